// A temporary: a variable that only new code has. It lives in a slot of the stack, so locals() does
// not show it, no other code can name it, and an exception drops it.
#pragma once

#include <optional>
#include <string_view>

#include "flowgraph/compile/rewrite/snippet_emitter.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {

struct Temporary {
  // Pushes the slots of a new temporary.
  static Temporary Push(SnippetEmitter& emit, std::string_view name, bool may_be_unbound,
                        bool is_cell) {
    const int32_t slot = emit.depth();
    is_cell ? emit.PushNewCell() : emit.LoadConst(Constant::None());
    if (may_be_unbound && !is_cell) emit.LoadConst(Constant::None());
    return {name, slot, may_be_unbound ? std::optional(emit.depth() - 1) : std::nullopt, is_cell};
  }

  void Load(SnippetEmitter& emit) const {
    RaiseIfUnbound(emit);
    is_cell ? emit.LoadFromCell(slot) : emit.LoadSlot(slot);
  }
  void Store(SnippetEmitter& emit) const {
    if (is_cell) return emit.StoreInCell(slot);
    emit.StoreSlot(slot);
    if (flag) Set(emit, *flag, Constant::Bool(true));
  }
  void Delete(SnippetEmitter& emit) const {
    RaiseIfUnbound(emit);
    if (is_cell) return emit.EmptyCell(slot);
    Set(emit, *flag, Constant::None());
    Set(emit, slot, Constant::None());
  }

  // To raise the UnboundLocalError, this loads a local named "<name>", which nothing ever assigns.
  void RaiseIfUnbound(SnippetEmitter& emit) const {
    if (!flag) return;
    const Label bound = emit.NewLabel();
    emit.LoadSlot(*flag);
    if (is_cell) {
      // An empty cell is equal only to another empty one.
      emit.PushNewCell();
      emit.Compare(Relation::kNotEqual);
    }
    emit.Branch(is_cell ? BranchTest::kTrue : BranchTest::kNotNone, bound);
    emit.Load({Storage::kLocal, Cat("<", name, ">")});
    emit.Raise(1);
    emit.Bind(bound);
  }

  static void Set(SnippetEmitter& emit, int32_t slot, const Constant& value) {
    emit.LoadConst(value);
    emit.StoreSlot(slot);
  }

  std::string_view name;
  int32_t slot;
  // If the variable may be unbound, the slot that shows whether it is. That is the slot of its
  // cell, or else a second slot, which holds None while the variable is unbound.
  std::optional<int32_t> flag;
  bool is_cell = false;  // for a function within the new code to capture
};

}  // namespace flowgraph::internal
