// New instructions for the editor, whose constants, names and variables are given by value.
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

// A list of instructions that is tied to no unit until an Editor inserts it. This one calls hit(7):
//
//   Snippet().Named(Opcode::kLoadGlobal, "hit").PrepareCall().Load(Constant::Int(7)).Call(1).Drop()
//
// A snippet owns its operands, and can be copied and inserted any number of times. Its methods
// check nothing: the editor reports mistakes on insertion. Those that return a Snippet& return
// *this, so keep the result of a chain on a temporary by value, not by reference. Several threads
// may read or insert one snippet while none changes it.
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

  // Adds an instruction with a numeric argument. An index of a constant, name or variable refers to
  // the editor's tables, which start as those of the unit; see Editor::ConstantAt().
  Snippet& Add(Opcode opcode, int32_t arg = 0) { return Push({opcode, arg}); }
  // Adds a LOAD_CONST.
  Snippet& Load(Constant constant) { return Push({Opcode::kLoadConst, 0, std::move(constant)}); }
  // Adds a RETURN_CONST. Only Python 3.12 and 3.13 have it, and the editor refuses it for others.
  Snippet& Return(Constant constant) {
    return Push({Opcode::kReturnConst, 0, std::move(constant)});
  }
  // Adds any instruction whose argument is a constant.
  Snippet& WithConstant(Opcode opcode, Constant constant) {
    return Push({opcode, 0, std::move(constant)});
  }
  // Adds an instruction that names a global, an attribute, a local or a cell. The editor adds a
  // name or variable that the unit lacks. `flags` are the bits of the argument below the index of
  // the name: 1 makes LOAD_GLOBAL push a NULL too.
  Snippet& Named(Opcode opcode, std::string name, int32_t flags = 0) {
    return Push({opcode, flags, std::nullopt, std::move(name)});
  }
  // Adds a jump, forward or backward. `target` comes from the editor or from NewLabel().
  Snippet& Jump(Opcode opcode, Label target) { return Push({opcode, target.id}); }
  // Places `label` before the next instruction. A label of the editor can be bound only once, so a
  // snippet that binds one can be inserted only once.
  Snippet& Bind(Label label) { return Push({std::nullopt, label.id}); }

  // Returns a label that only this snippet can use. Each insertion gets its own copy of the label.
  Label NewLabel() { return {-2 - own_labels_++}; }

  // The methods from Peek() to JumpIf() work in every Python version. This calls `trace` with the
  // value on top of the stack:
  //
  //   Snippet().Load(trace).PrepareCall().Peek(2).Call(1).Drop()

  // Pushes a copy of the value `distance` slots below the top of the stack; 0 is the top.
  Snippet& Peek(int32_t distance) { return Add(Opcode::kCopy, distance + 1); }
  // Pops the value on top of the stack.
  Snippet& Drop() { return Add(Opcode::kPopTop); }
  // Makes the value on top of the stack the callable of a later Call(). It then takes two slots.
  Snippet& PrepareCall() {
    return Push({.opcode = Opcode::kPushNull, .form = Item::kPreparesCall});
  }
  // Pops the arguments and the prepared callable below them, calls it, and pushes the result.
  Snippet& Call(int32_t argument_count) { return Add(Opcode::kCall, argument_count); }
  // Pops a value of any type, and jumps if it meets `condition`. kAlways jumps and pops nothing.
  Snippet& JumpIf(Condition condition, Label target);
  // Appends a copy of `more`, without its Unprotected() setting. `added_values` is the net number
  // of values that the code so far pushes, by which the depths of the handlers in `more` are
  // raised.
  Snippet& Then(const Snippet& more, int32_t added_values = 0);

  // Puts the instructions that follow under `handler`, whose label this snippet must bind. Its
  // depth is relative to the stack depth at the start of the snippet. nullopt goes back to the
  // handler of the place where the snippet is inserted.
  Snippet& Under(std::optional<Handler> handler) {
    handler_ = handler;
    return *this;
  }
  // Sets the location of the instructions that follow. With nullopt, the default, they take the
  // location of the place where they are inserted. If that has no line, code that can raise gets
  // the line that follows, or else that of the `def`.
  Snippet& At(std::optional<Location> location) {
    location_ = location;
    return *this;
  }
  // Makes an exception that the snippet does not catch itself leave the unit. By default it goes to
  // the handler of the place where the snippet is inserted. This applies to the whole snippet.
  Snippet& Unprotected() {
    is_protected_ = false;
    return *this;
  }

  // Private to the library.
  std::span<const Item> items() const { return items_; }
  // Returns false once Unprotected() has been called.
  bool is_protected() const { return is_protected_; }
  // Returns the number of labels from NewLabel(), those of appended snippets included.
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
