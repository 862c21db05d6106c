// Makes a region of each handler in the exception table, and tells its kind from the handler's
// code.
#include "flowgraph/compile/flow/region_finder.h"

#include <algorithm>
#include <tuple>

#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

class RegionFinder {
 public:
  RegionFinder(const CodeUnit& unit, Nesting& nesting)
      : code_(unit),
        regions_(nesting.regions),
        places_(nesting.places),
        entry_(unit.IsGenerator() ? FindEntry(unit) : -1),
        is_target_(code_.FindTargets()) {}

  RegionFacts Run() {
    ReadTable();
    for (int32_t i = 0; i < code_.size(); ++i) NoteHandling(i);
    for (int32_t i = 0; i < code_.size(); ++i) NoteClause(i);
    facts_.lines.resize(regions_.size());
    for (HandlerId id{0}; id < std::ssize(regions_); id = HandlerId{id + 1}) Classify(id);
    CutRings();
    FindFirstLines();
    return std::move(facts_);
  }

 private:
  using enum Region::Kind;
  using K = OperationKind;

  HandlerId OwnAt(int32_t index) const {
    return index < code_.size() ? places_[index].own : kNoHandler;
  }

  // Equal handlers get one region.
  HandlerId RegionFor(int32_t target, int32_t kept, bool lasti) {
    const auto [entry, is_new] =
        numbers_.try_emplace({target, kept, lasti}, static_cast<HandlerId>(regions_.size()));
    if (is_new) regions_.push_back({{target, kept, lasti}});
    region_at_.try_emplace(target, entry->second);
    return entry->second;
  }

  void ReadTable() {
    places_.resize(code_.size());
    for (int32_t i = 0; i < code_.size(); ++i) {
      if (i > 0 && code_[i].handler_id == code_[i - 1].handler_id) {
        places_[i].own = places_[i - 1].own;
      } else if (const std::optional<Handler> handler = code_.unit().sequence.handler(i)) {
        places_[i].own =
            RegionFor(code_.labels()[handler->target.id], handler->depth, handler->lasti);
      }
    }
  }

  bool IsUnreachedStart(int32_t index) const {
    return index > 0 && !is_target_[index] && !FallsThrough(code_[index - 1].opcode);
  }

  // The code of a handler lies in a region of its own, which restores the exception state.
  void NoteHandling(int32_t index) {
    const HandlerId handling = places_[index].own;
    if (handling < 0) return;
    const K kind = code_.KindAt(index);
    if (kind == K::kBeginHandling) {
      regions_[handling].kind = kHandling;
      // The table has no entry for a `try` whose body cannot raise, but the handler is still there.
      if (IsUnreachedStart(index) && regions_[handling].kept > 0) {
        RegionFor(index, regions_[handling].kept - 1, /*lasti=*/false);
      }
    } else if (kind == K::kCatch || kind == K::kExit) {
      first_test_.try_emplace(handling, index);
      if (kind == K::kExit) regions_[handling].kind = kWithHandling;
      if (code_[index].opcode == Opcode::kCheckEgMatch) regions_[handling].kind = kStarHandling;
    }
  }

  // Finds the region of `except … as name` or `except*` whose handler starts at `index`, if any
  // does. Such a handler stands after the clause's body, and in front of the next clause's test.
  void NoteClause(int32_t index) {
    const HandlerId handling = places_[index].own;
    if (handling < 0) return;
    if (code_.KindAt(index) == K::kCatch) last_test_[handling] = index;
    const auto test = last_test_.find(handling);
    if (test == last_test_.end() || FallsThrough(code_[index - (index > 0 ? 1 : 0)].opcode)) return;
    const bool is_star = regions_[handling].kind == kStarHandling;
    // except* keeps three more values: the original exception, the list of errors and the unmatched
    // rest.
    const int32_t kept = regions_[handling].kept + (is_star ? 3 : 0);
    const auto known = region_at_.find(index);
    const bool fits = known == region_at_.end()
                          ? IsUnreachedStart(index)
                          : regions_[known->second].lasti && regions_[known->second].kept == kept;
    const int32_t last = fits ? EndOfCleanUp(index) : -1;
    if (last < 0 || (code_.KindAt(last) == K::kAppend) != is_star) return;
    const HandlerId id = RegionFor(index, kept, /*lasti=*/true);
    regions_[id].kind = is_star ? kStarClause : kNamedClause;
    regions_[id].last = is_star ? -1 : last;
    facts_.clause_of_test[test->second] = id;
  }

  // The instruction with which the clause's handler at `start` deletes the name, or appends to the
  // errors of except*. -1 if there is none.
  int32_t EndOfCleanUp(int32_t start) const {
    int32_t found = -1;
    for (int32_t i = start; i < code_.size() && FallsThrough(code_[i].opcode); ++i) {
      const K kind = code_.KindAt(i);
      if (kind == K::kAppend) return i;
      if (kind >= K::kDeleteLocal && kind <= K::kDeleteName) found = i;
    }
    return found;
  }

