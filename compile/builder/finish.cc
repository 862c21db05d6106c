// Runs the stages from a Program to verified code objects: scopes, lowering, optimiser, assembler.
#include "flowgraph/compile/builder/finish.h"

#include "flowgraph/compile/builder/lowering.h"
#include "flowgraph/compile/emit/handler_guards.h"
#include "flowgraph/compile/pipeline.h"
#include "flowgraph/compile/verdict.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

absl::Status CheckStrictly(std::span<const CodeObject> module) {
  Judge judge(module, Judge::Root::kAnyCode);
  for (size_t i = 0; i < module.size(); ++i) {
    const std::vector<Problem> problems = judge.ProblemsOf(i, /*strict=*/true);
    if (problems.empty()) continue;
    if (problems[0].code == "too-complex") return OverLimit(problems[0].message);
    return absl::InternalError(Cat("the builder has written code that does not verify: ",
                                   problems[0].message, " [", problems[0].code, "]"));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::vector<CodeObject>> CompileProgram(const Program& root) {
  const absl::StatusOr<std::unique_ptr<UnitScope>> tree = ResolveScopes(root);
  if (!tree.ok()) return tree.status();
  // Nested code joins this list when lowering first meets its make_function. So code that is only
  // made by unreachable steps is left out.
  std::vector<const UnitScope*> scopes = {tree->get()};
  absl::flat_hash_map<const UnitScope*, uint32_t> numbers;
  const auto code_of = [&](const UnitScope& child) {
    const auto [entry, is_new] = numbers.try_emplace(&child, scopes.size());
    if (is_new) scopes.push_back(&child);
    return Constant::Code(entry->second);
  };
  std::vector<CodeObject> module;
  while (module.size() < scopes.size()) {
    absl::StatusOr<CodeUnit> unit =
        Lowering::Run(*scopes[module.size()], root.options.python, code_of);
    if (!unit.ok()) return unit.status();
    FLOWGRAPH_RETURN_IF_ERROR(OptimizerAccess::OptimizeEmitted(*unit));
    GuardHandlerBoundaries(*unit);
    absl::StatusOr<CodeObject> code = Assemble(*unit);
    if (!code.ok()) return code.status();
    module.push_back(*std::move(code));
  }
  FLOWGRAPH_RETURN_IF_ERROR(CheckStrictly(module));
  return module;
}

absl::Status BlameConstant(const Program& root, const absl::Status& cause) {
  for (const ProgramStep& step : root.steps) {
    if (step.Is(OperationKind::kLoadConst) &&
        HoldsKind(root.constants[step.symbol], Constant::Kind::kOpaque)) {
      return root.ErrorAt(
          step.location,
          "this constant is a live object or past a limit, so no file can hold it: import it, or "
          "build it from literals");
    }
  }
  for (const std::shared_ptr<const Program>& child : root.children) {
    if (absl::Status found = BlameConstant(*child, cause); found != cause) return found;
  }
  return cause;
}

}  // namespace flowgraph::internal
