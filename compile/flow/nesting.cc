// The second half of Nesting: given the regions, finds which one is open before and after each
// instruction.
#include "flowgraph/compile/flow/nesting.h"

#include <algorithm>

#include "flowgraph/compile/flow/depths.h"
#include "flowgraph/compile/flow/handler_tree.h"
#include "flowgraph/compile/flow/region_finder.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

// One pass in the order of the instructions is enough. An instruction that the table leaves out of
// its block always has a predecessor with a lower index.
class PlaceFinder {
 public:
  PlaceFinder(const CodeUnit& unit, Nesting& nesting)
      : code_(unit),
        regions_(nesting.regions),
        places_(nesting.places),
        facts_(FindRegions(unit, nesting)),
        trace_(code_, std::vector<Catcher>(regions_.begin(), regions_.end())),
        incoming_(code_.size() + 1, kUnknown),
        is_opened_(regions_.size()) {
    for (HandlerId id{0}; id < std::ssize(regions_); id = HandlerId{id + 1}) {
      if (regions_[id].IsTry()) tries_.push_back(id);
      first_handler_ = std::min(first_handler_, regions_[id].target);
    }
    for (int32_t i = 0; i < code_.size() && !tries_.empty(); ++i) {
      const Location location = code_[i].opcode == Opcode::kNop ? code_.LocationAt(i) : kNoLocation;
      if (location.end_line > location.line) {
        long_nops_.emplace_back(location.line, location.end_line);
      }
    }
    std::ranges::sort(long_nops_);
    std::ranges::sort(tries_, {}, [this](HandlerId id) {
      return std::pair(facts_.lines[id].clause, regions_[id].target);
    });
  }

  void Run() {
    for (int32_t i = 0; i < code_.size(); ++i) {
      Nesting::Place& place = places_[i];
      place.before = place.after = place.own;
      if (trace_.depths[i] < 0) continue;
      const Row& row = code_.RowAt(i);
      place.before = RegionBefore(i, row);
      place.after = RegionAfter(i, row);
      if (row.falls_through) Reach(i + 1, place.after);
      if (row.jumps) Reach(code_.TargetOf(i), Surviving(place.before, i, row, Way::kJump));
    }
  }

 private:
  using enum Region::Kind;
  static constexpr HandlerId kUnknown{-2};

  HandlerId Common(HandlerId a, HandlerId b) const {
    return CommonHandler(a, b, [this](HandlerId id) { return regions_[id].parent; });
  }
  bool IsWithin(HandlerId inner, HandlerId outer) const { return Common(inner, outer) == outer; }

  void Reach(int32_t index, HandlerId region) {
    incoming_[index] = incoming_[index] == kUnknown ? region : Common(incoming_[index], region);
  }

  HandlerId RegionBefore(int32_t index, const Row& row) const {
    const Opcode opcode = code_[index].opcode;
    const HandlerId own = places_[index].own;
    // The handlers of these regions serve only this instruction, so a statement in front of it lies
    // outside them.
    if (own >= 0 && (regions_[own].kind == kDelegation ||
                     (regions_[own].kind == kAsyncNext && row.operation == OperationKind::kNext))) {
      return regions_[own].parent;
    }
    HandlerId open = incoming_[index];
    // The append that follows the last clause of except* may be all that is left of its `pass`. So
    // code in front of that append counts as part of the clause.
    if (open >= 0 && regions_[open].kind == kStarClause &&
        row.operation == OperationKind::kAppend && own == regions_[open].parent) {
      return open;
    }
    if (open == own || open == kUnknown || (row.may_raise && !IsUnconditionalJump(opcode))) {
      return own;
    }
    while (open >= 0 && open != own && !LastsInto(open, index)) open = regions_[open].parent;
    // An instruction that the optimiser has added may have kept the handler of the one that it
    // replaced, so its entry in the exception table cannot be trusted.
    const bool may_be_stale = opcode == Opcode::kNotTaken || (row.jumps && !row.may_raise);
    return may_be_stale || IsWithin(open, own) ? open : own;
  }

  // Whether a region that is open on the way to the instruction includes it.
  bool LastsInto(HandlerId id, int32_t index) const {
    const Opcode opcode = code_[index].opcode;
    const bool closes_loop = IsUnconditionalJump(opcode) && code_.TargetOf(index) <= index &&
                             IsWithin(places_[code_.TargetOf(index)].before, id);
    if (closes_loop || opcode == Opcode::kNotTaken || IsBranch(opcode)) return true;
    const Region::Kind kind = regions_[id].kind;
    if (regions_[id].IsTry()) {
      const int32_t line = code_.LocationAt(index).line;
      return line < 0 ? IsUnconditionalJump(opcode)
                      : line >= facts_.lines[id].first && line < facts_.lines[id].clause;
    }
    return kind != kOther && kind != kAsyncNext && kind != kDelegation;
  }

