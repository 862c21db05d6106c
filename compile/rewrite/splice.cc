// Turns a snippet into nodes, in the spelling of the unit's version.
#include "flowgraph/compile/rewrite/draft.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

class Splicer {
 public:
  Splicer(Draft& draft, const Draft::Place& place, const Snippet& code)
      : draft_(draft),
        version_(VersionOf(draft.unit.python)),
        rows_(RowsOf(draft.unit.python)),
        place_(place),
        items_(code.items()),
        is_protected_(code.is_protected()),
        first_own_label_(static_cast<int32_t>(draft.label_nodes.size())),
        first_node_(static_cast<int32_t>(draft.nodes.size())),
        last_(place.after) {
    if (code.own_labels() > 0) draft.label_nodes.resize(first_own_label_ + code.own_labels(), -1);
    const auto needs_line = [this](const Snippet::Item& item) {
      return item.opcode && !item.location &&
             (rows_.Of(*item.opcode, item.arg).may_raise ||
              item.form == Snippet::Item::kTestsTruth);
    };
    if (!HasLine(place.location) && draft.gives_lines && std::ranges::any_of(items_, needs_line)) {
      place_.location = draft.LocationAfter(place.after);
    }
  }

  int32_t Run() {
    for (size_t i = 0; i < items_.size(); ++i) {
      const Snippet::Item& item = items_[i];
      if (!item.opcode) {
        // The node that comes next will have this number, be it an instruction or the last marker.
        draft_.label_nodes[LabelOf(item.arg)] = static_cast<int32_t>(draft_.nodes.size());
        is_target_ = true;
        continue;
      }
      location_ = item.location ? draft_.Intern(*item.location) : place_.location;
      handler_ = HandlerOf(item);
      const Snippet::Item* const next = i + 1 < items_.size() ? &items_[i + 1] : nullptr;
      if (version_.null_under_callable && item.opcode == Opcode::kLoadConst && next != nullptr &&
          next->form == Snippet::Item::kPreparesCall) {
        // That spares a SWAP.
        Add(Opcode::kPushNull, 0);
        ++i;
      }
      AddLowered(item,
                 next != nullptr ? next->opcode == Opcode::kNotTaken : place_.precedes_not_taken);
    }
    if (is_target_) last_ = draft_.Link(last_, {});
    for (const auto& [handler, id] : handlers_) {
      draft_.handlers[id].target = draft_.label_nodes[LabelOf(handler.target.id)];
    }
    draft_.only_has_probes &= depth_ == 0 && handlers_.empty();
    return last_;
  }

  std::span<const int32_t> probed_returns() const { return probed_returns_; }

 private:
  int32_t LabelOf(int32_t label) const { return label >= 0 ? label : first_own_label_ - 2 - label; }

  int32_t HandlerOf(const Snippet::Item& item) {
    if (item.region) {
      return is_protected_ && item.region != kRegionOfPlace ? *item.region : place_.handler;
    }
    if (!item.handler) return place_.handler;
    const Handler& handler = *item.handler;
    const auto known = std::find_if(handlers_.rbegin(), handlers_.rend(),
                                    [&](const auto& each) { return each.first == handler; });
    if (known != handlers_.rend()) return known->second;
    draft_.handlers.push_back({-1, handler.depth, handler.lasti, first_node_});
    return handlers_.emplace_back(handler, draft_.handlers.size() - 1).second;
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

  // LOAD_CLOSURE stays until the end, which has to tell it from the load of a former plain local.
  void AddLowered(const Snippet::Item& item, bool has_not_taken) {
    using enum Opcode;
    Opcode opcode = *item.opcode == kStoreFastMaybeNull ? kStoreFast : *item.opcode;
    if (Is(opcode, kIsPseudoBranch)) {
      for (const PlainInstruction& each : kPseudoBranchPrefix) Add(each.opcode, each.arg);
      opcode = PopJumpIf(TestOf(opcode));
    }
    if (item.form == Snippet::Item::kTestsTruth && version_.Has(kToBool)) Add(kToBool, 0);
    // Until the depths are known, an argument of 1 stands in.
    const bool is_carried = item.form == Snippet::Item::kCarried;
    Add(opcode, is_carried ? 1 : ArgumentOf(item));
    if (is_carried) draft_.nodes[last_].carried = static_cast<int8_t>(item.arg);
    if (item.form == Snippet::Item::kProbedReturn) probed_returns_.push_back(last_);
    if (item.form == Snippet::Item::kPreparesCall && version_.null_under_callable) Add(kSwap, 2);
    if (Is(opcode, kBranches) && !has_not_taken && version_.Has(kNotTaken)) Add(kNotTaken, 0);
  }

  void Add(Opcode opcode, int32_t arg) {
    const int32_t previous = last_;
    const bool adjoins = previous != place_.after && !is_target_ &&
                         MustAdjoin(version_, draft_.nodes[previous].opcode, opcode);
    last_ = draft_.Link(last_, {.opcode = opcode,
                                .role = DraftNode::Role::kInstruction,
                                .is_pinned = adjoins || MustLeadItsBlock(opcode),
                                .arg = arg,
                                .handler = handler_,
                                .handler_of_place = handler_,
                                .handler_after = handler_,
                                .piece = first_node_,
                                .anchor = previous == place_.after ? place_.anchor : -1,
                                .location = location_});
    if (adjoins) draft_.nodes[previous].group_end = last_;
    is_target_ = false;
    draft_.added.push_back(last_);
    const Row& row = rows_.Of(opcode, arg);
    draft_.only_has_probes &= (row.Needed(arg) <= depth_ || opcode == Opcode::kCopy) &&
                              !Is(opcode, kTouchesLocal | kIndexesCells | kEndsBlock | kSuspends);
    depth_ += row.On(Way::kFallThrough, arg).change();
  }

  Draft& draft_;
  const Version& version_;
  const RowTable& rows_;
  Draft::Place place_;
  std::span<const Snippet::Item> items_;
  bool is_protected_;
  int32_t first_own_label_;
  int32_t first_node_;
  int32_t last_;
  std::vector<std::pair<Handler, int32_t>> handlers_;  // of the snippet, and their ids in the draft
  std::vector<int32_t> probed_returns_;
  int32_t handler_ = kNoHandler;
  DraftLocation location_ = DraftLocation::kNone;
  bool is_target_ = false;
  int64_t depth_ = 0;
};

}  // namespace

int32_t Draft::Splice(const Place& place, const Snippet& code) {
  is_edited = true;
  added.clear();
  Place settled = place;
  // Code without a handler may be that of the generator's handler, which must not lead to itself.
  if (!code.is_protected()) {
    settled.handler = place.handler == kNoHandler ? kNeverProtected : kOnlyGeneratorHandler;
  }
  next_edit.first = static_cast<int32_t>(nodes.size());
  Splicer splicer(*this, settled, code);
  const int32_t last = splicer.Run();
  next_edit.end = static_cast<int32_t>(nodes.size());
  edits.push_back(next_edit);
  if (splicer.probed_returns().empty()) return last;
  const std::vector<Position> own = added;
  for (const int32_t node : splicer.probed_returns()) {
    if (next_edit.kind == DraftEdit::kAtEntry) early_returns.insert(node);
    for (const auto& [probe, handler] : return_probes) InsertAtExit(node, probe, handler);
  }
  added = own;
  return last;
}

}  // namespace flowgraph::internal
