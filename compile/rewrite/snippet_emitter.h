// The emitter that writes new code into a Snippet, for the editor.
//
// It tracks the stack depth, which is 0 where the new code starts. So a *slot* of the stack keeps
// its number whatever is pushed: the first value that the new code pushes is in slot 0, and the
// values already on the stack are in -1, -2 and so on.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/emit/emitter.h"
#include "flowgraph/compile/flow/handler_tree.h"
#include "flowgraph/compile/rewrite/snippet.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {

class SnippetEmitter final : public Emitter {
 public:
  static constexpr int32_t kTopOfPlace = -1;
  // Stands for the location of the place where the snippet goes, and is the default. New code has
  // either this location or kNoLocation: At() replaces any other with this one.
  static constexpr Location kOfPlace = Location::Line(0);

  // For code that goes into `unit`.
  explicit SnippetEmitter(const CodeUnit& unit);
  Snippet Take() { return std::move(out_); }

  int32_t depth() const { return state_.depth; }
  // Sets the depth, for copying compiled code. Until the next call, `handler` overrides the handler
  // of any open block.
  void GoOn(int32_t depth, std::optional<Handler> handler = std::nullopt);
  void LeaveUnprotected() { out_.Unprotected(); }

  Label NewLabel() override { return out_.NewLabel(); }
  void Bind(Label label) override;

  using Emitter::Add;
  void Add(const Snippet& code);
  void Add(Snippet::Item instruction);

  void LoadSlot(int32_t slot) { Copy(depth() - slot); }
  void StoreSlot(int32_t slot);
  // See Draft::carried_count.
  void LoadCarried(int32_t number);
  void StoreCarried(int32_t number);
  // Pushes the cell of a variable of the edited code. A plain local is turned into a cell for this.
  void Capture(int32_t variable);
  void PushNewCell();
  // For a cell that lies in a slot.
  void LoadFromCell(int32_t slot);
  void StoreInCell(int32_t slot);
  void EmptyCell(int32_t slot);
  // Replaces the value on top with the exception that `raise value` would raise. RERAISE does not
  // check its operand, so a value must pass through this before it replaces a caught exception.
  void RaiseAndCatch();
  // Drops a value that may be NULL.
  void DropNull();
  // Like Return(), but first runs the `on_return` probes of the unit's wrappers.
  void ReturnThroughProbes();
  // Makes exceptions from the following instructions skip the blocks of the new code. They go to
  // `handler`, a handler of the edited code, or with nullopt to the handler of the place. This
  // lasts until Bind() or GoOn(), and does not apply to Add() of a whole snippet.
  void RaiseTo(std::optional<HandlerId> handler);

 private:
  // What a jump brings to its label.
  struct State {
    int32_t depth = 0;
    int32_t block = -1;  // the innermost open one of `blocks_`
  };
  struct Block {
    Handler handler;
    int32_t parent;
  };

  void Write(Opcode opcode, int32_t arg, const Location& location) override;
  void AddConstant(Opcode opcode, const Constant& constant) override { Add({opcode, 0, constant}); }
  void AddNamed(Opcode opcode, std::string_view name, int32_t flags) override;
  void AddVariable(Opcode opcode, const NamedVariable& local_or_cell) override;
  std::optional<Handler> OpenHandler() const;
  void Follow(const Snippet::Item& item);

  const RowTable& rows_;
  Snippet out_;
  State state_;
  absl::flat_hash_map<int32_t, State> at_labels_;
  std::vector<Block> blocks_;
  std::optional<Handler> given_handler_;
  std::optional<int32_t> region_;  // see Snippet::Item
};

}  // namespace flowgraph::internal
