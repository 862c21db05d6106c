#include "flowgraph/compile/optimize.h"

#include <algorithm>
#include <utility>

#include "flowgraph/compile/bytecode/layout.h"
#include "flowgraph/compile/cfg/build.h"
#include "flowgraph/compile/cfg/dump.h"
#include "flowgraph/compile/cfg/flatten.h"
#include "flowgraph/compile/passes/passes.h"
#include "flowgraph/compile/pipeline.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/spare.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph {

using internal::Pass;

class Optimizer::Impl {
 public:
  struct Observer {
    const Options& options;
    const Optimizer& optimizer;
  };

  absl::Status Build(const CodeUnit& unit, bool check_stack = true) {
    lowering_done_ = 0;
    absl::Status status = internal::BuildGraph(unit, author_, check_stack, graph_);
    has_graph_ = status.ok();
    return status;
  }

  [[gnu::always_inline]] absl::Status RunOptimizing(std::span<const Pass> passes,
                                                    const Observer* observer = nullptr) {
    if (has_graph_ && lowering_done_ != 0) return OutOfOrder(passes.front());
    return Run(passes, observer);
  }

  [[gnu::always_inline]] absl::Status RunLowering(std::span<const Pass> passes,
                                                  const Observer* observer = nullptr) {
    const auto first = static_cast<size_t>(passes.data() - internal::LoweringPasses().data());
    if (has_graph_ && first < lowering_done_) return OutOfOrder(passes.front());
    lowering_done_ = first + passes.size();
    return Run(passes, observer);
  }

  [[gnu::always_inline]] absl::Status RunPipeline(const Observer* observer) {
    FLOWGRAPH_RETURN_IF_ERROR(RunOptimizing(internal::OptimizingPasses(), observer));
    return RunLowering(internal::LoweringPasses(), observer);
  }

  absl::Status RunNamed(std::string_view name, const Observer* observer = nullptr) {
    // The jumps of dead code are not counted as edges. The pipeline removes such code before it
    // threads jumps, but a list of passes need not.
    const auto is_dead = [](const internal::Block& block) {
      return block.predecessors == 0 && !block.empty();
    };
    if (has_graph_ && std::ranges::any_of(graph_.blocks(), is_dead)) graph_.NoteUncountedEdges();
    for (const Pass& pass : internal::OptimizingPasses()) {
      if (pass.name == name) return RunOptimizing({&pass, 1}, observer);
    }
    for (const Pass& pass : internal::LoweringPasses()) {
      if (pass.name == name) return RunLowering({&pass, 1}, observer);
    }
    return internal::Invalid("there is no pass named '", name, "'");
  }

  absl::StatusOr<Info> Finish(CodeUnit& unit) {
    if (!has_graph_) return NoGraph();
    if (&unit != &graph_.unit()) {
      return absl::FailedPreconditionError(
          "ToSequence() needs the unit that FromSequence() was given");
    }
    has_graph_ = false;
    // Code that has kept its prefix would get a second one if it came out as not lowered.
    if (graph_.input().keeps_own_prefix && !graph_.has_prefix()) internal::LayOutLocalsPlus(graph_);
    internal::Flatten(graph_, unit);
    return InfoOf(unit);
  }

  absl::StatusOr<Info> InfoOf(const CodeUnit& unit) {
    absl::StatusOr<Info> info = Info();
    info->max_stack_depth = *unit.stack_depth;
    info->nlocalsplus = graph_.input().slot_count;
    info->nlocals = static_cast<int32_t>(unit.varnames.size());
    info->ncellvars = static_cast<int32_t>(unit.cellvars.size());
    info->nfreevars = static_cast<int32_t>(unit.freevars.size());
    if (graph_.input().has_handlers) {
      layout_.Compute(unit);
      const std::span<const ExceptionRange> table = layout_.ExceptionTable(unit.sequence);
      info->exception_table.assign(table.begin(), table.end());
    }
    return info;
  }

  absl::StatusOr<Info> RunOnce(CodeUnit& unit, const Observer& observer) {
    const Options& options = observer.options;
    const Observer* const watching = options.after_pass ? &observer : nullptr;
    FLOWGRAPH_RETURN_IF_ERROR(Build(unit, options.check_stack));
    if (watching != nullptr) options.after_pass("build", observer.optimizer);
    if (HasEditedSendLoop(unit)) [[unlikely]] {
      unit.stack_depth = std::max(unit.stack_depth.value_or(0), graph_.MaxDepth());
      return InfoOf(unit);
    }
    if (options.passes) {
      for (const std::string& name : *options.passes) {
        FLOWGRAPH_RETURN_IF_ERROR(RunNamed(name, watching));
      }
    } else {
      FLOWGRAPH_RETURN_IF_ERROR(RunPipeline(watching));
    }
    return Finish(unit);
  }

  const internal::ConstantPool* RunBeside(const CodeUnit& unit, CodeUnit& out) {
    if (!Build(unit).ok() || !RunPipeline(nullptr).ok()) return nullptr;
    has_graph_ = false;
    internal::FlattenBeside(graph_, out);
    return &graph_.consts();
  }

  absl::StatusOr<Info> RunToFixpoint(CodeUnit& unit, const Observer& observer) {
    const auto size_of = [](const CodeUnit& of) {
      return static_cast<int64_t>(of.sequence.size() + of.consts.size() + of.names.size() +
                                  of.varnames.size());
    };
    // A round that changes anything makes progress, but on artificial input perhaps very little.
    const int64_t max_work = (int64_t{1} << 22) + 16 * size_of(unit);
    if (observer.options.passes) {
      return internal::Invalid("fixpoint mode runs the whole pipeline, not a list of passes");
    }
    CodeUnit current = unit;
    int64_t work = 0;
    for (int32_t round = 1; work < max_work; ++round) {
      const Sequence sequence = current.sequence;
      const std::vector<Constant> consts = current.consts;
      const bool was_lowered = current.lowered;
      absl::StatusOr<Info> info = RunOnce(current, observer);
      if (!info.ok()) return info;
      if (was_lowered && current.sequence == sequence && current.consts == consts) {
        info->rounds = round;
        unit = std::move(current);
        return info;
      }
      work += size_of(current) + 1024;
    }
    return internal::OverLimit(internal::DescribeUnit(unit),
                               ": the pipeline does not settle within the limit of rounds");
  }

