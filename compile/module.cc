// CompileModule() and CompileModules(): they divide the work among threads, compile and verify the
// units, and write the .pyc file.
#include "flowgraph/compile/module.h"

#include <algorithm>

#include "flowgraph/compile/bytecode/marshal_format.h"
#include "flowgraph/compile/parallel.h"
#include "flowgraph/compile/unit_compiler.h"
#include "flowgraph/compile/verdict.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph {
namespace {

std::optional<Problem> FirstThatCounts(const std::vector<Problem>& problems, bool strict) {
  const auto found = std::ranges::find_if(problems, [strict](const Problem& problem) {
    return strict || problem.severity == Severity::kError || problem.can_crash;
  });
  return found == problems.end() ? std::nullopt : std::optional(*found);
}

size_t SizeOf(std::span<const CodeUnit> units) {
  size_t instructions = 0;
  for (const CodeUnit& unit : units) instructions += unit.sequence.size();
  return instructions;
}

// A run of consecutive units that one thread works on.
struct Share {
  size_t first;
  size_t end;
  internal::CompiledParts parts;
  absl::Status error;
};

std::vector<Share> ShareOut(std::span<const CodeUnit> units, bool has_threads) {
  // Compiling this many instructions takes several times as long as starting a thread.
  constexpr size_t kInstructionsInShare = 4000;
  std::vector<Share> shares;
  size_t filled = 0;
  for (size_t i = 0; i < units.size(); ++i) {
    if (i == 0 || (has_threads && filled >= kInstructionsInShare)) {
      shares.push_back({i});
      filled = 0;
    }
    filled += units[i].sequence.size();
    shares.back().end = i + 1;
  }
  return shares;
}

// Calls `step` on each share, in parallel. Returns the error of the first share that has one, so
// the result does not depend on the threads.
template <typename Step>
absl::Status ForEachShare(std::vector<Share>& shares, int32_t threads, Step step) {
  internal::ForEachInParallel(shares.size(), threads,
                              [&](size_t index) { shares[index].error = step(shares[index]); });
  for (const Share& share : shares) FLOWGRAPH_RETURN_IF_ERROR(share.error);
  return absl::OkStatus();
}

absl::Status CompileShare(std::span<const CodeUnit> units, bool fixpoint, Share& share,
                          std::span<internal::CodeView> views) {
  internal::UnitCompiler compiler(share.parts);
  for (size_t i = share.first; i < share.end; ++i) {
    if (units[i].python != units[0].python) {
      return internal::UnitError(
          units[i], internal::Cat("it is for Python ", PythonVersionName(units[i].python),
                                  ", and its module for ", PythonVersionName(units[0].python)));
    }
    FLOWGRAPH_RETURN_IF_ERROR(compiler.Compile(units[i], fixpoint, views[i]));
  }
  return absl::OkStatus();
}

absl::Status VerifyShare(std::span<const CodeUnit> units, std::span<const CodeObject> module,
                         bool strict, const Share& share) {
  internal::Judge judge(module);
  for (size_t i = share.first; i < share.end; ++i) {
    const std::optional<Problem> problem =
        FirstThatCounts(judge.ProblemsOf(i, /*strict=*/true), strict);
    if (!problem) continue;
    const std::vector<Problem> as_written = internal::AsWritten(
        {*problem}, units[i],
        Verifier().VerifyUnit(units[i], {.strict = true, .is_module = i == 0}, units));
    return internal::Invalid(as_written[0].message, " [", as_written[0].code, "]");
  }
  return absl::OkStatus();
}

absl::Status VerifyAll(std::span<const CodeUnit> units, std::span<const internal::CodeView> views,
                       const ModuleOptions& options) {
  std::vector<CodeObject> module;
  module.reserve(views.size());
  for (const internal::CodeView& view : views) module.push_back(view.Copy());
  std::vector<Share> shares =
      ShareOut(units, options.threads != 1 && internal::Judge::CanBeShared(units[0].python));
  return ForEachShare(shares, options.threads, [&](const Share& share) {
    return VerifyShare(units, module, options.strict, share);
  });
}

}  // namespace

absl::StatusOr<std::string> CompileModule(std::span<const CodeUnit> units,
                                          const ModuleOptions& options) {
  if (options.threads < 0) return internal::Invalid("the number of threads cannot be negative");
  std::vector<internal::CodeView> views(units.size());
  std::vector<Share> shares = ShareOut(units, options.threads != 1);
  FLOWGRAPH_RETURN_IF_ERROR(ForEachShare(shares, options.threads, [&](Share& share) {
    return CompileShare(units, options.fixpoint, share, views);
  }));
  if (options.verify && !units.empty()) FLOWGRAPH_RETURN_IF_ERROR(VerifyAll(units, views, options));
  return internal::WriteViewsAsPyc(views, options.stamp);
}

std::vector<absl::StatusOr<std::string>> CompileModules(std::span<const ModuleInput> modules,
                                                        const ModuleOptions& options) {
  // The largest start first, so that a large one is unlikely to be running alone at the end.
  std::vector<std::pair<size_t, size_t>> by_size;
  for (const ModuleInput& module : modules) {
    by_size.emplace_back(SizeOf(module.units), by_size.size());
  }
  std::ranges::sort(by_size, std::greater());
  std::vector<absl::StatusOr<std::string>> files(modules.size());
  internal::ForEachInParallel(modules.size(), options.threads, [&](size_t turn) {
    const size_t index = by_size[turn].second;
    ModuleOptions own = options;
    own.stamp = modules[index].stamp;
    if (modules.size() > 1) own.threads = options.threads < 0 ? options.threads : 1;
    files[index] = CompileModule(modules[index].units, own);
  });
  return files;
}

}  // namespace flowgraph
