// Records what the emitter writes as the items of a Snippet, and tracks their depths and handlers.
#include "flowgraph/compile/rewrite/snippet_emitter.h"

#include <algorithm>

#include "flowgraph/compile/rewrite/snippet_access.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

SnippetEmitter::SnippetEmitter(const CodeUnit& unit)
    : Emitter(unit.python, unit.flags), rows_(RowsOf(unit.python)) {
  constexpr size_t kUsualSize = 12;
  SnippetAccess::Items(out_).reserve(kUsualSize);
  At(kOfPlace);
}

std::optional<Handler> SnippetEmitter::OpenHandler() const {
  return given_handler_ || state_.block < 0 ? given_handler_ : blocks_[state_.block].handler;
}

void SnippetEmitter::GoOn(int32_t depth, std::optional<Handler> handler) {
  state_.depth = depth;
  given_handler_ = handler;
  region_.reset();
}

void SnippetEmitter::Follow(const Snippet::Item& item) {
  if (!item.opcode) {
    state_ = at_labels_.try_emplace(item.arg, state_).first->second;
    return;
  }
  const Row& row = rows_.Of(*item.opcode, item.arg);
  const auto depth_on = [&](Way way) {
    // A snippet that has not been checked yet may have any argument.
    return static_cast<int32_t>(std::clamp<int64_t>(depth() + row.On(way, item.arg).change(),
                                                    -kMaxStackDepth, kMaxStackDepth));
  };
  if (row.jumps) at_labels_.try_emplace(item.arg, State{depth_on(Way::kJump), state_.block});
  state_.depth = depth_on(Way::kFallThrough);
}

void SnippetEmitter::Bind(Label label) {
  region_.reset();
  Follow(SnippetAccess::Items(out_).emplace_back(Snippet::Item{std::nullopt, label.id}));
}

void SnippetEmitter::Add(const Snippet& code) {
  const size_t first = out_.items().size();
  out_.Under(OpenHandler()).Then(code, depth());
  for (const Snippet::Item& item : out_.items().subspan(first)) Follow(item);
}

void SnippetEmitter::Add(Snippet::Item instruction) {
  if (location_ == kNoLocation) instruction.location = kNoLocation;
  instruction.handler = OpenHandler();
  instruction.region = region_;
  Follow(SnippetAccess::Items(out_).emplace_back(std::move(instruction)));
}

// Compiled code has no pseudo-ops that open and close blocks. Each instruction gets its handler.
void SnippetEmitter::Write(Opcode opcode, int32_t arg, const Location& location) {
  if (Is(opcode, kSetsUp)) {
    const Handler handler = {{arg},
                             depth() - (opcode == Opcode::kSetupWith ? 1 : 0),
                             /*lasti=*/opcode != Opcode::kSetupFinally};
    at_labels_[arg] = {handler.depth + (handler.lasti ? 2 : 1), state_.block};
    blocks_.push_back({handler, std::exchange(state_.block, std::ssize(blocks_))});
  } else if (!Is(opcode, kPopsBlock)) {
    Add({.opcode = opcode,
         .arg = arg,
         .location = location == kNoLocation ? std::optional(location) : std::nullopt});
  } else if (state_.block >= 0 && !region_) {
    state_.block = blocks_[state_.block].parent;
  }
}

void SnippetEmitter::AddNamed(Opcode opcode, std::string_view name, int32_t flags) {
  Add({opcode, flags, std::nullopt, std::string(name)});
}

void SnippetEmitter::AddVariable(Opcode opcode, const NamedVariable& local_or_cell) {
  if (local_or_cell.slot >= 0) return Add(opcode, local_or_cell.slot);
  AddNamed(opcode, local_or_cell.name, 0);
}

void SnippetEmitter::StoreSlot(int32_t slot) {
  Swap(depth() - slot);
  Drop();
}

void SnippetEmitter::LoadCarried(int32_t number) {
  Add({.opcode = Opcode::kCopy, .arg = number, .form = Snippet::Item::kCarried});
}

void SnippetEmitter::StoreCarried(int32_t number) {
  Add({.opcode = Opcode::kSwap, .arg = number, .form = Snippet::Item::kCarried});
  Drop();
}

void SnippetEmitter::Capture(int32_t variable) {
  Add({.opcode = Opcode::kLoadClosure, .arg = variable, .form = Snippet::Item::kCaptures});
}

// The verifier knows a value to be a cell only if MAKE_CELL made it, and MAKE_CELL needs a
// variable. So a hidden variable always holds an empty cell, which locals() does not show. We push
// that cell, and leave a new empty one in the variable.
void SnippetEmitter::PushNewCell() {
  for (const Opcode opcode : {Opcode::kLoadClosure, Opcode::kMakeCell, Opcode::kDeleteDeref}) {
    AddNamed(opcode, "<next cell>", 0);
  }
}

constexpr std::string_view kCellContents = "cell_contents";

void SnippetEmitter::LoadFromCell(int32_t slot) {
  LoadSlot(slot);
  LoadAttr(kCellContents);
}

void SnippetEmitter::StoreInCell(int32_t slot) {
  LoadSlot(slot);
  StoreAttr(kCellContents);
}

void SnippetEmitter::EmptyCell(int32_t slot) {
  LoadSlot(slot);
  DeleteAttr(kCellContents);
}

void SnippetEmitter::RaiseAndCatch() {
  const int32_t start = depth();
  const Label caught = NewLabel();
  const std::optional<Handler> around = given_handler_;
  GoOn(start, Handler{caught, start - 1, /*lasti=*/false});
  Raise(1);
  Bind(caught);
  GoOn(start, around);
}

// POP_TOP cannot take NULL in every version, but STORE_FAST can. So we store the value in a local
// that no source can name, and then unbind that local by storing NULL.
void SnippetEmitter::DropNull() {
  const NamedVariable local = {Storage::kLocal, "<no name>"};
  Store(local);
  PushNull();
  Store(local);
}

void SnippetEmitter::ReturnThroughProbes() {
  Add({.opcode = Opcode::kReturnValue, .form = Snippet::Item::kProbedReturn});
}

void SnippetEmitter::RaiseTo(std::optional<HandlerId> handler) {
  region_ = handler ? int32_t{*handler} : kRegionOfPlace;
}

}  // namespace flowgraph::internal
