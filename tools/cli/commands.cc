#include "flowgraph/tools/cli/commands.h"

#include <algorithm>
#include <iostream>

#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/tools/cli/pass_timer.h"
#include "flowgraph/tools/cli/picture.h"
#include "flowgraph/tools/cli/system.h"

namespace flowgraph::cli {
namespace {

using internal::Append;

// Compiled code is shown as it is, unless --fixpoint asks for more.
absl::Status OptimizeIfNeeded(std::span<CodeUnit> units, bool fixpoint) {
  Optimizer optimizer;
  for (CodeUnit& unit : units) {
    if (unit.lowered && !fixpoint) continue;
    FLOWGRAPH_RETURN_IF_ERROR(optimizer.Optimize(unit, {.fixpoint = fixpoint}).status());
  }
  return absl::OkStatus();
}

std::vector<CodeUnit> TakeSelected(Input& input) {
  std::vector<CodeUnit> units;
  for (const size_t index : input.selected) units.push_back(std::move(input.units[index]));
  return units;
}

absl::StatusOr<std::string> VerifiedPyc(const Arguments& arguments, const Input& input) {
  for (const CodeUnit& unit : input.units) {
    const std::vector<Problem> problems =
        arguments.no_verify ? std::vector<Problem>() : Verify(unit);
    if (!problems.empty()) {
      return internal::Invalid(problems[0].message,
                               " (the file would be unsafe to run; --no-verify writes it anyway)");
    }
  }
  return WritePyc(input.units, input.pyc ? input.pyc->stamp : PycSourceStamp());
}

std::string DescribeResult(const Info& info) {
  std::string text = internal::Cat("locals-plus: ", info.nlocalsplus, "\nexception table",
                                   info.exception_table.empty() ? ": empty" : " (byte offsets):");
  for (const ExceptionRange& range : info.exception_table) {
    Append(text, "\n  ", range.start, " to ", range.end, " -> ", range.target, " depth ",
           range.depth, range.lasti ? " lasti" : "");
  }
  return text;
}

void ReportRounds(std::span<const Info> infos) {
  const auto changed =
      std::ranges::count_if(infos, [](const Info& info) { return info.rounds > 2; });
  std::cerr << "fixpoint: " << internal::Plural(static_cast<int64_t>(infos.size()), "unit") << ", "
            << changed << " changed by a second round, at most "
            << internal::Plural(std::ranges::max_element(infos, {}, &Info::rounds)->rounds, "round")
            << "\n";
}

absl::StatusOr<std::vector<Info>> OptimizeSelected(const Arguments& arguments, Input& input) {
  Optimizer optimizer;
  PassTimer timer;
  const CodeUnit* current = nullptr;
  Options options{.fixpoint = arguments.fixpoint, .passes = arguments.passes};
  if (arguments.time_passes || !arguments.print_after.empty()) {
    options.after_pass = [&](std::string_view pass, const Optimizer& running) {
      timer.Finish(pass);
      if (std::ranges::any_of(arguments.print_after, [pass](const std::string& name) {
            return name == pass || name == "all";
          })) {
        std::cerr << "# " << internal::DescribeUnit(*current) << " after " << pass << "\n"
                  << running.Dump() << "\n";
      }
      timer.Start();
    };
  }
  std::vector<Info> infos;
  for (const size_t index : input.selected) {
    current = &input.units[index];
    timer.Start();
    absl::StatusOr<Info> info = optimizer.Optimize(input.units[index], options);
    timer.Finish("flatten");
    if (!info.ok()) return info.status();
    infos.push_back(*std::move(info));
  }
  if (arguments.time_passes) std::cerr << timer.Report();
  if (arguments.fixpoint) ReportRounds(infos);
  return infos;
}

}  // namespace

absl::StatusOr<std::string> OptimizeCommand(const Arguments& arguments, Input& input) {
  const absl::StatusOr<std::vector<Info>> infos = OptimizeSelected(arguments, input);
  if (!infos.ok()) return infos.status();
  if (arguments.output && arguments.output->ends_with(".pyc")) {
    FLOWGRAPH_RETURN_IF_ERROR(OptimizeIfNeeded(input.units, /*fixpoint=*/false));
    return VerifiedPyc(arguments, input);
  }
  const std::vector<CodeUnit> units = TakeSelected(input);
  return PrintText(units, {.footer = [&](const CodeUnit& unit) {
                     return DescribeResult((*infos)[&unit - units.data()]);
                   }});
}

absl::StatusOr<std::string> RecordCommand(const Arguments& /*arguments*/, Input& input) {
  return PrintText(TakeSelected(input));
}

absl::StatusOr<std::string> AssembleCommand(const Arguments& arguments, Input& input) {
  FLOWGRAPH_RETURN_IF_ERROR(OptimizeIfNeeded(input.units, arguments.fixpoint));
  return VerifiedPyc(arguments, input);
}

absl::StatusOr<std::string> DisCommand(const Arguments& arguments, Input& input) {
  std::vector<CodeObject> module;
  if (input.pyc && !arguments.fixpoint) {
    module = std::move(input.pyc->module);
  } else {
    FLOWGRAPH_RETURN_IF_ERROR(OptimizeIfNeeded(input.units, arguments.fixpoint));
    for (const CodeUnit& unit : input.units) {
      absl::StatusOr<CodeObject> code = Assemble(unit);
      if (!code.ok()) return code.status();
      module.push_back(*std::move(code));
    }
  }
  if (!arguments.function) return Disassemble(module);
  std::string text;
  for (const size_t index : input.selected) {
    const absl::StatusOr<std::string> listing = Disassemble(module, index);
    if (!listing.ok()) return listing.status();
    Append(text, text.empty() ? "" : "\n", *listing);
  }
  return text;
}

absl::StatusOr<std::string> CfgCommand(const Arguments& arguments, Input& input) {
  std::vector<CodeUnit> units = TakeSelected(input);
  if (!arguments.before) {
    FLOWGRAPH_RETURN_IF_ERROR(OptimizeIfNeeded(units, arguments.fixpoint));
  }
  std::vector<Picture> pictures;
  for (const CodeUnit& unit : units) {
    absl::StatusOr<FlowGraph> graph =
        FlowGraph::Build(unit, {.merge_chains = arguments.merge_chains});
    if (!graph.ok()) return graph.status();
    pictures.emplace_back(*std::move(graph));
  }
  if (arguments.format == "text") return DrawText(pictures);
  if (arguments.format == "json") return DrawJson(pictures);
  if (arguments.format == "dot") return DrawDot(pictures);
  absl::StatusOr<ProgramResult> svg = RunProgram({"dot", "-Tsvg"}, DrawDot(pictures));
  if (absl::IsNotFound(svg.status())) {
    return internal::Invalid(
        "--format=svg needs Graphviz, and its `dot` is not on the PATH: install the package "
        "graphviz, or use --format=dot");
  }
  if (!svg.ok()) return svg.status();
  if (!svg->succeeded) return internal::Invalid("Graphviz could not draw the graph");
  return std::move(svg->output);
}

}  // namespace flowgraph::cli
