// Each block gets a stack depth and an open region in advance. Code that goes from one block to
// another first pops, pushes, closes and opens whatever it takes, so any edge is allowed.
#include "flowgraph/tests/support/random_unit.h"

#include <limits>
#include <optional>
#include <random>

#include "flowgraph/opmeta/optimizer_version.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::testing {
namespace {

class UnitWriter {
 public:
  explicit UnitWriter(Choices& choices) : choices_(choices) {}

  CodeUnit Write() {
    WriteHeader();
    PlanBlocks();
    if (unit_.IsGenerator() && !internal::VersionOf(unit_.python).lowering_adds_generator_prefix) {
      Add(Opcode::kReturnGenerator);
      Add(Opcode::kPopTop);
    }
    if (!choices_.OneIn(8)) Add(Opcode::kResume);
    std::optional<size_t> last_handler;
    for (size_t block = 0; block < blocks_.size(); ++block) {
      if (falls_through_) MoveTo(blocks_[block].state);
      if (blocks_[block].is_handler) {
        // SETUP_* instructions that differ in lasti cannot share their target.
        if (last_handler == unit_.sequence.size()) Add(Opcode::kNop);
        last_handler = unit_.sequence.size();
      }
      unit_.sequence.Bind(blocks_[block].label);
      state_ = blocks_[block].state;
      falls_through_ = true;
      line_style_ = choices_.Below(6);
      for (int count = choices_.Below(8); count > 0; --count) WriteWork();
      WriteEnding(block);
    }
    return std::move(unit_);
  }

 private:
  struct State {
    int region = 0;  // region 0 is outside all handlers
    int depth = 0;
  };
  struct Region {
    int parent = 0;
    int kept = 0;
    Opcode setup = Opcode::kNop;
    Label handler;
  };
  struct Plan {
    Label label;
    State state;
    bool is_handler = false;
  };

  void WriteHeader() {
    unit_.python = SupportedPythonVersions()[choices_.Below(internal::kVersionCount)];
    unit_.name = "random";
    unit_.flags = choices_.OneIn(4) ? kCoGenerator | kCoOptimized : kCoOptimized;
    unit_.names = {"f", "g"};
    for (int i = choices_.OneIn(8) ? 70 : 5; i > 0; --i) {
      unit_.varnames.push_back("v" + std::to_string(i));
    }
    unit_.arg_count = choices_.Below(5);
    if (choices_.OneIn(3)) unit_.cellvars = {"cell", unit_.varnames[4]};
    if (choices_.OneIn(3)) unit_.freevars = {"free"};
    const Constant pair[] = {Constant::Int(1),
                             Constant::Float(std::numeric_limits<double>::quiet_NaN())};
    unit_.consts = {Constant::Str("doc"),
                    Constant::None(),
                    Constant::Bool(true),
                    Constant::Int(0),
                    Constant::Int(3),
                    Constant::Int(-1),
                    Constant::Int(int64_t{1} << 62),
                    Constant::Str(""),
                    Constant::Float(-0.0),
                    pair[1],
                    *Constant::Tuple(pair),
                    *Constant::Slice(pair[0], Constant(), Constant()),
                    Constant::Complex(1, 2),
                    Constant::Bytes("ab"),
                    Constant::Opaque(7)};
  }

  void PlanBlocks() {
    regions_.emplace_back();
    for (int count = 1 + choices_.Below(14); count > 0; --count) {
      const int region = choices_.Below(regions_.size());
      Plan plan = {unit_.sequence.NewLabel(),
                   {region, regions_[region].kept + (choices_.OneIn(3) ? choices_.Below(3) : 0)}};
      if (choices_.OneIn(4)) {
        const Opcode setup =
            choices_.From({Opcode::kSetupFinally, Opcode::kSetupCleanup, Opcode::kSetupWith});
        regions_.push_back({region, plan.state.depth, setup, plan.label});
        plan.state.depth += setup == Opcode::kSetupFinally ? 1 : 2;
        plan.is_handler = true;
      }
      blocks_.push_back(plan);
    }
  }

  Location NextLocation() {
    if (line_style_ == 1 || choices_.OneIn(8)) {
      return choices_.OneIn(12) ? kNextLocation : kNoLocation;
    }
    if (line_style_ > 2 && choices_.OneIn(3)) line_ = 1 + choices_.Below(6);
    return {line_, line_, static_cast<int32_t>(unit_.sequence.size() % 3), 9};
  }

  bool Has(Opcode opcode) const { return internal::VersionOf(unit_.python).Has(opcode); }
  Opcode IfThereElse(Opcode wanted, Opcode otherwise) const {
    return Has(wanted) ? wanted : otherwise;
  }

