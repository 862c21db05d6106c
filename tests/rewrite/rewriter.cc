// Rewrites every code object of the .pyc file on standard input, for tests/parity/rewriting.py.
//
//   flowgraph_rewriter same|probes|wrap|lines|branches [optimize] [hook] [lenient] [lineless]
//
// A probe calls tuple() or, with `hook`, the global hook(number). The result must verify, and
// unless `lenient` without a warning. With `lineless`, a probe has no line where its place has
// none. With `probes`, the number is 0 before an instruction, and on an edge 1 plus its EdgeKind.
#include <algorithm>
#include <iostream>
#include <iterator>
#include <set>

#include <absl/strings/match.h>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/rewrite/editor_core.h"
#include "flowgraph/compile/rewrite/probes.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/opmeta.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::testing {
namespace {

using internal::Cat;

class Rewriter {
 public:
  explicit Rewriter(std::set<std::string> words) : words_(std::move(words)) {}

  absl::StatusOr<std::string> Run(const std::string& bytes) {
    absl::StatusOr<PycFile> file = ReadPyc(bytes);
    if (!file.ok()) return file.status();
    python_ = file->module[0].python;
    for (CodeObject& code : file->module) FLOWGRAPH_RETURN_IF_ERROR(Rewrite(code));
    Verifier verifier;
    for (const CodeObject& code : file->module) {
      const std::vector<Problem> problems =
          verifier.VerifyCode(code, {.strict = !words_.contains("lenient")}, file->module);
      if (!problems.empty()) return absl::InternalError(problems[0].message);
    }
    return WritePyc(*file);
  }

 private:
  Snippet Probe(int64_t number) const {
    Snippet probe;
    if (words_.contains("hook")) {
      probe.Named(Opcode::kLoadGlobal, "hook", 1).Load(Constant::Int(number)).Call(1);
    } else if (OpcodeNumber(Opcode::kLoadCommonConstant, python_)) {
      constexpr int32_t kCommonTuple = 2;
      probe.Add(Opcode::kLoadCommonConstant, kCommonTuple).PrepareCall().Call(0);
    } else {
      // This too adds nothing to the unit's tables.
      probe.Add(Opcode::kLoadAssertionError).PrepareCall().Call(0);
    }
    return probe.Drop();
  }

  // The editor must take `expected` of the edges, and refuse the others as edges that are not
  // there.
  absl::Status ProbeEdges(Editor& editor, Position position, std::initializer_list<EdgeKind> edges,
                          int expected) {
    const Opcode opcode = editor.At(position)->opcode;
    int refused = 0;
    for (const EdgeKind edge : edges) {
      const absl::Status status =
          editor.InsertOnEdge(position, edge, Probe(1 + static_cast<int>(edge)));
      if (status.ok()) continue;
      if (!absl::EndsWith(status.message(), Cat("it has no ", EdgeKindName(edge), " edge"))) {
        return status;
      }
      ++refused;
    }
    const int64_t taken = std::ssize(edges) - refused;
    placed_ += taken;
    if (taken == expected) return absl::OkStatus();
    return absl::InternalError(Cat(OpcodeName(opcode), " has ", taken, " edges like '",
                                   EdgeKindName(*edges.begin()), "'; expected ", expected));
  }

  // The table of opcodes says which edges there are. The editor does not ask it.
  absl::Status ProbeEverywhere(Editor& editor) {
    using enum EdgeKind;
    std::set<Position> handlers;
    for (const Position position : editor.Positions()) {
      const EditedInstruction instruction = *editor.At(position);
      const internal::Row& row = internal::RowsOf(python_).Of(instruction.opcode, instruction.arg);
      FLOWGRAPH_RETURN_IF_ERROR(editor.InsertBefore(position, Probe(0)));
      ++placed_;
      const auto probe = [&](std::initializer_list<EdgeKind> edges, bool has_one) {
        return ProbeEdges(editor, position, edges, has_one ? 1 : 0);
      };
      FLOWGRAPH_RETURN_IF_ERROR(probe({kFallThrough}, row.falls_through));
      FLOWGRAPH_RETURN_IF_ERROR(probe({kJump, kBranchTaken, kExhausted}, row.jumps));
      FLOWGRAPH_RETURN_IF_ERROR(probe({kBranchNotTaken}, row.operation == OperationKind::kBranch));
      FLOWGRAPH_RETURN_IF_ERROR(probe({kReturn, kRaise}, !row.falls_through && !row.jumps));
      const std::optional<Position> handler = editor.HandlerOf(position);
      if (!handler || handlers.insert(*handler).second) {
        FLOWGRAPH_RETURN_IF_ERROR(probe({kException}, handler.has_value()));
      }
    }
    return absl::OkStatus();
  }

  static int64_t CallsIn(const CodeUnit& unit) {
    return std::ranges::count(unit.sequence.instructions(), Opcode::kCall, &Instruction::opcode);
  }

  absl::Status Edit(Editor& editor) {
    if (words_.contains("probes")) return ProbeEverywhere(editor);
    if (words_.contains("wrap")) return WrapBody(editor, {Probe(1), Probe(-1), Probe(-1)});
    if (words_.contains("lines")) {
      return ProbeLines(editor, [this](int32_t line) { return Probe(line); });
    }
    if (!words_.contains("branches")) return absl::OkStatus();
    return ProbeBranches(editor, [this](const Branch& branch) {
      return Probe(branch.jumps ? branch.line : -branch.line);
    });
  }

  // Not by EditCode(), which would pass code without edits through untouched.
  absl::Status Rewrite(CodeObject& code) {
    absl::StatusOr<CodeUnit> unit = Decode(code);
    absl::StatusOr<Editor> editor = unit.ok() ? Editor::Open(*unit) : unit.status();
    if (!editor.ok()) return editor.status();
    if (words_.contains("lineless")) internal::EditorCore::Of(*editor).GiveNoLines();
    const int64_t own_calls = CallsIn(*unit);
    placed_ = 0;
    FLOWGRAPH_RETURN_IF_ERROR(Edit(*editor));
    FLOWGRAPH_RETURN_IF_ERROR(editor->Finish());
    if (const int64_t found = CallsIn(*unit) - own_calls;
        words_.contains("probes") && found != placed_) {
      return absl::InternalError(Cat(unit->qualname, " has ", found, " of ", placed_, " probes"));
    }
    if (words_.contains("optimize")) FLOWGRAPH_RETURN_IF_ERROR(Optimize(*unit).status());
    absl::StatusOr<CodeObject> result = Assemble(*unit);
    if (!result.ok()) return result.status();
    code = *std::move(result);
    return absl::OkStatus();
  }

  std::set<std::string> words_;
  PythonVersion python_ = kDefaultPythonVersion;
  int64_t placed_ = 0;  // probes that ProbeEverywhere() has put into the unit
};

}  // namespace
}  // namespace flowgraph::testing

int main(int argc, char** argv) {
  std::ios::sync_with_stdio(false);
  const absl::StatusOr<std::string> result =
      flowgraph::testing::Rewriter({argv + 1, argv + argc})
          .Run({std::istreambuf_iterator<char>(std::cin), {}});
  if (result.ok()) return std::cout << *result << std::flush ? 0 : 1;
  std::cerr << result.status().message() << "\n";
  return 1;
}
