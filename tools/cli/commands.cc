#include "flowgraph/tools/cli/commands.h"

#include <algorithm>
#include <iostream>

#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/system/system.h"
#include "flowgraph/compile/verdict.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/tools/cli/jobs.h"
#include "flowgraph/tools/cli/pass_timer.h"

namespace flowgraph::cli {
namespace {

using internal::Append;

// Code objects that --function leaves out are copied as they are, even if they are bad.
bool IsCopied(const Input& input, size_t unit) {
  return input.pyc && !std::ranges::binary_search(input.selected, unit);
}

int32_t JobsOf(const Arguments& arguments) { return arguments.jobs.value_or(1); }

absl::Status OptimizeAllIfNeeded(const Arguments& arguments, Input& input, bool fixpoint) {
  return ForEachUnit(input.units.size(), JobsOf(arguments), "optimised", [&](size_t unit) {
    if (IsCopied(input, unit)) return absl::OkStatus();
    FLOWGRAPH_RETURN_IF_ERROR(input.CheckDecoded(unit));
    Optimizer optimizer;
    return OptimizeIfNeeded(input, unit, optimizer, fixpoint);
  });
}

absl::StatusOr<std::vector<CodeObject>> AssembleAll(const Arguments& arguments,
                                                    const Input& input) {
  std::vector<CodeObject> module(input.units.size());
  FLOWGRAPH_RETURN_IF_ERROR(
      ForEachUnit(module.size(), JobsOf(arguments), "assembled", [&](size_t unit) {
        absl::StatusOr<CodeObject> code =
            IsCopied(input, unit) ? input.pyc->module[unit] : Assemble(input.units[unit]);
        if (!code.ok()) return input.Located(unit, code.status());
        module[unit] = *std::move(code);
        return absl::OkStatus();
      }));
  return module;
}

absl::Status Deliver(const absl::StatusOr<std::string>& result, const Input& input,
                     os::Output& out) {
  if (!result.ok()) return internal::At(input.name, result.status());
  out.Write(*result);
  return absl::OkStatus();
}

std::vector<CodeUnit> TakeSelected(Input& input) {
  std::vector<CodeUnit> units;
  units.reserve(input.selected.size());
  for (const size_t index : input.selected) units.push_back(std::move(input.units[index]));
  return units;
}

absl::Status CheckSafe(const Arguments& arguments, const Input& input,
                       std::span<const CodeObject> module) {
  const bool is_shared = JobsOf(arguments) != 1 && internal::Judge::CanBeShared(module[0].python);
  internal::Judge only_judge(module);
  std::vector<std::optional<Problem>> refused(module.size());
  std::vector<std::optional<Problem>> doubted(module.size());
  absl::Status status =
      ForEachUnit(module.size(), is_shared ? JobsOf(arguments) : 1, "verified", [&](size_t unit) {
        if (IsCopied(input, unit)) return absl::OkStatus();
        const std::vector<Problem> problems =
            is_shared ? internal::Judge(module).ProblemsOf(unit, /*strict=*/true)
                      : only_judge.ProblemsOf(unit, /*strict=*/true);
        for (const Problem& problem : problems) {
          if (arguments.strict || problem.severity == Severity::kError) {
            refused[unit] = problem;
            return absl::InvalidArgumentError("");
          }
          if (problem.can_crash && !doubted[unit]) doubted[unit] = problem;
        }
        return absl::OkStatus();
      });
  // Only the first is put into words, which may read the whole file again.
  const std::vector<std::optional<Problem>>& found = status.ok() ? doubted : refused;
  const auto first = std::ranges::find(found, true, &std::optional<Problem>::has_value);
  if (first == found.end()) return status;
  const std::string problem = input.Describe(first - found.begin(), **first);
  if (!status.ok()) {
    return internal::Invalid(problem,
                             " (the file would be unsafe to run; --no-verify writes it anyway)");
  }
  std::cerr << "flowgraph: warning: " << problem
            << " (the file may crash Python; --strict refuses it)\n";
  return status;
}

absl::Status WriteVerifiedPyc(const Arguments& arguments, const Input& input, os::Output& out) {
  absl::StatusOr<std::vector<CodeObject>> module = AssembleAll(arguments, input);
  if (!module.ok()) return module.status();
  if (!arguments.no_verify) FLOWGRAPH_RETURN_IF_ERROR(CheckSafe(arguments, input, *module));
  return Deliver(WritePyc(PycFile{input.stamp, *std::move(module)}), input, out);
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
  std::vector<Info> infos(input.selected.size());
  const bool is_watched = options.after_pass != nullptr;
  FLOWGRAPH_RETURN_IF_ERROR(ForEachUnit(infos.size(), is_watched ? 1 : JobsOf(arguments),
                                        is_watched ? "" : "optimised", [&](size_t turn) {
                                          Optimizer optimizer;
                                          if (is_watched) {
                                            current = &input.units[input.selected[turn]];
                                            timer.Start();
                                          }
                                          absl::StatusOr<Info> info = input.Optimize(
                                              input.selected[turn], optimizer, options);
                                          if (is_watched) timer.Finish("flatten");
                                          if (!info.ok()) return info.status();
                                          infos[turn] = *std::move(info);
                                          return absl::OkStatus();
                                        }));
  if (arguments.time_passes) std::cerr << timer.Report();
  if (arguments.fixpoint) ReportRounds(infos);
  return infos;
}

}  // namespace

absl::Status OptimizeIfNeeded(Input& input, size_t unit, Optimizer& optimizer, bool fixpoint) {
  if (input.units[unit].lowered && !fixpoint) return absl::OkStatus();
  return input.Optimize(unit, optimizer, {.fixpoint = fixpoint}).status();
}

absl::Status OptimizeCommand(const Arguments& arguments, Input& input, os::Output& out) {
  const absl::StatusOr<std::vector<Info>> infos = OptimizeSelected(arguments, input);
  if (!infos.ok()) return infos.status();
  if (arguments.output && HasExtension(*arguments.output, "pyc")) {
    FLOWGRAPH_RETURN_IF_ERROR(OptimizeAllIfNeeded(arguments, input, /*fixpoint=*/false));
    return WriteVerifiedPyc(arguments, input, out);
  }
  const std::vector<CodeUnit> units = TakeSelected(input);
  const auto footer = [&](const CodeUnit& unit) {
    return DescribeResult((*infos)[&unit - units.data()]);
  };
  return Deliver(PrintText(units, {.footer = footer}), input, out);
}

absl::Status RecordCommand(const Arguments& /*arguments*/, Input& input, os::Output& out) {
  return Deliver(PrintText(TakeSelected(input)), input, out);
}

absl::Status AssembleCommand(const Arguments& arguments, Input& input, os::Output& out) {
  FLOWGRAPH_RETURN_IF_ERROR(OptimizeAllIfNeeded(arguments, input, arguments.fixpoint));
  return WriteVerifiedPyc(arguments, input, out);
}

absl::Status DisCommand(const Arguments& arguments, Input& input, os::Output& out) {
  std::vector<CodeObject> module;
  if (input.pyc && !arguments.fixpoint) {
    module = std::move(input.pyc->module);
  } else {
    FLOWGRAPH_RETURN_IF_ERROR(OptimizeAllIfNeeded(arguments, input, arguments.fixpoint));
    absl::StatusOr<std::vector<CodeObject>> assembled = AssembleAll(arguments, input);
    if (!assembled.ok()) return assembled.status();
    module = *std::move(assembled);
  }
  if (!arguments.function) return Deliver(Disassemble(module), input, out);
  for (const size_t index : input.selected) {
    if (index != input.selected.front()) out.Write("\n");
    FLOWGRAPH_RETURN_IF_ERROR(Deliver(Disassemble(module, index), input, out));
  }
  return absl::OkStatus();
}

}  // namespace flowgraph::cli
