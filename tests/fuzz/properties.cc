#include "flowgraph/tests/fuzz/properties.h"

#include <algorithm>
#include <memory>

#include <re2/re2.h>

#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/capi/flowgraph.h"
#include "flowgraph/compile/module.h"
#include "flowgraph/compile/operations/operations.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/verdict.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/instrseq/text/notation.h"
#include "flowgraph/opmeta/opmeta.h"
#include "flowgraph/tests/support/random_unit.h"
#include "flowgraph/tools/compare/audit.h"

namespace flowgraph::testing {
namespace {

using internal::Cat;

std::string TextOf(const CodeUnit& unit) {
  return PrintText({&unit, 1}).value_or("(cannot be printed)\n");
}

std::string WithUnit(const std::string& report, const CodeUnit& unit) {
  return report.empty() ? "" : report + TextOf(unit);
}

bool SameUnit(const CodeUnit& a, const CodeUnit& b) {
  return a.sequence == b.sequence && a.consts == b.consts && a.lowered == b.lowered &&
         a.stack_depth == b.stack_depth;
}

// Runs everything on a unit that may be anything.
// Whatever code has operations at all has each of them in one block, and edges that fit.
std::string CheckOperations(const CodeUnit& unit) {
  const absl::StatusOr<Operations> found = Operations::Find(unit);
  if (!found.ok()) return "";
  size_t count = 0;
  for (const OperationBlock& block : found->blocks()) {
    count += block.operations.size();
    for (const BlockEdge& edge : block.edges) {
      if (edge.arguments.size() !=
          found->blocks()[static_cast<size_t>(edge.target)].parameters.size()) {
        return "an edge does not fit its target\n";
      }
    }
  }
  for (OperationId id = 0; id < std::ssize(found->all()); ++id) found->StoresReaching(id);
  return count == found->all().size()
             ? ""
             : "an operation is not in one block\n" + found->BlocksToString();
}

// CompileModule() takes a shorter way than the stages in a row.
std::string CheckOneCall(const CodeUnit& unit) {
  const absl::StatusOr<CodeObject> code = internal::AsItWouldRun(unit);
  const absl::StatusOr<std::string> staged =
      code.ok() ? WritePyc(PycFile{{}, {*code}}) : code.status();
  return CompileModule({&unit, 1}, {.verify = false}) == staged
             ? ""
             : "CompileModule() differs from the stages\n";
}

std::string CheckAnyUnit(const CodeUnit& unit, const Options& options) {
  const bool verifies = Verify(unit).empty();
  std::string analyses = tools::CheckAnalyses(unit);
  if (std::string problem = CheckOperations(unit) + CheckOneCall(unit); !problem.empty()) {
    return problem;
  }
  if (verifies && !analyses.empty() && analyses.find("the limit of") == std::string::npos) {
    return analyses;
  }
  if (const auto drawn = FlowGraph::Build(unit, {.allow_faults = true}); drawn.ok()) {
    if (drawn->faults().empty() != FlowGraph::Build(unit).ok()) return "a fault is not marked\n";
    (void)drawn->Dominators();
  }
  if (Assemble(unit).ok() && verifies) {
    if (std::string report = tools::CheckBytecodeRoundTrip(unit); !report.empty()) {
      return report;
    }
  }
  CodeUnit result = unit;
  const absl::Status status = Optimize(result, options).status();
  if (absl::IsInternal(status)) return Cat(status.message(), "\n");
  if (!status.ok()) {
    return SameUnit(unit, result) && !status.message().empty() ? "" : "an error changed the unit\n";
  }
  (void)Verify(result);
  (void)Assemble(result);
  return PrintText({&result, 1}).status().code() == absl::StatusCode::kInvalidArgument
             ? "the result cannot be printed\n"
             : "";
}

void Damage(CodeUnit& unit, Choices& choices) {
  Sequence& sequence = unit.sequence;
  const size_t index = (choices.Below(256) * 256 + choices.Below(256)) % sequence.size();
  const int32_t number = choices.OneIn(4)
                             ? choices.From({-1, 255, 256, 1 << 16, 1 << 24, (1 << 30) - 1, 1 << 30,
                                             INT32_MAX, INT32_MIN})
                             : choices.Below(20);
  const auto opcode =
      static_cast<Opcode>(choices.OneIn(16) ? choices.Below(256) : choices.Below(kOpcodeCount));
  switch (choices.Below(10)) {
    case 0:
    case 1:
      return sequence.Replace(index, sequence[index].opcode, number);
    case 2:
    case 3:
      return sequence.Replace(index, opcode, HasArgument(opcode, unit.python) ? number : 0);
    case 4:
      return sequence.Insert(index, opcode, HasArgument(opcode, unit.python) ? number : 0,
                             {number, number, number, 0});
    case 5:
      return sequence.Replace(index, Opcode::kNop);
    case 6:
      return sequence.SetHandler(index,
                                 Handler{Label{choices.Below(12)}, number, choices.OneIn(2)});
    case 7:
      return sequence.BindAt(choices.OneIn(4) ? Label{number} : sequence.NewLabel(),
                             index + choices.Below(2));
    case 8:
      (unit.*choices.From(internal::kNameTables).second).resize(choices.Below(6));
      return;
    default:
      unit.lowered = choices.OneIn(2);
      unit.first_line = number;
      unit.kwonly_arg_count = choices.OneIn(4) ? number : 0;
      unit.flags ^= 1U << choices.Below(10);
  }
}

// Whether the call succeeded.
bool Ok(fg_error* error) {
  fg_error_free(error);
  return error == nullptr;
}

bool CopyHeaderToC(const CodeUnit& unit, fg_unit* copy) {
  bool ok = Ok(fg_unit_set_signature(copy, unit.arg_count, unit.posonly_arg_count,
                                     unit.kwonly_arg_count, unit.flags));
  for (int table = FG_NAMES; table <= FG_HIDDEN; ++table) {
    for (const std::string& name : unit.*internal::kNameTables[table].second) {
      ok &= Ok(fg_unit_add_name(copy, table, name.c_str(), nullptr));
    }
  }
  const std::unique_ptr<fg_constant, decltype(&fg_constant_free)> one(fg_constant_int(1),
                                                                      fg_constant_free);
  for (size_t i = 0; i < unit.consts.size(); ++i) {
    ok &= Ok(fg_unit_add_constant(copy, one.get(), nullptr));
  }
  return ok;
}

void CopySequenceToC(const Sequence& sequence, fg_unit* copy) {
  std::vector<std::vector<int32_t>> labels_at(sequence.size() + 1);
  for (int32_t label = 0; static_cast<size_t>(label) + 1 <= sequence.label_count(); ++label) {
    Ok(fg_unit_new_label(copy, &label));
    if (const auto position = sequence.position(Label{label})) {
      labels_at[*position].push_back(label);
    }
  }
  for (size_t i = 0; i <= sequence.size(); ++i) {
    for (const int32_t label : labels_at[i]) Ok(fg_unit_bind(copy, label));
    if (i == sequence.size()) break;
    const Handler handler = sequence.handler(i).value_or(Handler{});
    Ok(fg_unit_use_handler(copy, handler.target.id, handler.depth, handler.lasti ? 1 : 0));
    const auto [line, end_line, column, end_column] = sequence.location(i);
    const fg_location location = {line, end_line, column, end_column};
    Ok(fg_unit_add(copy, static_cast<int>(sequence[i].opcode), sequence[i].arg, &location));
  }
}

std::string TextThroughC(const fg_unit* unit) {
  fg_buffer* buffer = nullptr;
  Ok(fg_unit_text(unit, &buffer));
  std::string text = fg_buffer_bytes(buffer).data;
  fg_buffer_free(buffer);
  return text;
}

std::string CheckThroughC(const CodeUnit& unit, bool fixpoint) {
  fg_unit* copy = nullptr;
  if (!Ok(fg_unit_new("damaged", PythonVersionName(unit.python).data(), &copy))) {
    return "fg_unit_new failed\n";
  }
  const std::unique_ptr<fg_unit, decltype(&fg_unit_free)> owner(copy, fg_unit_free);
  if (!CopyHeaderToC(unit, copy)) return "the C API refused a table\n";
  CopySequenceToC(unit.sequence, copy);
  const std::string before = TextThroughC(copy);
  Ok(fg_verify(copy));
  if (!Ok(fg_optimize(nullptr, copy, fixpoint ? FG_FIXPOINT : 0))) {
    return TextThroughC(copy) == before ? "" : "an error changed the unit in C\n";
  }
  fg_code* code = nullptr;
  Ok(fg_assemble(copy, &code));
  fg_code_free(code);
  fg_info info;
  return Ok(fg_unit_info(copy, &info)) ? "" : "there is no result in C\n";
}

std::string_view AsText(std::span<const uint8_t> bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

}  // namespace

std::string CheckValidSequence(std::span<const uint8_t> bytes) {
  Choices choices(bytes);
  const CodeUnit input = RandomUnit(choices);
  std::string report = tools::CheckVerifiesButForKinds(input) + tools::CheckAnalyses(input);
  CodeUnit unit = input;
  // The second round takes lowered input.
  for (int round = 0; round < 2 && report.empty(); ++round) {
    if (const absl::Status status = Optimize(unit).status(); !status.ok()) {
      return WithUnit(Cat(status.message(), "\n"), input);
    }
    report = WithUnit(tools::CheckVerifiesButForKinds(unit) + tools::CheckAnalyses(unit) +
                          tools::CheckBytecodeRoundTrip(unit),
                      unit);
  }
  int rounds = 0;
  return WithUnit(report + tools::CheckFixpoint(input, rounds), input);
}

std::string CheckDamagedSequence(std::span<const uint8_t> bytes) {
  constexpr size_t kDamageBytes = 48;
  Choices damage(bytes.first(std::min(bytes.size(), kDamageBytes)));
  Choices choices(bytes.subspan(std::min(bytes.size(), kDamageBytes)));
  CodeUnit unit = RandomUnit(choices);
  Options options{.fixpoint = damage.OneIn(4), .check_stack = !damage.OneIn(8)};
  if (!options.fixpoint && damage.OneIn(3)) {
    const std::vector<PassInfo> pipeline = Pipeline();
    options.passes.emplace();
    for (int count = damage.Below(6); count > 0; --count) {
      options.passes->emplace_back(pipeline[damage.Below(pipeline.size())].name);
    }
  }
  if (damage.OneIn(2) && !Optimize(unit).ok()) return "a valid unit was refused\n";
  for (int count = damage.Below(5); count > 0; --count) Damage(unit, damage);
  return WithUnit(CheckAnyUnit(unit, options) + CheckThroughC(unit, options.fixpoint), unit);
}

std::string CheckText(std::span<const uint8_t> bytes) {
  static constexpr LazyRE2 kPosition = {R"(^input:[1-9]\d*:[1-9]\d*: .)"};
  const absl::StatusOr<std::vector<CodeUnit>> units = ParseText(AsText(bytes), "input");
  if (!units.ok()) {
    const std::string message(units.status().message());
    return RE2::PartialMatch(message, *kPosition)
               ? ""
               : Cat("an error has no position: ", message, "\n");
  }
  std::string report;
  for (const CodeUnit& unit : *units) {
    report += tools::CheckTextRoundTrip(unit) + CheckAnyUnit(unit, {});
  }
  return report;
}

std::string CheckPyc(std::span<const uint8_t> bytes) {
  const absl::StatusOr<PycFile> file = ReadPyc(AsText(bytes));
  if (!file.ok()) return file.status().message().empty() ? "an error has no message\n" : "";
  (void)Disassemble(file->module);
  std::string report;
  for (const CodeObject& code : file->module) {
    if (const absl::StatusOr<CodeUnit> unit = Decode(code); unit.ok()) {
      report += tools::CheckTextRoundTrip(*unit) + CheckAnyUnit(*unit, {});
    }
  }
  const absl::StatusOr<std::string> written = WritePyc(*file);
  if (absl::IsResourceExhausted(written.status())) return report;
  const absl::StatusOr<PycFile> again = written.ok() ? ReadPyc(*written) : written.status();
  if (!again.ok()) return Cat(report, again.status().message(), "\n");
  return std::ranges::equal(again->module, file->module, {}, &CodeObject::bytecode,
                            &CodeObject::bytecode)
             ? report
             : report + "writing changed the code\n";
}

}  // namespace flowgraph::testing
