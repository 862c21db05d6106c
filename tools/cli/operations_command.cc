#include "flowgraph/compile/pictures/picture.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/tools/cli/commands.h"

namespace flowgraph::cli {

absl::Status OperationsCommand(const Arguments& arguments, Input& input, os::Output& out) {
  const bool draws = arguments.blocks && (arguments.format == "dot" || arguments.format == "svg");
  std::vector<Operations> drawn;
  Optimizer optimizer;
  for (const size_t index : input.selected) {
    FLOWGRAPH_RETURN_IF_ERROR(input.CheckDecoded(index));
    FLOWGRAPH_RETURN_IF_ERROR(OptimizeIfNeeded(input, index, optimizer, /*fixpoint=*/false));
    const CodeUnit& unit = input.units[index];
    absl::StatusOr<Operations> operations = Operations::Find(unit, CodeNamerOf(input.units));
    if (!operations.ok()) return input.Located(index, operations.status());
    if (draws) {
      drawn.push_back(*std::move(operations));
      continue;
    }
    out.Write(
        internal::Cat(index == input.selected.front() ? "" : "\n", "unit ",
                      internal::EscapeUnprintable(unit.QualifiedName(), unit.python), "\n",
                      arguments.blocks ? operations->BlocksToString() : operations->ToString()));
  }
  if (draws && arguments.format == "svg") {
    const absl::Status status =
        WriteSvg(pictures::DrawSvg(drawn, {}, os::RunProgram), drawn.size(), out);
    return status.ok() ? status : internal::At(input.name, status);
  }
  if (draws) pictures::DrawDot(drawn, {}, [&out](std::string_view piece) { out.Write(piece); });
  return absl::OkStatus();
}

}  // namespace flowgraph::cli