  // See Version::throw_finishes_send. Once a SEND loop holds other code, throw() depends on the
  // very layout that the editor gave it, with a SEND that never runs. No pass would keep that.
  bool HasEditedSendLoop(const CodeUnit& unit) const {
    if (!graph_.version().throw_finishes_send || !unit.lowered) return false;
    const Sequence& code = unit.sequence;
    for (size_t i = 0; i < code.size(); ++i) {
      if (code[i].opcode != Opcode::kSend) continue;
      // As compiled, it is SEND, YIELD_VALUE, RESUME, and a jump back.
      if (i + 4 > code.size() || code.target(i) != i + 4 || code.target(i + 3) != i) return true;
    }
    return false;
  }

  void SetAuthor(internal::Author author) { author_ = author; }
  void Abandon() {
    has_graph_ = false;
    author_ = internal::Author::kFrontend;
  }
  void Forget() {
    Abandon();
    graph_.DropConstants();
  }
  size_t BytesHeld() const { return graph_.BytesHeld() + layout_.BytesHeld(); }
  const internal::Graph* graph() const { return has_graph_ ? &graph_ : nullptr; }
  std::span<const Constant> folded() const { return graph_.consts().added(); }

 private:
  static absl::Status NoGraph() {
    return absl::FailedPreconditionError("there is no graph: call FromSequence() first");
  }

  static absl::Status OutOfOrder(const Pass& pass) {
    return internal::Invalid(
        "pass '", pass.name,
        "' cannot run here: lowering passes come last, once each and in their usual order");
  }

  // Inlined and unrolled, this calls the passes of the pipeline directly.
  [[gnu::always_inline]] absl::Status Run(std::span<const Pass> passes, const Observer* observer) {
    if (!has_graph_) return NoGraph();
#ifdef __GNUC__
#pragma GCC unroll 16
#endif
    for (const Pass& pass : passes) {
      if (!pass.Serves(graph_.version())) continue;
      pass.run(graph_);
#ifndef NDEBUG
      if (const std::string broken = internal::FindBrokenInvariant(graph_); !broken.empty()) {
        graph_.Fail(absl::InternalError(internal::Cat("after pass '", pass.name, "': ", broken)));
      }
#endif
      if (!graph_.failure().ok()) [[unlikely]] {
        has_graph_ = false;
        return graph_.failure();
      }
      if (observer != nullptr) observer->options.after_pass(pass.name, observer->optimizer);
    }
    return absl::OkStatus();
  }

  internal::Graph graph_;
  internal::CodeLayout layout_;
  internal::Author author_ = internal::Author::kFrontend;
  bool has_graph_ = false;
  size_t lowering_done_ = 0;  // how far along the lowering passes the graph is
};

Optimizer::Optimizer() : impl_(internal::Spare<Impl>::Take()) {}
Optimizer::Optimizer(Optimizer&& other) noexcept = default;
Optimizer& Optimizer::operator=(Optimizer&& other) noexcept = default;
Optimizer::~Optimizer() {
  if (impl_) impl_->Forget();
  internal::Spare<Impl>::Give(std::move(impl_));
}

absl::StatusOr<Info> Optimizer::Optimize(CodeUnit& unit, const Options& options) {
  const Impl::Observer observer{options, *this};
  absl::StatusOr<Info> info =
      options.fixpoint ? impl_->RunToFixpoint(unit, observer) : impl_->RunOnce(unit, observer);
  impl_->Abandon();
  return info;
}

absl::Status internal::OptimizerAccess::OptimizeEmitted(CodeUnit& unit) {
  Optimizer optimizer;
  optimizer.impl_->SetAuthor(Author::kEmitter);
  return optimizer.Optimize(unit).status();
}

const internal::ConstantPool* internal::OptimizerAccess::OptimizeBeside(Optimizer& optimizer,
                                                                        const CodeUnit& unit,
                                                                        CodeUnit& out) {
  return optimizer.impl_->RunBeside(unit, out);
}

absl::Status Optimizer::FromSequence(const CodeUnit& unit) {
  FLOWGRAPH_RETURN_IF_ERROR(impl_->Build(unit));
  if (!impl_->HasEditedSendLoop(unit)) return absl::OkStatus();
  impl_->Abandon();
  return internal::UnitError(
      unit, "it has new code in a SEND loop, so on this version no pass may change it");
}

absl::Status Optimizer::OptimizeGraph() {
  return impl_->RunOptimizing(internal::OptimizingPasses());
}
absl::Status Optimizer::Lower() { return impl_->RunLowering(internal::LoweringPasses()); }
absl::Status Optimizer::RunPass(std::string_view name) { return impl_->RunNamed(name); }
absl::StatusOr<Info> Optimizer::ToSequence(CodeUnit& unit) { return impl_->Finish(unit); }

std::string Optimizer::Dump() const {
  return impl_->graph() != nullptr ? internal::DumpGraph(*impl_->graph()) : "";
}

std::span<const Constant> Optimizer::folded_constants() const { return impl_->folded(); }

absl::StatusOr<Info> Optimize(CodeUnit& unit, const Options& options) {
  return Optimizer().Optimize(unit, options);
}

}  // namespace flowgraph
