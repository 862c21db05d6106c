// New code for the editor, with operands given by value.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/instrseq/constant.h"
#include "flowgraph/instrseq/sequence.h"

namespace flowgraph {

namespace internal {
struct SnippetAccess;
}

//   Snippet().Named(Opcode::kLoadGlobal, "hit", 1).Load(Constant::Int(7)).Add(Opcode::kCall, 1)
class Snippet {
 public:
  // Private to the library, like items().
  struct Item {
    enum Form : uint8_t {
      kPlain,
      kPreparesCall,
      kTestsTruth,
      kCarried,       // a COPY or a SWAP, whose `arg` numbers one of the carried values
      kProbedReturn,  // runs the probes that WrapBody() has given the other returns
      kCaptures,      // a LOAD_CLOSURE that makes its variable a cell, if that is a plain local
    };

    std::optional<Opcode> opcode;  // none for a label that is bound here
    int32_t arg = 0;               // a number, the id of a label, or the flag bits beside a name
    std::optional<Constant> constant;
    std::optional<std::string> name;
    std::optional<Location> location;
    std::optional<Handler> handler;
    Form form = kPlain;
    std::optional<int32_t> region;  // of the edited code; its handler overrides `handler`
  };

  // For an opcode that indexes a table, `arg` counts in the unit as the editor got it.
  Snippet& Add(Opcode opcode, int32_t arg = 0) { return Push({opcode, arg}); }
  Snippet& Load(Constant constant) { return Push({Opcode::kLoadConst, 0, std::move(constant)}); }
  // RETURN_CONST, in the versions that have it.
  Snippet& Return(Constant constant) {
    return Push({Opcode::kReturnConst, 0, std::move(constant)});
  }
  // For any opcode that takes a constant.
  Snippet& WithConstant(Opcode opcode, Constant constant) {
    return Push({opcode, 0, std::move(constant)});
  }
  // A global, an attribute, a local or a cell, as the opcode needs. One that is new gets added.
  // `flags` are the bits under the index of a name: 1 makes LOAD_GLOBAL push a NULL too.
  Snippet& Named(Opcode opcode, std::string name, int32_t flags = 0) {
    return Push({opcode, flags, std::nullopt, std::move(name)});
  }
  // In either direction. Labels come from the editor, or from NewLabel().
  Snippet& Jump(Opcode opcode, Label target) { return Push({opcode, target.id}); }
  Snippet& Bind(Label label) { return Push({std::nullopt, label.id}); }

  // A label for this snippet alone, which is new each time that the snippet is inserted.
  Label NewLabel() { return {-2 - own_labels_++}; }

  // These need no knowledge of the Python version:
  //
  //   Snippet().Load(trace).PrepareCall().Peek(2).Call(1).Drop()      calls trace(top of the stack)

  // Pushes a copy of a value on the stack; 0 is the top.
  Snippet& Peek(int32_t distance) { return Add(Opcode::kCopy, distance + 1); }
  Snippet& Drop() { return Add(Opcode::kPopTop); }
  // Makes the value on top the callable of a Call(). It then takes two slots.
  Snippet& PrepareCall() {
    return Push({.opcode = Opcode::kPushNull, .form = Item::kPreparesCall});
  }
  Snippet& Call(int32_t argument_count) { return Add(Opcode::kCall, argument_count); }
  // Pops any object and tests it, unless the condition is kAlways.
  Snippet& JumpIf(Condition condition, Label target);
  // Adds another snippet. The code so far must leave `added_values` more than it found.
  Snippet& Then(const Snippet& more, int32_t added_values = 0);

  // Puts the instructions added from now on under a handler within the snippet, or back under that
  // of their place. Its depth counts from that of the stack where the snippet starts.
  Snippet& Under(std::optional<Handler> handler) {
    handler_ = handler;
    return *this;
  }
  // For the instructions added from now on. By default they take the location of their place. Where
  // that has no line, code that can raise gets the line that follows, or else that of the `def`.
  Snippet& At(std::optional<Location> location) {
    location_ = location;
    return *this;
  }
  // By default an exception in new code goes to the handler of its place. Now it leaves the unit.
  Snippet& Unprotected() {
    is_protected_ = false;
    return *this;
  }

  std::span<const Item> items() const { return items_; }
  bool is_protected() const { return is_protected_; }
  int32_t own_labels() const { return own_labels_; }

 private:
  friend struct internal::SnippetAccess;

  Snippet& Push(Item item) {
    constexpr size_t kUsualSize = 6;
    if (items_.empty()) items_.reserve(kUsualSize);
    item.location = location_;
    item.handler = handler_;
    items_.push_back(std::move(item));
    return *this;
  }

  std::vector<Item> items_;
  std::optional<Location> location_;
  std::optional<Handler> handler_;
  int32_t own_labels_ = 0;
  bool is_protected_ = true;
};

}  // namespace flowgraph
