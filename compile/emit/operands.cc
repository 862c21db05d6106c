// Writes each version's instructions for constants, variables, attributes and imports.
#include "flowgraph/compile/emit/emitter.h"

namespace flowgraph::internal {

void Emitter::AddIntrinsic(Opcode own_opcode, int32_t number) {
  if (version_.Has(own_opcode)) return Add(own_opcode);
  Add(Opcode::kCallIntrinsic1, number);
}

void Emitter::LoadConst(const Constant& constant) {
  if (constant.kind() != Constant::Kind::kSlice || version_.marshals_slices) {
    return AddConstant(Opcode::kLoadConst, constant);
  }
  for (const Constant& part : constant.items()) LoadConst(part);
  Add(Opcode::kBuildSlice, 3);
}

// `by_storage` has the opcodes for a local, a cell, a global and an entry of a namespace.
// CPython: codegen_nameop
void Emitter::Access(const NamedVariable& variable, std::span<const Opcode, 4> by_storage) {
  switch (variable.storage) {
    case Storage::kLocal:
      return AddVariable(by_storage[0], variable);
    case Storage::kCell:
    case Storage::kFree:
    case Storage::kNamespaceOrFree:
      return AddVariable(by_storage[1], variable);
    case Storage::kGlobal:
      return AddNamed(by_storage[2], variable.name, 0);
    case Storage::kNamespace:
      return AddNamed(by_storage[3], variable.name, 0);
  }
}

void Emitter::Load(const NamedVariable& variable) {
  using enum Opcode;
  Opcode from_cell = kLoadDeref;
  if (variable.storage == Storage::kNamespaceOrFree) {
    from_cell = version_.Has(kLoadClassderef) ? kLoadClassderef : kLoadFromDictOrDeref;
    if (from_cell == kLoadFromDictOrDeref) Add(kLoadLocals);
  }
  Access(variable, std::array{kLoadFast, from_cell, kLoadGlobal, kLoadName});
}

void Emitter::Store(const NamedVariable& variable) {
  using enum Opcode;
  Access(variable, std::array{kStoreFast, kStoreDeref, kStoreGlobal, kStoreName});
}

void Emitter::Delete(const NamedVariable& variable) {
  using enum Opcode;
  Access(variable, std::array{kDeleteFast, kDeleteDeref, kDeleteGlobal, kDeleteName});
}

void Emitter::LoadAttr(std::string_view name, bool as_method) {
  const bool has_flag = version_.ops[Opcode::kLoadAttr].shift != 0;
  if (as_method && !has_flag) return AddNamed(Opcode::kLoadMethod, name, 0);
  AddNamed(Opcode::kLoadAttr, name, as_method ? 1 : 0);
}

void Emitter::LoadSuperAttr(std::string_view name, bool as_method, bool has_arguments) {
  AddNamed(Opcode::kLoadSuperAttr, name,
           (as_method ? 1 : 0) | (has_arguments ? kSuperHasArguments : 0));
}

void Emitter::StoreAttr(std::string_view name) { AddNamed(Opcode::kStoreAttr, name, 0); }
void Emitter::DeleteAttr(std::string_view name) { AddNamed(Opcode::kDeleteAttr, name, 0); }

// The import is never lazy. A lazy one gives a placeholder that may only be stored in a global, and
// the caller may do anything with the result.
void Emitter::Import(std::string_view module) {
  const bool has_flags = version_.ops[Opcode::kImportName].shift != 0;
  AddNamed(Opcode::kImportName, module, has_flags ? kImportAtOnce : 0);
}

// IMPORT_NAME gives `a.b` rather than `a` only if there are names to import, so this asks for one.
void Emitter::LoadModule(std::string_view path) {
  const Constant name = Constant::Str("__name__");
  LoadConst(Constant::Int(0));
  LoadConst(*Constant::Tuple({&name, 1}));
  Import(path);
}

void Emitter::ImportFrom(std::string_view name) { AddNamed(Opcode::kImportFrom, name, 0); }

void Emitter::ImportAll() {
  AddIntrinsic(Opcode::kImportStar, kIntrinsicImportStar);
  if (!version_.Has(Opcode::kImportStar)) AddBare(Opcode::kPopTop);
}

}  // namespace flowgraph::internal
