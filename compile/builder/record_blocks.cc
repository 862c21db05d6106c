// Records `if`, loops and `with`, and closes any block.
#include "flowgraph/compile/builder/recorder.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/branches.h"

namespace flowgraph::internal {

const Recorder::Block& Recorder::innermost() const {
  static constexpr Block kUnit = {Block::Kind::kElse};
  return open_.empty() ? kUnit : open_.back();
}

absl::Status Recorder::CheckCanOpenRegion() const {
  FLOWGRAPH_RETURN_IF_ERROR(CheckTryIsContinued());
  if (innermost().region_depth < kMaxBlockDepth) return absl::OkStatus();
  return AsLimit(
      Refuse(Cat("`for`, `with` and `try` are nested more than ", kMaxBlockDepth, " deep")));
}

Recorder::Block& Recorder::Open(Block::Kind kind, StepId step) {
  Block block = innermost();
  block.kind = kind;
  block.location = location_;
  block.step = step;
  block.start = block.exit = kNoId;
  if (step != kNoId) {
    block.region = step;
    ++block.region_depth;
  }
  if (kind == Block::Kind::kLoop || kind == Block::Kind::kFor) {
    block.loop = static_cast<int32_t>(open_.size());
    block.start = AddLabel();
    block.exit = AddLabel();
  }
  closed_.reset();
  return open_.emplace_back(block);
}

bool Recorder::FollowsAtOnce(std::initializer_list<Block::Kind> kinds) const {
  return closed_ && closed_->next_step == next_step() &&
         std::ranges::count(kinds, closed_->block.kind) > 0;
}

absl::Status Recorder::If(Value condition) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckTryIsContinued());
  FLOWGRAPH_RETURN_IF_ERROR(CheckInputs({condition}));
  const LabelId otherwise = AddLabel();
  RecordJump({.operation = OperationKind::kBranch,
              .symbol = static_cast<int32_t>(BranchTest::kFalse),
              .label = otherwise},
             {condition}, 0);
  Open(Block::Kind::kIf).exit = otherwise;
  return absl::OkStatus();
}

absl::Status Recorder::Else() {
  using enum Block::Kind;
  if (FollowsAtOnce({kExcept})) {
    OpenTryElse();
    return absl::OkStatus();
  }
  if (!FollowsAtOnce({kIf, kLoop, kFor})) {
    return Refuse("`else` must follow an `if`, a loop or an `except` block at once");
  }
  // End() has just bound the exit label of the closed block. Undo that, because the `else` block
  // has to come before the exit.
  LabelId exit = closed_->block.exit;
  segment_ = program_->steps.back().segment;
  program_->steps.pop_back();
  program_->paths.DropLast();
  program_->labels[exit].position = kNoId;
  if (closed_->block.kind == kIf) {
    const LabelId otherwise = std::exchange(exit, AddLabel());
    RecordBareJump(exit);
    RecordBind(otherwise);
  }
  Open(kElse).exit = exit;
  return absl::OkStatus();
}

absl::Status Recorder::Loop() {
  FLOWGRAPH_RETURN_IF_ERROR(CheckTryIsContinued());
  RecordBind(Open(Block::Kind::kLoop).start);
  return absl::OkStatus();
}

absl::Status Recorder::CheckCanBeComprehension() const {
  const bool yields =
      program_->kind == CodeKind::kGenerator || program_->kind == CodeKind::kAsyncGenerator;
  const std::vector<Step>& steps = program_->steps;
  if (!program_->IsFunction() || !program_->Parameters().empty()) {
    return Refuse("only a function without parameters can loop without an iterable");
  }
  if (steps.empty() || (!yields && steps.size() == 1 && steps[0].Is(OperationKind::kBuild))) {
    return absl::OkStatus();
  }
  return Refuse(
      "a loop without an iterable must come first, or right after the `build` of the result");
}

absl::StatusOr<Recorder::Value> Recorder::For(std::optional<Value> iterable, bool is_async) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckCanOpenRegion());
  FLOWGRAPH_RETURN_IF_ERROR(iterable ? CheckInputs({*iterable}) : CheckCanBeComprehension());
  if (is_async) FLOWGRAPH_RETURN_IF_ERROR(NoteSuspension(OperationKind::kAwait));
  const StepId step = next_step();
  if (!iterable) program_->outermost_loop = step;
  const LabelId start = Open(Block::Kind::kFor, step).start;
  program_->labels[start].position = program_->labels[start].region = step;
  const Value item = Record({.kind = Step::Kind::kFor, .symbol = is_async ? 1 : 0, .label = start},
                            iterable ? Values(&*iterable, 1) : Values(), 1);
  StartSegment({segment_});
  return item;
}

absl::StatusOr<Recorder::Value> Recorder::With(Value manager, bool is_async) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckCanOpenRegion());
  FLOWGRAPH_RETURN_IF_ERROR(CheckInputs({manager}));
  if (is_async) FLOWGRAPH_RETURN_IF_ERROR(NoteSuspension(OperationKind::kAwait));
  Open(Block::Kind::kWith, next_step());
  const Value entered =
      Record({.kind = Step::Kind::kWith, .symbol = is_async ? 1 : 0}, {manager}, 1);
  // StartSegment() would move the result of __enter__ into the body's segment. It must stay in the
  // one before, since it is still available after an exception in the body.
  segment_ = program_->paths.Start({segment_});
  return entered;
}

absl::Status Recorder::EndAt(size_t depth) {
  if (open_.size() < depth) return Refuse("the block has been closed already");
  return open_.size() > depth ? StillOpen() : End();
}

absl::Status Recorder::End() {
  using enum Block::Kind;
  if (open_.empty()) return Refuse("there is no open block to end");
  FLOWGRAPH_RETURN_IF_ERROR(CheckTryIsContinued());
  const Block block = open_.back();
  if (block.kind == kLoop) RecordBareJump(block.start);
  open_.pop_back();
  if (block.step != kNoId) {
    program_->steps[block.step].partner = next_step();
    Record({.kind = Step::Kind::kEnd, .partner = block.step});
    const SegmentId before = program_->steps[block.step].segment;
    if (block.kind == kFor) {
      StartSegment({before});
    } else if (block.kind == kWith) {
      // __exit__ may swallow an exception from anywhere in the body.
      StartSegment({before, segment_});
    } else {
      EndTryPart(block);
    }
  }
  if (block.exit != kNoId) RecordBind(block.exit);
  closed_ = {block, next_step(), segment_};
  return absl::OkStatus();
}

}  // namespace flowgraph::internal
