// The emitter's tables, and the instructions that index them.
#include "flowgraph/compile/emit/emitter.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

using Indices = absl::flat_hash_map<std::string, int32_t>;

Indices IndicesOf(const std::vector<std::string>& table) {
  Indices indices;
  for (int32_t i = 0; i < std::ssize(table); ++i) indices.try_emplace(table[i], i);
  return indices;
}

int32_t InternName(std::string_view name, Indices& indices, std::vector<std::string>& table) {
  const auto [entry, is_new] = indices.try_emplace(ForAbseil(name), table.size());
  if (is_new) table.emplace_back(name);
  return entry->second;
}

}  // namespace

Emitter::Emitter(CodeUnit& unit)
    : unit_(unit),
      version_(VersionOf(unit.python)),
      names_(IndicesOf(unit.names)),
      locals_(IndicesOf(unit.varnames)),
      cells_(IndicesOf(unit.cellvars)),
      free_variables_(IndicesOf(unit.freevars)) {
  for (int32_t i = 0; i < std::ssize(unit.consts); ++i) constants_.try_emplace(unit.consts[i], i);
}

int32_t Emitter::IndexOf(const Constant& constant) {
  const auto [entry, is_new] = constants_.try_emplace(constant, unit_.consts.size());
  if (is_new) unit_.consts.push_back(constant);
  return entry->second;
}

int32_t Emitter::CellIndexOf(const NamedVariable& variable) const {
  if (variable.storage == Storage::kCell) return cells_.at(ForAbseil(variable.name));
  return static_cast<int32_t>(unit_.cellvars.size()) + free_variables_.at(ForAbseil(variable.name));
}

void Emitter::AddNamed(Opcode opcode, std::string_view name, int32_t flags) {
  Add(opcode, InternName(name, names_, unit_.names) << version_.ops[opcode].shift | flags);
}

void Emitter::AddIntrinsic(Opcode own_opcode, int32_t number) {
  if (version_.Has(own_opcode)) return Add(own_opcode);
  Add(Opcode::kCallIntrinsic1, number);
}

void Emitter::LoadConst(const Constant& constant) {
  if (constant.kind() != Constant::Kind::kSlice || version_.marshals_slices) {
    return Add(Opcode::kLoadConst, IndexOf(constant));
  }
  for (const Constant& part : constant.items()) LoadConst(part);
  Add(Opcode::kBuildSlice, 3);
}

// `by_storage` has the opcodes for a local, a cell, a global and an entry of a namespace.
// CPython: codegen_nameop
void Emitter::Access(const NamedVariable& variable, std::span<const Opcode, 4> by_storage) {
  switch (variable.storage) {
    case Storage::kLocal:
      return Add(by_storage[0], InternName(variable.name, locals_, unit_.varnames));
    case Storage::kCell:
    case Storage::kFree:
    case Storage::kNamespaceOrFree:
      return Add(by_storage[1], CellIndexOf(variable));
    case Storage::kGlobal:
      return AddNamed(by_storage[2], variable.name);
    case Storage::kNamespace:
      return AddNamed(by_storage[3], variable.name);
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
  if (as_method && !has_flag) return AddNamed(Opcode::kLoadMethod, name);
  AddNamed(Opcode::kLoadAttr, name, as_method ? 1 : 0);
}

void Emitter::LoadSuperAttr(std::string_view name, bool as_method, bool has_arguments) {
  AddNamed(Opcode::kLoadSuperAttr, name,
           (as_method ? 1 : 0) | (has_arguments ? kSuperHasArguments : 0));
}

void Emitter::StoreAttr(std::string_view name) { AddNamed(Opcode::kStoreAttr, name); }
void Emitter::DeleteAttr(std::string_view name) { AddNamed(Opcode::kDeleteAttr, name); }

// A lazy import would give a placeholder, which only a store to a global may get.
void Emitter::Import(std::string_view module) {
  const bool has_flags = version_.ops[Opcode::kImportName].shift != 0;
  AddNamed(Opcode::kImportName, module, has_flags ? kImportAtOnce : 0);
}

void Emitter::ImportFrom(std::string_view name) { AddNamed(Opcode::kImportFrom, name); }

void Emitter::ImportAll() {
  AddIntrinsic(Opcode::kImportStar, kIntrinsicImportStar);
  if (!version_.Has(Opcode::kImportStar)) AddBare(Opcode::kPopTop);
}

}  // namespace flowgraph::internal
