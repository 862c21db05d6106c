// Turns the items of a snippet into nodes: resolves their labels, constants and names, and adapts
// them to the Python version.
#include "flowgraph/compile/rewrite/splice.h"

#include "flowgraph/compile/rewrite/snippet_access.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

class Splicer {
 public:
  Splicer(Draft& draft, const Gap& gap, const Snippet& code, std::vector<Position>& added)
      : draft_(draft),
        version_(VersionOf(draft.unit.python)),
        gap_(gap),
        added_(added),
        items_(code.items()),
        is_protected_(code.is_protected()),
        first_own_label_(static_cast<int32_t>(draft.label_nodes.size())),
        first_node_(draft.next_free()),
        last_(gap.after) {
    if (code.own_labels() > 0) {
      draft.label_nodes.resize(first_own_label_ + code.own_labels(), kNowhere);
    }
    // Unprotected code still gets the handler around a generator's body, unless its place has no
    // handler at all. Such a place may be within that very handler, which must not lead to itself.
    if (!is_protected_) {
      gap_.handler = gap.handler == kNoHandler ? kNeverProtected : kOnlyGeneratorHandler;
    }
  }

  NodeRef Run() {
    for (size_t i = 0; i < items_.size(); ++i) {
      const Snippet::Item& item = items_[i];
      if (!item.opcode) {
        // The node that comes next will have this number, be it an instruction or the last marker.
        draft_.label_nodes[LabelOf(item.arg)] = draft_.next_free();
        is_target_ = true;
        continue;
      }
      location_ = item.location ? draft_.Intern(*item.location) : gap_.location;
      handler_ = HandlerOf(item);
      const Snippet::Item* const next = i + 1 < items_.size() ? &items_[i + 1] : nullptr;
      if (version_.null_under_callable && item.opcode == Opcode::kLoadConst && next != nullptr &&
          next->form == Snippet::Item::kPreparesCall) {
        // Pushing the NULL before the callable saves a SWAP.
        Add(Opcode::kPushNull, 0);
        ++i;
      }
      AddLowered(item,
                 next != nullptr ? next->opcode == Opcode::kNotTaken : gap_.precedes_not_taken);
    }
    if (is_target_) last_ = draft_.Link(last_);
    for (const auto& [handler, id] : handlers_) {
      draft_.handlers[id].target = draft_.label_nodes[LabelOf(handler.target.id)];
    }
    return last_;
  }

 private:
  int32_t LabelOf(int32_t label) const { return label >= 0 ? label : first_own_label_ - 2 - label; }

  HandlerId HandlerOf(const Snippet::Item& item) {
    if (item.region) {
      return is_protected_ && item.region != kRegionOfPlace ? HandlerId{*item.region}
                                                            : gap_.handler;
    }
    if (!item.handler) return gap_.handler;
    const Handler& handler = *item.handler;
    const auto known = std::find_if(handlers_.rbegin(), handlers_.rend(),
                                    [&](const auto& each) { return each.first == handler; });
    if (known != handlers_.rend()) return known->second;
    draft_.handlers.push_back({kNowhere, handler.depth, handler.lasti, first_node_});
    return handlers_.emplace_back(handler, static_cast<HandlerId>(draft_.handlers.size() - 1))
        .second;
  }

  int32_t ArgumentOf(const Snippet::Item& item) {
    const OpInfo& info = version_.ops[*item.opcode];
    if (item.constant) return draft_.tables.Intern(*item.constant);
    if (!item.name) return info.operand == Operand::kLabel ? LabelOf(item.arg) : item.arg;
    if (info.operand == Operand::kName) {
      return draft_.tables.Intern(*item.name) << info.shift | item.arg;
    }
    const bool is_cell = info.operand == Operand::kCell;
    const int32_t found = draft_.tables.FindVariable(*item.name, is_cell);
    if (found >= 0) return found;
    return draft_.tables.AddVariable({.name = *item.name,
                                      .is_local = !is_cell,
                                      .is_cell = is_cell,
                                      .is_new_cell = is_cell,
                                      .is_implied = true});
  }

