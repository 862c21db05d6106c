// New code for the editor, with operands given by value.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "flowgraph/instrseq/constant.h"
#include "flowgraph/instrseq/sequence.h"

namespace flowgraph {

//   Snippet().Named(Opcode::kLoadGlobal, "hit", 1).Load(Constant::Int(7)).Add(Opcode::kCall, 1)
class Snippet {
 public:
  // Private to the library, like items().
  struct Item {
    std::optional<Opcode> opcode;  // none for a label that is bound here
    int32_t arg = 0;               // a number, the id of a label, or the flag bits beside a name
    std::optional<Constant> constant;
    std::optional<std::string> name;
    std::optional<Location> location;
  };

  // For an opcode that indexes a table, `arg` counts in the unit as the editor got it.
  Snippet& Add(Opcode opcode, int32_t arg = 0) { return Push({opcode, arg}); }
  Snippet& Load(Constant constant) { return Push({Opcode::kLoadConst, 0, std::move(constant)}); }
  // RETURN_CONST, in the versions that have it.
  Snippet& Return(Constant constant) {
    return Push({Opcode::kReturnConst, 0, std::move(constant)});
  }
  // A global, an attribute, a local or a cell, as the opcode needs. One that is new gets added.
  // `flags` are the bits under the index of a name: 1 makes LOAD_GLOBAL push a NULL too.
  Snippet& Named(Opcode opcode, std::string name, int32_t flags = 0) {
    return Push({opcode, flags, std::nullopt, std::move(name)});
  }
  // In either direction. Labels come from the editor.
  Snippet& Jump(Opcode opcode, Label target) { return Push({opcode, target.id}); }
  Snippet& Bind(Label label) { return Push({std::nullopt, label.id}); }

  // For the instructions added from now on. By default they take the location of their place.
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

 private:
  Snippet& Push(Item item) {
    item.location = location_;
    items_.push_back(std::move(item));
    return *this;
  }

  std::vector<Item> items_;
  std::optional<Location> location_;
  bool is_protected_ = true;
};

}  // namespace flowgraph
