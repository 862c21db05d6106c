// One abstract interpretation of the frame: it runs a unit on kinds in place of values, until the
// frames at the joins no longer change.
//
// Frames are stored only where a label stands. From there a *run* goes straight on to the next
// label. While the frames settle, a finding only marks its run; the marked runs are then repeated
// once to word their findings, so each is given once, and good code pays for no words.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/verify/accesses.h"
#include "flowgraph/compile/verify/callee.h"
#include "flowgraph/compile/verify/findings.h"
#include "flowgraph/compile/verify/loans.h"
#include "flowgraph/compile/verify/local_types.h"
#include "flowgraph/compile/verify/signatures.h"

namespace flowgraph::internal {

class FrameInterpreter {
 public:
  struct Job {
    const CodeUnit& unit;  // its header has been checked
    Findings& findings;
    // For a code constant; may be empty.
    std::function<std::optional<Callee>(uint64_t id)> find_callee;
    AccessFaults* accesses = nullptr;
    std::span<const int32_t> extra_joins;  // more instructions to store the frame at
  };

  // False if it has given up at its limit of work.
  bool Run(const Job& job);

  // After Run(), at an instruction where the frame is stored. Both are empty if it is not reached.
  std::span<const StackValue> StackAt(int32_t index) const;
  std::vector<Type> LocalsAt(int32_t index) const;

  size_t BytesHeld() const {
    return BytesHeldBy(cell_slots_, cell_of_slot_, callees_, large_tuples_, join_at_, joins_,
                       stored_values_, pending_, stack_, thrown_stack_) +
           locals_.BytesHeld() + loans_.BytesHeld();
  }

 private:
  // How far the frame's set-up may have come. Where paths join, the bits are united.
  enum Progress : uint8_t {
    kBeforeGenerator = 1,
    kAfterGenerator = 2,
    kHidden = 4,    // no RESUME has run
    kStarted = 8,   // that of the body has
    kInDoubt = 16,  // the depth rests on a guess made after a fault
  };

  struct Frame {
    int32_t depth = -1;
    LocalTypes::Version locals = 0;
    int32_t region = -1;  // the handler of the innermost open SETUP_*
    uint8_t progress = 0;
  };

  struct JoinPoint {
    Frame frame;
    int32_t index;
    int32_t stack = 0;  // where its values start in stored_values_
    int32_t came_from = -1;
    // Of the handler of a SETUP_*.
    int32_t kept = -1;
    bool lasti = false;
    bool is_pending = false;
    bool has_findings = false;
  };

  struct Catcher {
    int32_t target;
    int32_t kept;
    bool lasti;

    int32_t depth() const { return kept + (lasti ? 2 : 1); }
  };

  // interpreter.cc: control flow
  void Prepare(const Job& job);
  void CheckOperandsAndMarkJoins();
  void StartFrame();
  void RunFrom(JoinPoint& start);
  bool Step();
  bool MakeRoom(int64_t needed, int64_t effect);
  void Apply(const Signature& signature);
  void CheckInputs(const Signature& signature);
  void Produce(const Signature& signature);
  void Branch();
  void FlowTo(int32_t target, std::span<const StackValue> stack, int32_t region);
  void JoinStacks(JoinPoint& join, std::span<const StackValue> stack, bool& changed);
  // One instruction must not be able to ask for memory out of all proportion.
  bool MayAllocate(int64_t values) {
    if (values > (1 << 17) + 2 * std::ssize(code_)) work_left_ = -1;
    return work_left_ >= 0;
  }
  bool Spend(int64_t work) { return (work_left_ -= work) >= 0; }

  // handlers.cc
  int32_t HandlerKey(int32_t index) const {
    return handlers_are_given_ ? code_[index].handler_id : frame_.region;
  }
  std::optional<Catcher> CatcherOf(int32_t key) const;
  void FollowHandler(int32_t key);
  void NoteLostCells(const Catcher& catcher);
  void FollowPreviousHandler();
  void Throw(const Catcher& catcher, int32_t region);
  void ReachByDepth(const Catcher& catcher, int32_t region);
  void EnterHandler(const Catcher& catcher, int32_t region);
  bool IsHarmless(const Catcher& catcher) const;
  void OpenOrCloseRegion();

  // check_values.cc
  void StepValues(const Signature& signature);
  Type ConstantType();
  void CheckKeyCount();
  void Copy();
  void Swap();
  void Compare();
  void CallIntrinsic();
  void NeedItems(const StackValue& tuple, Kinds wrong, const char* role, const char* expected);
  [[gnu::cold]] void Complain(const StackValue& value, const Need& need);
  bool IsTrusted(const StackValue& value, const Need& need) const;
  std::string DescribeOrigin(const StackValue& value) const;

