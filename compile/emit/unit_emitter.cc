// Fills a new unit's tables, and writes the start and the end of a function, class or module.
#include "flowgraph/compile/emit/unit_emitter.h"

#include <algorithm>

#include <absl/strings/str_join.h>
#include <absl/strings/str_split.h>

#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/reviewed.h"

namespace flowgraph::internal {
namespace {

static_assert(ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
              "Does the new version need other instructions for a call, a loop, a handler or the "
              "start of a unit? Then the files of this folder must write them.");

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

// Python's str.expandtabs().
std::string ExpandTabs(std::string_view text) {
  constexpr size_t kTabSize = 8;
  std::string expanded;
  size_t column = 0;
  for (const char byte : text) {
    const size_t count = byte == '\t' ? kTabSize - column % kTabSize : 1;
    expanded.append(count, byte == '\t' ? ' ' : byte);
    const bool continues_character = (byte & 0xc0) == 0x80;
    column = byte == '\n' || byte == '\r' ? 0 : column + (continues_character ? 0 : count);
  }
  return expanded;
}

// Strips all indentation from the first line, and from the others the indentation that their
// non-blank lines have in common.
// CPython: _PyCompile_CleanDoc
std::string Dedent(std::string_view doc) {
  std::vector<std::string> lines = absl::StrSplit(ExpandTabs(doc), '\n');
  size_t margin = std::string::npos;
  for (size_t i = 1; i < lines.size(); ++i) {
    margin = std::min(margin, lines[i].find_first_not_of(' '));
  }
  if (margin == std::string::npos) margin = 0;
  lines[0].erase(0, lines[0].find_first_not_of(' '));
  for (size_t i = 1; i < lines.size(); ++i) lines[i].erase(0, margin);
  return absl::StrJoin(lines, "\n");
}

NamedVariable InNamespace(std::string_view name) { return {Storage::kNamespace, name}; }

}  // namespace

UnitEmitter::UnitEmitter(CodeUnit& unit)
    : Emitter(unit.python, unit.flags),
      unit_(unit),
      names_(IndicesOf(unit.names)),
      locals_(IndicesOf(unit.varnames)),
      cells_(IndicesOf(unit.cellvars)),
      free_variables_(IndicesOf(unit.freevars)) {
  for (int32_t i = 0; i < std::ssize(unit.consts); ++i) constants_.try_emplace(unit.consts[i], i);
}

int32_t UnitEmitter::IndexOf(const Constant& constant) {
  const auto [entry, is_new] = constants_.try_emplace(constant, unit_.consts.size());
  if (is_new) unit_.consts.push_back(constant);
  return entry->second;
}

void UnitEmitter::AddNamed(Opcode opcode, std::string_view name, int32_t flags) {
  Add(opcode, InternName(name, names_, unit_.names) << version_.ops[opcode].shift | flags);
}

void UnitEmitter::AddVariable(Opcode opcode, const NamedVariable& local_or_cell) {
  const auto [storage, name, slot] = local_or_cell;
  if (storage == Storage::kLocal) return Add(opcode, InternName(name, locals_, unit_.varnames));
  if (storage == Storage::kCell) return Add(opcode, cells_.at(ForAbseil(name)));
  Add(opcode, static_cast<int32_t>(unit_.cellvars.size()) + free_variables_.at(ForAbseil(name)));
}

Construct UnitEmitter::BeginOutermostFor(bool is_async) {
  if (!has_outermost_iterator_) {
    Load({Storage::kLocal, kOutermostParameter});
    const bool repeats = version_.generator_expression_iterates_twice && !is_async &&
                         (unit_.flags & (kCoGenerator | kCoAsyncGenerator)) != 0;
    if (version_.comprehension_gets_iterable || repeats) MakeIterator(is_async);
  }
  return BeginLoop(is_async);
}

Constant UnitEmitter::Docstring(std::string_view doc) const {
  return version_.dedents_docstrings ? Constant::Str(Dedent(doc)) : Constant::Str(doc);
}

void UnitEmitter::DocumentFunction(const std::optional<std::string>& doc) {
  if (doc) {
    IndexOf(Docstring(*doc));
    if (version_.flags_docstring) unit_.flags |= kCoHasDocstring;
  } else if (!version_.flags_docstring) {
    // Otherwise a str that came first would be taken for the docstring.
    IndexOf(Constant::None());
  }
}

void UnitEmitter::DocumentNamespace(std::string_view doc) {
  At(kNextLocation).LoadConst(Docstring(doc));
  Store(InNamespace("__doc__"));
}

void UnitEmitter::BeginUnit(const Start& start) {
  using enum Opcode;
  const auto reserve = [&] {
    for (int32_t i = 0; i < start.reserved_slots; ++i) At(kNoLocation).LoadConst(Constant::None());
  };
  // `(x for x in 1)` must raise when it is made, and not at the first next(). So the iterator is
  // made before RETURN_GENERATOR.
  has_outermost_iterator_ = start.outermost_loop && version_.comprehension_gets_iterable;
  if (has_outermost_iterator_) {
    AddBare(kResume, kResumeBeforeGenerator);
    reserve();
    At(*start.outermost_loop).Load({Storage::kLocal, kOutermostParameter});
    MakeIterator(start.is_async_loop);
  }
  if (unit_.IsGenerator() && !version_.lowering_adds_generator_prefix) {
    At(Location::Line(unit_.first_line));
    Add(kReturnGenerator);
    Drop();
  }
  if (unit_.IsGenerator() && version_.generators_have_handler) {
    generator_handler_ = NewLabel();
    AddBare(kSetupCleanup, generator_handler_->id);
  }
  At(start.location);
  Add(kResume);
  if (!has_outermost_iterator_) reserve();
}

// CPython: codegen_wrap_in_stopiteration_handler
void UnitEmitter::EndUnit() {
  if (!generator_handler_) return;
  Bind(*generator_handler_);
  AddBare(Opcode::kCallIntrinsic1, kIntrinsicStopIterationError);
  AddBare(Opcode::kReraise, 1);
}

// CPython: codegen_class_body
void UnitEmitter::BeginClassBody() {
  At({unit_.first_line, unit_.first_line, 0, 0}).Load(InNamespace("__name__"));
  Store(InNamespace("__module__"));
  LoadConst(Constant::Str(unit_.QualifiedName()));
  Store(InNamespace("__qualname__"));
  if (!version_.describes_classes) return;
  LoadConst(Constant::Int(unit_.first_line));
  Store(InNamespace("__firstlineno__"));
}

void UnitEmitter::EndClassBody(const Constant& attributes) {
  At(kNoLocation);
  if (version_.describes_classes) {
    LoadConst(attributes);
    Store(InNamespace("__static_attributes__"));
  }
  if (!cells_.contains("__class__")) return LoadConst(Constant::None());
  AddVariable(Opcode::kLoadClosure, {Storage::kCell, "__class__"});
  Copy(1);
  Store(InNamespace("__classcell__"));
}

}  // namespace flowgraph::internal