  // Returns the innermost region, from `open` outward, that is still open after the instruction. A
  // region ends when an instruction takes or moves a value that its handler keeps.
  HandlerId Surviving(HandlerId open, int32_t index, const Row& row, Way way) const {
    if (row.operation == OperationKind::kBeginHandling) return open;
    const int64_t untouched = trace_.depths[index] - TouchedBy(code_[index], row, way);
    while (open >= 0 && regions_[open].kept > untouched && regions_[open].kind != kGenerator) {
      open = regions_[open].parent;
    }
    return open;
  }

  HandlerId RegionAfter(int32_t index, const Row& row) {
    const HandlerId open = Surviving(places_[index].before, index, row, Way::kFallThrough);
    if (!row.falls_through || index + 1 == code_.size()) return open;
    const HandlerId next = places_[index + 1].own;
    if (open >= 0 && regions_[open].kind == kAsyncNext && !IsWithin(next, open)) {
      return regions_[open].parent;
    }
    // Once __enter__ has returned, the block is open.
    if (next >= 0 && regions_[next].parent == open &&
        code_[index + 1].opcode != Opcode::kNotTaken &&
        (regions_[next].kind == kWith || regions_[next].kind == kComprehension) &&
        !Is(code_[index + 1].opcode, kJumps)) {
      return next;
    }
    return code_[index].opcode == Opcode::kNop ? OpenTry(index, open) : OpenClause(index, open);
  }

  // The body of a clause starts once the exception that has matched is off the stack.
  HandlerId OpenClause(int32_t index, HandlerId open) {
    if (const auto test = facts_.clause_of_test.find(index); test != facts_.clause_of_test.end()) {
      tested_clause_ = test->second;
    }
    // In 3.11 the code for an except* that does not match comes before the clause's body.
    const Opcode opcode = code_[index].opcode;
    if (tested_clause_ >= 0 && IsBranch(opcode) && TestOf(opcode) == BranchTest::kNotNone) {
      start_of_match_ = code_.TargetOf(index);
    }
    if (tested_clause_ < 0 || index < start_of_match_ || regions_[tested_clause_].parent != open ||
        trace_.depths[index + 1] != regions_[tested_clause_].kept) {
      return open;
    }
    return std::exchange(tested_clause_, kNoHandler);
  }

  // All that is left of `try:` is a NOP with the position of the whole statement.
  HandlerId OpenTry(int32_t index, HandlerId open) {
    const Location statement = code_.LocationAt(index);
    HandlerId id = statement.end_line > statement.line ? TryAt(index, open) : kNoHandler;
    while (id >= 0) {
      open = id;
      is_opened_[id] = true;
      facts_.lines[id].first = statement.line;
      // A statement with both kinds of clause has a second region, for its `except`.
      id = regions_[id].kind == kTryExcept ? kNoHandler : TryAt(index, open);
      if (id >= 0 && (statement.column < 0 || facts_.lines[id].except_column < 0)) break;
    }
    return open;
  }

  // Returns the region of the `try` that starts at the NOP at `index` and lies directly within
  // `parent`. The body of a `finally` is compiled several times, so a `try` in there has several
  // regions to choose from.
  HandlerId TryAt(int32_t index, HandlerId parent) const {
    const Location statement = code_.LocationAt(index);
    const auto clause_of = [this](HandlerId id) { return facts_.lines[id].clause; };
    int32_t last_line = statement.end_line;
    HandlerId unused = kNoHandler;
    for (auto each = std::ranges::upper_bound(tries_, statement.line, {}, clause_of);
         each != tries_.end() && clause_of(*each) <= last_line; ++each) {
      const Region& region = regions_[*each];
      if (region.parent != parent || region.kept != trace_.depths[index]) continue;
      last_line = clause_of(*each);
      if (!IsStartOf(*each, statement)) break;
      if (CoversWhatFollows(*each, index)) return *each;
      const bool is_copy = each != tries_.begin() && clause_of(each[-1]) == last_line;
      const int32_t previous = is_copy ? regions_[each[-1]].target : 0;
      if (unused < 0 && !is_opened_[*each] && trace_.is_dead[region.target] &&
          OwnsUnusedHandler(index, previous, region.target)) {
        unused = *each;
      }
    }
    return unused;
  }