  void Add(Opcode opcode, int32_t arg = 0) {
    unit_.sequence.Add(opcode, arg, NextLocation());
    state_.depth += static_cast<int>(StackEffect(opcode, arg, /*jump=*/false, unit_.python));
    falls_through_ = FallsThrough(opcode);
  }

  int Free() const { return state_.depth - regions_[state_.region].kept; }

  // The last few of many locals lie past the 64 that the optimiser follows.
  int Local() {
    return choices_.Below(4) + (unit_.varnames.size() > 5 && choices_.OneIn(2) ? 62 : 0);
  }

  void Push() {
    switch (choices_.Below(5)) {
      case 0:
        return Add(Opcode::kLoadFast, Local());
      case 1:
        return Add(Opcode::kLoadGlobal, 0);
      case 2:
        return Add(IfThereElse(Opcode::kLoadSmallInt, Opcode::kLoadConst), choices_.Below(4));
      default:
        return Add(Opcode::kLoadConst, choices_.Below(unit_.consts.size()));
    }
  }

  void SetDepth(int depth) {
    while (state_.depth < depth) Push();
    while (state_.depth > depth) {
      const bool stores = choices_.OneIn(2);
      Add(stores ? Opcode::kStoreFast : Opcode::kPopTop, stores ? Local() : 0);
    }
  }

  bool IsWithin(int region, int outer) const {
    while (region > outer) region = regions_[region].parent;
    return region == outer;
  }

  void Open(int index) {
    if (index == state_.region) return;
    const Region& region = regions_[index];
    Open(region.parent);
    SetDepth(region.kept + (region.setup == Opcode::kSetupWith ? 1 : 0));
    // CPython would leave a borrowed value under the handler, which can be unsafe; see
    // docs/verifier.md. Ending the block first makes every value a strong reference.
    if (region.kept > 0) {
      const Label next = unit_.sequence.NewLabel();
      Add(Opcode::kLoadGlobal, 0);
      Add(Opcode::kPopJumpIfNone, next.id);
      unit_.sequence.Bind(next);
    }
    Add(region.setup, region.handler.id);
    state_.region = index;
  }

  void MoveTo(const State& goal) {
    while (!IsWithin(goal.region, state_.region)) {
      Add(Opcode::kPopBlock);
      state_.region = regions_[state_.region].parent;
    }
    Open(goal.region);
    SetDepth(goal.depth);
  }

  // Pushes what the instruction needs first.
  void Apply(Opcode opcode, int32_t arg = 0) {
    while (Free() < internal::OptimizerVersionOf(unit_.python).ops[opcode].Pops(arg)) Push();
    // As in compiled code, the instruction in front has the same handler.
    if (internal::RowsOf(unit_.python).Of(opcode, arg).inlines_calls) Add(Opcode::kGetAiter);
    if (opcode == Opcode::kCall && Has(Opcode::kPrecall)) Add(Opcode::kPrecall, arg);
    Add(opcode, arg);
    // The kinds are otherwise random, but a NULL in a local would unbind it.
    const bool loads_method = opcode == Opcode::kLoadSpecial ||
                              (opcode == Opcode::kLoadAttr && arg == 1 && Has(Opcode::kEndFor));
    if (opcode == Opcode::kPushNull || loads_method) {
      if (choices_.OneIn(2)) Add(Opcode::kDeleteFast, Local());
      if (loads_method && internal::VersionOf(unit_.python).null_under_callable) {
        Add(Opcode::kSwap, 2);
      }
      Add(Opcode::kGetAiter);
    }
  }

  void WriteWork() {
    using enum Opcode;
    const auto cells = unit_.cellvars.size() + unit_.freevars.size();
    switch (choices_.Below(16)) {
      case 0:
        return Add(kNop);
      case 1:
      case 2:
        return Push();
      case 3:
        if (Has(kFormatValue) && choices_.OneIn(8)) return Apply(kFormatValue, choices_.Below(8));
        return Apply(
            IfThereElse(choices_.From({kPopTop, kToBool, kUnaryNot, kUnaryNegative, kUnaryInvert,
                                       kPushNull, kGetIter, kGetLen, kFormatSimple}),
                        kUnaryNot));
      case 4:
        return Apply(
            kBinaryOp,
            choices_.Below(internal::VersionOf(unit_.python).facts.binary_operators.size()));
      case 5:
        return Apply(
            choices_.From({kBuildTuple, kBuildList, kBuildSet, kUnpackSequence, kCall, kUnpackEx}),
            choices_.Below(4));
      case 6:
      case 7:
        return Apply(choices_.From({kSwap, kSwap, kCopy, kListAppend, kSetAdd}),
                     1 + choices_.Below(4));
      case 8:
      case 9:
        return Apply(choices_.From({kStoreFast, kStoreFast, kLoadFast, kLoadFast, kDeleteFast}),
                     Local());
      case 10:
        return Apply(choices_.From({kIsOp, kContainsOp, kCompareOp, kLoadAttr, kImportFrom,
                                    IfThereElse(kLoadSpecial, kLoadAttr)}),
                     choices_.Below(2));
      case 11:
        if (!Has(kCallIntrinsic1)) return Apply(choices_.From({kUnaryPositive, kListToTuple}));
        return Apply(kCallIntrinsic1, 5 + choices_.Below(2));
      case 12:
        if (cells > 0) {
          Apply(choices_.From({kLoadDeref, kStoreDeref, kLoadClosure}), choices_.Below(cells));
        }
        return;
      case 13:
        return Has(kLoadFastAndClear) ? WriteSavedLocal() : Push();
      case 14:
        if (!unit_.IsGenerator()) return;
        Apply(kYieldValue);
        return Add(kResume, 1);
      default:
        return SetDepth(state_.depth - Free());
    }
  }

