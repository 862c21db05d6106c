// The methods of Snippet that are too long for its header.
#include "flowgraph/compile/rewrite/snippet.h"

#include "flowgraph/opmeta/branches.h"

namespace flowgraph {

Snippet& Snippet::JumpIf(Condition condition, Label target) {
  using internal::BranchTest;
  if (condition == Condition::kAlways) return Jump(Opcode::kJump, target);
  const bool tests_truth = condition == Condition::kTrue || condition == Condition::kFalse;
  const BranchTest test =
      tests_truth ? (condition == Condition::kTrue ? BranchTest::kTrue : BranchTest::kFalse)
                  : (condition == Condition::kNone ? BranchTest::kNone : BranchTest::kNotNone);
  return Push({.opcode = PopJumpIf(test),
               .arg = target.id,
               .form = tests_truth ? Item::kTestsTruth : Item::kPlain});
}

Snippet& Snippet::Then(const Snippet& more, int32_t added_values) {
  if (&more == this) return Then(Snippet(more), added_values);
  const auto renamed = [this](int32_t label) {
    return label < Label{}.id ? label - own_labels_ : label;
  };
  for (Item item : more.items_) {
    if (!item.opcode || HasTarget(*item.opcode)) item.arg = renamed(item.arg);
    if (item.handler) {
      item.handler = {{renamed(item.handler->target.id)},
                      item.handler->depth + added_values,
                      item.handler->lasti};
    } else {
      item.handler = handler_;
    }
    if (!item.location) item.location = location_;
    items_.push_back(std::move(item));
  }
  own_labels_ += more.own_labels_;
  return *this;
}

}  // namespace flowgraph
