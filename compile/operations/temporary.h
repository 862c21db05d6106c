// A variable of new code. It lives in a slot of the stack, so locals() does not show it, no other
// code can name it, and an exception drops it.
#pragma once

#include <optional>
#include <string_view>

#include "flowgraph/compile/rewrite/snippet_emitter.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {

struct Temporary {
  void Load(SnippetEmitter& emit) const {
    RaiseIfUnbound(emit);
    emit.LoadSlot(slot);
  }
  void Store(SnippetEmitter& emit) const {
    emit.StoreSlot(slot);
    if (flag) Set(emit, *flag, Constant::Bool(true));
  }
  void Delete(SnippetEmitter& emit) const {
    RaiseIfUnbound(emit);
    Set(emit, *flag, Constant::None());
    Set(emit, slot, Constant::None());
  }

  // The interpreter makes the error, when it loads a local that nothing ever assigns.
  void RaiseIfUnbound(SnippetEmitter& emit) const {
    if (!flag) return;
    const Label bound = emit.NewLabel();
    emit.LoadSlot(*flag);
    emit.Branch(BranchTest::kNotNone, bound);
    emit.Load({Storage::kLocal, Cat("<", name, ">")});
    emit.Raise(1);
    emit.Bind(bound);
  }

  static void Set(SnippetEmitter& emit, int32_t slot, const Constant& value) {
    emit.LoadConst(value);
    emit.StoreSlot(slot);
  }

  std::string_view name;
  int32_t slot;  // it starts as None
  // If the variable may be unbound: a second slot, which holds None while it is.
  std::optional<int32_t> flag;
};

}  // namespace flowgraph::internal
