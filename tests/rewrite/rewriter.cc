// Rewrites every code object of the .pyc file on standard input, for tests/parity/rewriting.py.
//
//   flowgraph_rewriter same|probes|wrap|lines|branches [optimize] [hook] [lenient] [lineless]
//
// A probe calls tuple() or, with `hook`, the global hook(number). The result must verify, and
// unless `lenient` without a warning. With `lineless`, a probe has no line where its place has
// none.
#include <algorithm>
#include <iostream>
#include <iterator>
#include <set>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/rewrite/draft.h"
#include "flowgraph/compile/rewrite/probes.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph::testing {
namespace {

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

  absl::Status ProbeEverywhere(Editor& editor) const {
    using enum EdgeKind;
    std::set<Position> handlers;
    for (const Position position : editor.Positions()) {
      FLOWGRAPH_RETURN_IF_ERROR(editor.InsertBefore(position, Probe(0)));
      // An instruction has only some of these.
      for (const EdgeKind edge : {kFallThrough, kJump, kBranchTaken, kExhausted}) {
        editor.InsertOnEdge(position, edge, Probe(1)).IgnoreError();
      }
      if (const auto handler = editor.HandlerOf(position);
          handler && handlers.insert(*handler).second) {
        FLOWGRAPH_RETURN_IF_ERROR(editor.InsertOnEdge(position, kException, Probe(2)));
      }
    }
    return absl::OkStatus();
  }

  absl::Status Edit(Editor& editor) const {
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
  absl::Status Rewrite(CodeObject& code) const {
    absl::StatusOr<CodeUnit> unit = Decode(code);
    absl::StatusOr<Editor> editor = unit.ok() ? Editor::Open(*unit) : unit.status();
    if (!editor.ok()) return editor.status();
    internal::EditorAccess::DraftOf(*editor).gives_lines = !words_.contains("lineless");
    FLOWGRAPH_RETURN_IF_ERROR(Edit(*editor));
    FLOWGRAPH_RETURN_IF_ERROR(editor->Finish());
    if (words_.contains("optimize")) FLOWGRAPH_RETURN_IF_ERROR(Optimize(*unit).status());
    absl::StatusOr<CodeObject> result = Assemble(*unit);
    if (!result.ok()) return result.status();
    code = *std::move(result);
    return absl::OkStatus();
  }

  std::set<std::string> words_;
  PythonVersion python_ = kDefaultPythonVersion;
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