  void Classify(HandlerId id) {
    Region& region = regions_[id];
    region.parent = OwnAt(region.target);
    const Opcode first = code_.OpcodeAt(region.target);
    if (code_.KindAt(region.target) == K::kBeginHandling && region.parent >= 0) {
      const HandlerId handling = region.parent;
      region.parent = OwnAt(regions_[handling].target);
      region.kind = KindOfStatement(region, handling, facts_.lines[id]);
    } else if (const int32_t end = EndOfGeneratorHandler(id); end >= 0) {
      region.kind = kGenerator;
      region.last = end;
    } else if (EndsAsyncLoop(first) || first == Opcode::kCleanupThrow) {
      region.kind = EndsAsyncLoop(first) ? kAsyncNext : kDelegation;
    } else if (region.kind == kOther && !region.lasti && Is(first, kSwaps)) {
      region.kind = kComprehension;
    }
  }

  // If `id` is the region around a whole generator, returns the RERAISE of its handler, and
  // otherwise -1. An earlier edit may have put probes into that handler.
  int32_t EndOfGeneratorHandler(HandlerId id) const {
    const int32_t start = regions_[id].target;
    if (code_.IsBareGeneratorHandlerAt(start)) return start + 1;
    if (entry_ < 0 || places_[entry_].own != id || OwnAt(start) >= 0) return -1;
    for (int32_t i = start; i < code_.size(); ++i) {
      if (code_.IsBareGeneratorHandlerAt(i)) return i + 1;
    }
    return -1;
  }

  // An `except` or a `with` tests the exception, and a bare `except` starts by dropping it. Any
  // other handler is taken for a `finally`.
  Region::Kind KindOfStatement(const Region& region, HandlerId handling, TryLines& lines) const {
    const int32_t start = region.target + 1;
    for (int32_t i = start; i < code_.size() && lines.clause < 0; ++i) {
      lines.clause = code_.LocationAt(i).line;
      if (Is(code_[i].opcode, kEndsBlock)) break;
    }
    if (const auto test = first_test_.find(handling); test != first_test_.end()) {
      lines.except_column = code_.LocationAt(test->second).column;
      return code_.KindAt(test->second) == K::kExit ? kWith : kTryExcept;
    }
    // Only the `except` clause that `wrap` and `protect` add asks for lasti here. A `finally` never
    // does.
    if (region.lasti) return kTryExcept;
    const int32_t drop = DropAtStart(start);
    if (drop < 0) return kTryFinally;
    if (MayBeStartOfLeaving(drop)) return kTryEither;
    lines.except_column = code_.LocationAt(drop).column;
    return kTryExcept;
  }

  // The instruction that drops the exception before the handler does anything else, or -1. An
  // earlier tool may have put a probe in front of it, which then has its position.
  int32_t DropAtStart(int32_t start) const {
    int64_t above = 0;
    for (int32_t i = start;
         i < code_.size() && above >= 0 && code_.LocationAt(i) == code_.LocationAt(start); ++i) {
      if (above == 0 && code_.KindAt(i) == K::kDiscard) return i;
      const Row& row = code_.RowAt(i);
      if (!row.falls_through) break;
      above += row.On(Way::kFallThrough, code_[i].arg).change();
    }
    return -1;
  }

  // A `finally` that starts with `return`, `break` or `continue` also drops the exception at once.
  // There the drop and the end of the handling both have the position of that statement. In a bare
  // `except`, the drop has the position of the clause.
  bool MayBeStartOfLeaving(int32_t drop) const {
    const Location location = code_.LocationAt(drop);
    for (int32_t i = drop + 1; i < code_.size() && code_.LocationAt(i) == location; ++i) {
      if (code_.KindAt(i) == K::kEndHandling) return true;
      if (location.column == location.end_column || Is(code_[i].opcode, kStops)) break;
    }
    return false;
  }

  // Broken code can have regions whose parents form a cycle. This cuts each cycle.
  void CutRings() {
    std::vector<int32_t> reached_from(regions_.size(), -1);
    for (HandlerId start{0}; start < std::ssize(regions_); start = HandlerId{start + 1}) {
      for (HandlerId id = start; id >= 0 && reached_from[id] < 0; id = regions_[id].parent) {
        reached_from[id] = start;
        const HandlerId parent = regions_[id].parent;
        if (parent >= 0 && reached_from[parent] == start) regions_[id].parent = kNoHandler;
      }
    }
  }

  void FindFirstLines() {
    for (int32_t i = 0; i < code_.size(); ++i) {
      // The optimiser may have added these instructions, with the handler of the one that they
      // replaced.
      if (places_[i].own < 0 || code_[i].opcode == Opcode::kNotTaken ||
          Is(code_[i].opcode, kJumps)) {
        continue;
      }
      const int32_t line = code_.LocationAt(i).line;
      for (HandlerId id = places_[i].own; id >= 0 && line >= 0 && line < facts_.lines[id].first;
           id = regions_[id].parent) {
        facts_.lines[id].first = line;
      }
    }
  }

  const UnitCode code_;
  std::vector<Region>& regions_;
  std::vector<Nesting::Place>& places_;
  int32_t entry_;  // FindEntry() for a generator, and otherwise -1
  std::vector<bool> is_target_;
  absl::flat_hash_map<std::tuple<int32_t, int32_t, bool>, HandlerId> numbers_;
  absl::flat_hash_map<int32_t, HandlerId> region_at_;  // by target
  // By the region of a handler's code: the instructions that test the exception.
  absl::flat_hash_map<HandlerId, int32_t> first_test_;
  absl::flat_hash_map<HandlerId, int32_t> last_test_;
  RegionFacts facts_;
};

}  // namespace

RegionFacts FindRegions(const CodeUnit& unit, Nesting& nesting) {
  return RegionFinder(unit, nesting).Run();
}

}  // namespace flowgraph::internal
