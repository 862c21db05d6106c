#include "flowgraph/compile/pictures/picture.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::pictures {

absl::StatusOr<std::string> DrawSvg(std::span<const Picture> pictures, const ProgramRunner& run) {
  constexpr std::chrono::seconds kPatience(20);
  FLOWGRAPH_RETURN_IF_ERROR(CheckSmallEnoughToLayOut(pictures));
  absl::StatusOr<os::ProgramResult> svg;
  for (const bool boxes_loops : {true, false}) {
    std::string dot;
    DrawDot(
        pictures, [&dot](std::string_view piece) { dot += piece; }, boxes_loops);
    svg = run({"dot", "-Tsvg"}, dot, kPatience);
    if (!svg.ok() || svg->succeeded) break;
  }
  if (absl::IsNotFound(svg.status())) {
    return absl::NotFoundError(
        "needs Graphviz, and its `dot` is not on the PATH: install the package graphviz");
  }
  if (absl::IsDeadlineExceeded(svg.status())) {
    return internal::OverLimit("the graph is too large to draw: ", svg.status().message());
  }
  if (!svg.ok()) return svg.status();
  if (svg->succeeded) return std::move(svg->output);
  return internal::Invalid("Graphviz could not draw the graph: ",
                           svg->errors.substr(0, svg->errors.find('\n')));
}

}  // namespace flowgraph::pictures