  // As a comprehension does.
  void WriteSavedLocal() {
    const int local = Local();
    Add(Opcode::kLoadFastAndClear, local);
    Push();
    Add(Opcode::kStoreFast, local);
    Add(Opcode::kStoreFastMaybeNull, local);
  }

  void JumpTo(const Plan& target) {
    MoveTo(target.state);
    Add(choices_.From({Opcode::kJump, Opcode::kJumpNoInterrupt}), target.label.id);
  }

  void WriteBranch(const Plan& target) {
    using enum Opcode;
    MoveTo(target.state);
    if (Free() > 0 && Has(kJumpIfTrue) && choices_.OneIn(2)) {
      return Add(choices_.From({kJumpIfFalse, kJumpIfTrue}), target.label.id);
    }
    if (Free() > 0 && Has(kJumpIfTrueOrPop) && choices_.OneIn(2)) {
      return Add(choices_.From({kJumpIfFalseOrPop, kJumpIfTrueOrPop}), target.label.id);
    }
    Push();
    if (choices_.OneIn(4)) {
      Add(kLoadConst, 1);
      Add(kIsOp, choices_.Below(2));
    }
    if (choices_.OneIn(2) && Has(kToBool)) Add(kToBool);
    Add(choices_.From({kPopJumpIfFalse, kPopJumpIfTrue, kPopJumpIfNone, kPopJumpIfNotNone}),
        target.label.id);
  }

  void WriteIteration(const Plan& body) {
    const Label exhausted = unit_.sequence.NewLabel();
    Apply(Opcode::kForIter, exhausted.id);
    const State at_end = state_;
    JumpTo(body);
    unit_.sequence.Bind(exhausted);
    state_ = at_end;
    if (!Has(Opcode::kEndFor)) {
      // The jump has popped the iterator, and pushed no item.
      state_.depth -= 2;
      return Add(Opcode::kNop);
    }
    Add(Opcode::kEndFor);
    if (internal::VersionOf(unit_.python).end_for_pops_iterator) return;
    Add(IfThereElse(Opcode::kPopIter, Opcode::kPopTop));
  }

  void WriteEnding(size_t block) {
    const auto any_block = [this]() -> const Plan& {
      return blocks_[choices_.Below(blocks_.size())];
    };
    const int kind = choices_.Below(8);
    if (kind == 1 || kind == 2) return JumpTo(any_block());
    if (kind == 3 || kind == 4 || kind == 5) WriteBranch(any_block());
    if (kind == 6) WriteIteration(any_block());
    const bool may_fall =
        block + 1 < blocks_.size() && (!blocks_[block + 1].is_handler || choices_.OneIn(8));
    if (kind != 7 && may_fall) return;
    if (choices_.OneIn(3)) return Apply(Opcode::kRaiseVarargs, 1);
    MoveTo({0, 1});
    Add(Opcode::kReturnValue);
  }

  Choices& choices_;
  CodeUnit unit_;
  std::vector<Region> regions_;
  std::vector<Plan> blocks_;
  State state_;
  bool falls_through_ = true;
  int32_t line_ = 1;
  int line_style_ = 0;
};

}  // namespace

std::vector<PythonVersion> MatchedVersions() {
  std::vector<PythonVersion> versions;
  std::ranges::copy_if(SupportedPythonVersions(), std::back_inserter(versions), MatchesCPython);
  return versions;
}

std::vector<uint8_t> SeededBytes(uint32_t seed, size_t count) {
  std::mt19937 generator(seed);
  std::vector<uint8_t> bytes(count);
  for (uint8_t& byte : bytes) byte = static_cast<uint8_t>(generator() >> 8);
  return bytes;
}

CodeUnit RandomUnit(Choices& choices) { return UnitWriter(choices).Write(); }

CodeUnit RandomUnit(uint32_t seed) {
  const std::vector<uint8_t> bytes = SeededBytes(seed);
  Choices choices(bytes);
  return RandomUnit(choices);
}

}  // namespace flowgraph::testing
