#include "flowgraph/compile/operations/operations.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/tools/cli/commands.h"

namespace flowgraph::cli {

absl::Status OperationsCommand(const Arguments& /*arguments*/, Input& input, os::Output& out) {
  Optimizer optimizer;
  for (const size_t index : input.selected) {
    FLOWGRAPH_RETURN_IF_ERROR(input.CheckDecoded(index));
    FLOWGRAPH_RETURN_IF_ERROR(OptimizeIfNeeded(input, index, optimizer, /*fixpoint=*/false));
    const CodeUnit& unit = input.units[index];
    const absl::StatusOr<Operations> operations = Operations::Find(unit, CodeNamerOf(input.units));
    if (!operations.ok()) return input.Located(index, operations.status());
    out.Write(internal::Cat(index == input.selected.front() ? "" : "\n", "unit ",
                            internal::EscapeUnprintable(unit.QualifiedName(), unit.python), "\n",
                            operations->ToString()));
  }
  return absl::OkStatus();
}

}  // namespace flowgraph::cli