  // Whether `statement`, the position of a NOP, is that of the `try` of region `id`. In 3.11 the
  // NOP of `while True:` or `if 1:` spans its whole statement too. So without columns to compare,
  // we take the innermost such statement around the clause for the `try`.
  bool IsStartOf(HandlerId id, const Location& statement) const {
    const TryLines& lines = facts_.lines[id];
    if (lines.except_column >= 0 && statement.column >= 0) {
      return lines.except_column == statement.column;
    }
    for (auto each = std::ranges::upper_bound(long_nops_, std::pair(statement.line, INT32_MAX));
         each != long_nops_.end() && each->first < lines.clause; ++each) {
      if (each->second >= lines.clause) return false;
    }
    return true;
  }

  bool CoversWhatFollows(HandlerId id, int32_t nop) const {
    // Only a NOP for each nested `try:` comes before the first instruction that has the handler.
    // CPython's limit on nesting is lower than this.
    constexpr int32_t kMaxNops = 48;
    for (int32_t i = nop + 1; i < std::min(code_.size(), nop + kMaxNops); ++i) {
      if (IsWithin(places_[i].own, id)) return true;
      if (code_[i].opcode != Opcode::kNop) break;
    }
    return false;
  }

  // Whether `handler`, which no instruction uses, belongs to the copy of a `try` that starts at
  // `nop`. The optimiser moves all code that only exceptions reach to the end, and keeps its order.
  // If the NOP has been moved too, its handler is the next one. Otherwise its handler is one that
  // has no moved copy of the NOP in front of it. `previous` is where the handler of the copy before
  // starts, or 0.
  bool OwnsUnusedHandler(int32_t nop, int32_t previous, int32_t handler) const {
    const int32_t start = std::max(previous, first_handler_);
    if (nop >= first_handler_) return start <= nop && nop < handler;
    if (previous == 0 && !HasCopies(nop)) return true;
    for (int32_t i = handler; i >= start; --i) {
      if (code_[i].opcode == Opcode::kNop && code_.LocationAt(i) == code_.LocationAt(nop)) {
        return false;
      }
    }
    return true;
  }

  bool HasCopies(int32_t nop) const {
    const std::pair lines(code_.LocationAt(nop).line, code_.LocationAt(nop).end_line);
    return std::ranges::upper_bound(long_nops_, lines) -
               std::ranges::lower_bound(long_nops_, lines) >
           1;
  }

  const UnitCode code_;
  const std::vector<Region>& regions_;
  std::vector<Nesting::Place>& places_;
  RegionFacts facts_;
  const FlowTrace trace_;
  std::vector<HandlerId> incoming_;  // by instruction: the region open on all forward edges to it
  std::vector<HandlerId> tries_;     // by the line of their clause, and then by their handler
  std::vector<bool> is_opened_;      // by region
  // The first and last line of each NOP whose position spans several lines, sorted.
  std::vector<std::pair<int32_t, int32_t>> long_nops_;
  int32_t first_handler_ = std::numeric_limits<int32_t>::max();
  HandlerId tested_clause_ = kNoHandler;
  int32_t start_of_match_ = 0;
};

}  // namespace

Nesting::Nesting(const CodeUnit& unit) {
  if (!SequenceAccess::Handlers(unit.sequence).empty()) PlaceFinder(unit, *this).Run();
  const auto found = std::ranges::find(regions, Region::Kind::kGenerator, &Region::kind);
  if (found != regions.end()) generator = static_cast<HandlerId>(found - regions.begin());
}

CodeUnit WithHandlersOfPlaces(const CodeUnit& unit, const Nesting& nesting) {
  CodeUnit copy = unit;
  std::vector<Handler>& handlers = SequenceAccess::Handlers(copy.sequence);
  const auto first = static_cast<int32_t>(handlers.size());
  for (const Region& region : nesting.regions) {
    const Label target = copy.sequence.NewLabel();
    SequenceAccess::LabelPositions(copy.sequence)[target.id] = region.target;
    handlers.push_back({target, region.kept, region.lasti});
  }
  for (size_t i = 0; i < nesting.places.size(); ++i) {
    const auto [own, before, after] = nesting.places[i];
    const bool is_further_in =
        before >= 0 && before != own && (own < 0 || nesting.regions[own].parent != before);
    if (is_further_in) SequenceAccess::Instructions(copy.sequence)[i].handler_id = first + before;
  }
  return copy;
}

}  // namespace flowgraph::internal