  // check_locals.cc
  void StepLocals(const Signature& signature);
  void Load(int32_t local, Opcode how, int32_t half);
  void Store(int32_t local);
  void UseCell(const Signature& signature);
  void CopyFreeVariables();
  void EndLoansOf(int32_t local);
  void ReportLoan(int32_t loan, const char* what);
  int32_t LenderOf(int32_t loan) const;
  int32_t SlotOfCell(int32_t arg) const { return unit_->lowered ? arg : cell_slots_[arg]; }
  const std::string& SlotName(int32_t slot) const;
  void SetLocal(int32_t local, Type type);

  // check_functions.cc
  void StepFunctions(const Signature& signature);
  std::optional<Callee> FindCallee(int32_t constant);
  Kinds KindOfFunction(int32_t detail);
  void SetAttribute(const Signature& signature);
  void CheckClosure(const StackValue& closure, const StackValue& function);
  void CallOwnFunction(const Signature& signature);
  void CheckPickyCall();
  void CheckKeywordNames();

  // check_protocol.cc
  void StepProtocol(const Signature& signature);
  void CheckTarget();
  void CheckIndexedIterator(int32_t above);
  void CheckEndOfLoop();
  void StartGenerator();
  Opcode Neighbour(int32_t direction) const;
  bool MaySkipHandlerOf(int32_t yield) const;
  void Resume();
  void Yield();
  void Return();
  void Raise();

  template <typename Words>
  void Report(const Rule& rule, Words words) {
    ReportAt(rule, index_, words);
  }
  template <typename Words>
  void ReportAt(const Rule& rule, int32_t index, Words words) {
    if (!findings_->Wants(rule)) return;
    run_has_findings_ = true;
    if (is_reporting_) findings_->Add(rule, index, words());
  }
  void Require(const StackValue& value, const Need& need) {
    if (value.May(kind::kAny & ~need.accepted)) Complain(value, need);
  }
  // 0 is the top.
  StackValue& Peek(int32_t distance) { return stack_[frame_.depth - 1 - distance]; }
  std::span<StackValue> Stack() { return {stack_.data(), static_cast<size_t>(frame_.depth)}; }
  void Touch(int32_t slot) { lowest_change_ = std::min(lowest_change_, slot); }
  void Push(Type type, int32_t loan = kNoLoan) {
    Touch(frame_.depth);
    if (loan != kNoLoan) lowest_loan_ = std::min(lowest_loan_, frame_.depth);
    stack_[frame_.depth++] = {type, index_, loan};
  }

  // The job
  const Job* job_ = nullptr;
  const CodeUnit* unit_ = nullptr;
  Findings* findings_ = nullptr;
  const Version* version_ = nullptr;
  const SignatureTable* signatures_ = nullptr;
  std::span<const Instruction> code_;
  std::span<const int32_t> labels_;
  bool handlers_are_given_ = false;
  int32_t slot_count_ = 0;
  std::vector<int32_t> cell_slots_;
  std::vector<int32_t> cell_of_slot_;
  std::vector<bool> is_bad_;  // by instruction; empty if no operand is bad
  absl::flat_hash_map<int32_t, std::optional<Callee>> callees_;
  absl::flat_hash_map<int32_t, Type> large_tuples_;

  // What has been found so far
  std::vector<int32_t> join_at_;  // by instruction; -1 if it is none
  std::vector<JoinPoint> joins_;
  std::vector<StackValue> stored_values_;
  LocalTypes locals_;
  Loans loans_;
  std::vector<int64_t> pending_;  // a heap, by sweep and then by index
  int64_t sweep_ = 0;
  int64_t work_left_ = 0;
  int32_t max_depth_ = 0;
  int32_t deepest_index_ = 0;
  bool is_reporting_ = false;

  // The run
  Frame frame_;
  std::vector<StackValue> stack_;
  std::vector<StackValue> thrown_stack_;
  int32_t run_start_ = 0;
  int32_t index_ = 0;
  Opcode opcode_{};
  int32_t arg_ = 0;
  const OpInfo* info_ = nullptr;
  bool run_has_findings_ = false;
  int32_t lowest_loan_ = 0;  // no slot under it holds one
  // The handler that has seen the frame as it is, unless a slot that it keeps has changed since.
  int32_t thrown_to_ = -1;
  int32_t lowest_change_ = 0;
  int32_t too_shallow_for_ = -1;  // the handler last found to keep too much
};

}  // namespace flowgraph::internal