  // Adds an item as real instructions. LOAD_CLOSURE is left for LayOut() to lower, since LayOut()
  // turns each LOAD_FAST of a local that has become a cell into LOAD_DEREF.
  void AddLowered(const Snippet::Item& item, bool has_not_taken) {
    using enum Opcode;
    Opcode opcode = *item.opcode == kStoreFastMaybeNull ? kStoreFast : *item.opcode;
    if (Is(opcode, kIsPseudoBranch)) {
      for (const PlainInstruction& each : kPseudoBranchPrefix) Add(each.opcode, each.arg);
      opcode = PopJumpIf(TestOf(opcode));
    }
    if (item.form == Snippet::Item::kTestsTruth && version_.Has(kToBool)) Add(kToBool, 0);
    if (item.form == Snippet::Item::kCaptures && !draft_.tables.variables()[item.arg].HoldsCell()) {
      draft_.tables.MakeCell(item.arg);
    }
    // The argument for a carried value depends on the stack depth. ReachCarriedValues() sets it.
    const bool is_carried = item.form == Snippet::Item::kCarried;
    Add(opcode, is_carried ? 1 : ArgumentOf(item));
    if (is_carried) draft_.nodes[last_].carried = static_cast<int8_t>(item.arg);
    draft_[last_].is_probed_return = item.form == Snippet::Item::kProbedReturn;
    if (item.form == Snippet::Item::kPreparesCall && version_.null_under_callable) Add(kSwap, 2);
    if (Is(opcode, kBranches) && !has_not_taken && version_.Has(kNotTaken)) Add(kNotTaken, 0);
  }

  void Add(Opcode opcode, int32_t arg) {
    const NodeRef previous = last_;
    const bool adjoins = previous != gap_.after && !is_target_ &&
                         MustAdjoin(version_, draft_.nodes[previous].opcode, opcode);
    last_ = draft_.Link(last_, {.opcode = opcode,
                                .role = DraftNode::Role::kInstruction,
                                .is_pinned = adjoins || MustLeadItsBlock(opcode),
                                .arg = arg,
                                .handler = handler_,
                                .handler_of_place = handler_,
                                .handler_after = handler_,
                                .piece = first_node_,
                                .anchor = previous == gap_.after ? gap_.anchor : kNowhere,
                                .location = location_});
    if (adjoins) draft_.nodes[previous].group_end = last_;
    is_target_ = false;
    added_.push_back(last_);
  }

  Draft& draft_;
  const Version& version_;
  Gap gap_;
  std::vector<Position>& added_;
  std::span<const Snippet::Item> items_;
  bool is_protected_;
  int32_t first_own_label_;
  NodeRef first_node_;
  NodeRef last_;
  std::vector<std::pair<Handler, HandlerId>>
      handlers_;  // of the snippet, and their ids in the draft
  HandlerId handler_ = kNoHandler;
  DraftLocation location_ = DraftLocation::kNone;
  bool is_target_ = false;
};

}  // namespace

// Takes the next line, which is about to run anyway, or else the line of the `def`, which has run.
// With any other line, a coverage tool could report code that was not reached.
DraftLocation LocationFor(Draft& draft, const Gap& gap, const Snippet& code) {
  const auto needs_line = [&rows = RowsOf(draft.unit.python)](const Snippet::Item& item) {
    return item.opcode && !item.location &&
           (rows.Of(*item.opcode, item.arg).may_raise || item.form == Snippet::Item::kTestsTruth);
  };
  if (std::ranges::none_of(code.items(), needs_line)) return gap.location;
  constexpr int kMaxLookAhead = 16;
  NodeRef node = gap.after;
  for (int looked = 0; looked < kMaxLookAhead && (node = draft[node].next) != draft.end();
       ++looked) {
    if (HasLine(draft[node].location)) return draft[node].location;
    if (Is(draft[node].opcode, kEndsBlock)) break;
  }
  return draft.Intern(Location::Line(std::max(draft.unit.first_line, 0)));
}

NodeRef Splice(Draft& draft, const Gap& gap, const Snippet& code, std::vector<Position>& added) {
  draft.is_edited = true;
  added.clear();
  return Splicer(draft, gap, code, added).Run();
}

}  // namespace flowgraph::internal
