#include "flowgraph/compile/pictures/picture.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::pictures {

namespace {

// `draw(out, attempt)` writes the graph for Graphviz, which gets that many attempts.
absl::StatusOr<std::string> LayOut(int64_t blocks, int64_t rows, std::string_view rows_are,
                                   int attempts, const std::function<void(const Sink&, int)>& draw,
                                   const ProgramRunner& run) {
  constexpr std::chrono::seconds kPatience(20);
  // Beyond these Graphviz would take minutes, for a picture that nobody could read.
  constexpr int64_t kMaxBlocks = 1500;
  constexpr int64_t kMaxRows = 20000;
  if (blocks > kMaxBlocks || rows > kMaxRows) {
    return internal::OverLimit("the graph is too large to draw, with ",
                               internal::Plural(blocks, "block"), " and ", rows, " ", rows_are,
                               " (at most ", kMaxBlocks, " and ", kMaxRows, ")");
  }
  absl::StatusOr<os::ProgramResult> svg;
  for (int attempt = 0; attempt < attempts; ++attempt) {
    std::string dot;
    draw([&dot](std::string_view piece) { dot += piece; }, attempt);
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

}  // namespace

absl::StatusOr<std::string> DrawSvg(std::span<const Picture> pictures, const ProgramRunner& run) {
  int64_t blocks = 0;
  int64_t rows = 0;
  for (const Picture& picture : pictures) {
    blocks += picture.graph.size() - 2;
    rows += static_cast<int64_t>(picture.graph.unit().sequence.size());
  }
  const auto draw = [pictures](const Sink& out, int attempt) {
    DrawDot(pictures, out, attempt == 0);
  };
  return LayOut(blocks, rows, "instructions", 2, draw, run);
}

absl::StatusOr<std::string> DrawSvg(std::span<const Operations> units,
                                    const ConstantDescriber& describe, const ProgramRunner& run) {
  int64_t blocks = 0;
  int64_t rows = 0;
  for (const Operations& unit : units) {
    blocks += std::ssize(unit.blocks());
    rows += std::ssize(unit.all());
  }
  const auto draw = [&](const Sink& out, int /*attempt*/) { DrawDot(units, describe, out); };
  return LayOut(blocks, rows, "operations", 1, draw, run);
}

}  // namespace flowgraph::pictures
