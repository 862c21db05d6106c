// The rules for constants, containers and moves on the stack, and the words for a wrong value.
#include "flowgraph/compile/verify/interpreter.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

Kinds KindOfCommonConstant(int32_t arg) {
  switch (arg) {
    case kCommonNone:
      return kind::kNone;
    case kCommonEmptyStr:
      return kind::kStr;
    case kCommonTrue:
    case kCommonFalse:
      return kind::kBool;
    case kCommonMinusOne:
      return kind::kInt;
    default:
      return kind::kOther;
  }
}

}  // namespace

std::string FrameInterpreter::DescribeOrigin(const StackValue& value) const {
  if (value.origin == kFromHandler) return "pushed on entry to a handler";
  const int32_t line = unit_->sequence.location(value.origin).line;
  return Cat("pushed by ", OpcodeName(code_[value.origin].opcode),
             line >= 0 ? Cat(" on line ", line) : Cat(" at instruction ", value.origin));
}

bool FrameInterpreter::IsTrusted(const StackValue& value, const Need& need) const {
  // Only its type is known, and other uses count on a tuple's items too.
  const bool needs_only_type =
      opcode_ == Opcode::kSetAdd || opcode_ == Opcode::kStoreName ||
      opcode_ == Opcode::kStoreDeref || opcode_ == Opcode::kCallIntrinsic2 ||
      (opcode_ == Opcode::kCallIntrinsic1 && arg_ == kIntrinsicSubscriptGeneric);
  if (!needs_only_type || value.origin < 0 || !value.Is(kind::kUnknown)) return false;
  const auto [opcode, arg, location_id, handler_id] = code_[value.origin];
  const Need* content = nullptr;
  if (opcode == Opcode::kLoadName) content = TrustedContentOf(*version_, unit_->names[arg]);
  if (opcode == Opcode::kLoadDeref || opcode == Opcode::kLoadFromDictOrDeref) {
    content = TrustedContentOf(*version_, SlotName(SlotOfCell(arg)));
  }
  return content != nullptr && content->accepted == need.accepted;
}

void FrameInterpreter::Complain(const StackValue& value, const Need& need) {
  if (IsTrusted(value, need)) return;
  const Kinds unwanted = value.kinds & kind::kAny & ~need.accepted;
  const Kinds may_be_right = (need.accepted & (kind::kObject | kLoose)) != 0 ? kind::kUnknown : 0;
  const Kinds wrong = unwanted & ~(need.tolerated | may_be_right);
  const Kinds found = wrong != 0 ? wrong : unwanted;
  const Rule& rule = wrong != 0 ? rule::kWrongKind
                     : (found & kind::kSavedState) != 0 || need.accepted == kind::kSavedState
                         ? rule::kExceptionState
                     : (found & (may_be_right | kind::kPickyFunction)) != 0 ? rule::kUnprovedKind
                                                                            : rule::kOddKind;
  Report(rule, [&] {
    return Cat(need.role, value.May(kind::kAny & ~found) ? " may be " : " is ",
               DescribeKinds(found), ", ", DescribeOrigin(value), "; expected ", need.expected,
               need.advice != nullptr ? Cat(": ", need.advice) : "");
  });
}

void FrameInterpreter::NeedItems(const StackValue& tuple, Kinds wrong, const char* role,
                                 const char* expected) {
  if (!tuple.May(wrong | kind::kItemUnknown)) return;
  Report(tuple.May(wrong) ? rule::kWrongKind : rule::kUnprovedKind, [&] {
    return Cat(role, ", ", DescribeOrigin(tuple),
               tuple.May(wrong) ? ", has an item of another type" : ", has an item of unknown type",
               "; expected only ", expected);
  });
}

void FrameInterpreter::Copy() {
  StackValue& original = Peek(arg_ - 1);
  if (original.May(kind::kMissing | (version_->null_is_a_reference ? 0 : kind::kNull))) {
    Require(original, kAnObject);
  }
  if (original.May(kind::kOpenFunction)) {
    Report(rule::kUnprovedKind, [] { return "it copies a function that still lacks its closure"; });
    static_cast<Type&>(original) = {kind::kFunction};
  }
  Share(original);
  StackValue copy = original;
  copy.kinds = arg_ == 1 ? copy.kinds | kind::kCopy : copy.kinds & ~kind::kCopy;
  Push(copy, copy.loan);
  Peek(0).origin = copy.origin;
  // The duty to restore an exception passes to the copy.
  if (original.May(kind::kSavedState)) {
    original.kinds = (original.kinds & ~kind::kSavedState) | kind::kException | kind::kNone;
  }
  if (original.kinds != (copy.kinds & ~kind::kCopy)) Touch(frame_.depth - 1 - arg_);
}

void FrameInterpreter::Swap() {
  if (Peek(arg_ - 1).May(kind::kMissing)) Require(Peek(arg_ - 1), kAnObject);
  if (arg_ == 1) return Report(rule::kOddOperand, [] { return "it swaps the top with itself"; });
  std::swap(Peek(0), Peek(arg_ - 1));
  for (const int32_t distance : {0, arg_ - 2, arg_ - 1}) Peek(distance).kinds &= ~kind::kCopy;
  Touch(frame_.depth - arg_);
  if (Peek(arg_ - 1).loan != kNoLoan) lowest_loan_ = std::min(lowest_loan_, frame_.depth - arg_);
}

void FrameInterpreter::Compare() {
  const int32_t outcomes = kComparisonOutcomes[arg_ >> kComparisonShift];
  if ((arg_ & (kCompareToBool - 1)) != outcomes) {
    Report(rule::kOddOperand, [&] {
      return Cat("the low four bits of its argument must be ", outcomes,
                 ", or its result changes once it is specialised");
    });
  }
  const bool gives_bool =
      (arg_ & kCompareToBool) != 0 || (Peek(0).Is(kind::kInt) && Peek(1).Is(kind::kInt));
  frame_.depth -= 2;
  Push({gives_bool ? kind::kBool : kind::kUnknown});
}

void FrameInterpreter::CallIntrinsic() {
  const Signature& signature = IntrinsicSignature(opcode_, arg_);
  CheckInputs(signature);
  if (StartsGeneratorHandler(opcode_, arg_) && (frame_.progress & kBeforeGenerator) != 0) {
    Report(rule::kOddOperand, [] { return "this intrinsic is only for a generator's frame"; });
  }
  if (opcode_ == Opcode::kCallIntrinsic1 && arg_ == kIntrinsicTypeAlias &&
      Peek(0).May(kind::kItemsNoAlias)) {
    const bool is_unsure =
        Peek(0).May(kind::kItemUnknown) && (Peek(0).detail == 3 || Peek(0).detail == kNoDetail);
    Report(is_unsure ? rule::kUnprovedKind : rule::kWrongKind, [&] {
      return Cat("the tuple, ", DescribeOrigin(Peek(0)),
                 ", must hold a str, a tuple or None, and a function");
    });
  }
  Produce(signature);
}

Type FrameInterpreter::ConstantType() {
  constexpr size_t kSmallTuple = 16;
  const Constant& constant = unit_->consts[arg_];
  if (constant.kind() != Constant::Kind::kTuple || constant.length() <= kSmallTuple) {
    return TypeOf(constant, arg_);
  }
  const auto [entry, is_new] = large_tuples_.try_emplace(arg_);
  if (is_new) entry->second = TypeOf(constant, arg_);
  return entry->second;
}

void FrameInterpreter::CheckKeyCount() {
  const StackValue& keys = Peek(0);
  if (!keys.May(kind::kTuple) || keys.detail == arg_) return;
  Report(keys.detail == kNoDetail ? rule::kUnprovedKind
         : keys.detail < arg_     ? rule::kWrongKind
                                  : rule::kOddKind,
         [&] {
           return Cat("the tuple of keys, ", DescribeOrigin(keys), ", has ",
                      keys.detail == kNoDetail ? "an unknown length" : Plural(keys.detail, "item"),
                      "; expected ", arg_, ", the number of values");
         });
}

void FrameInterpreter::StepValues(const Signature& signature) {
  using enum Opcode;
  constexpr int32_t kConversions = 4;
  switch (opcode_) {
    case kLoadConst:
      return Push(ConstantType());
    case kBuildConstKeyMap:
      CheckKeyCount();
      break;
    case kLoadCommonConstant:
      return Push({KindOfCommonConstant(arg_)});
    case kPopTop:
      if (version_->null_is_a_reference && !version_->iterators_have_index &&
          Peek(0).Is(kind::kNull)) {
        Report(rule::kOddKind, [] { return "it drops a NULL, which a debug build refuses"; });
      }
      return Produce(signature);
    case kCopy:
      return Copy();
    case kSwap:
      return Swap();
    case kCallIntrinsic1:
    case kCallIntrinsic2:
      return CallIntrinsic();
    case kCompareOp:
      return Compare();
    case kBuildTuple:
    case kBuildList: {
      if (opcode_ == kBuildTuple && arg_ == 0 && unit_->lowered) {
        Report(rule::kOddOperand, [] {
          return "it takes its result for a new object; load the empty tuple as a constant";
        });
      }
      const Type type = opcode_ == kBuildTuple ? TupleOf(Stack().last(arg_))
                                               : Type{arg_ == 0 ? kind::kErrorList : kind::kList};
      frame_.depth -= arg_;
      return Push(type);
    }
    case kListAppend:
    case kListExtend:
      if (Peek(arg_).May(kind::kErrorList) &&
          (opcode_ == kListExtend || Peek(0).May(kind::kAny & ~(kind::kException | kind::kNone)))) {
        Share(Peek(arg_));
        Touch(frame_.depth - 1 - arg_);
      }
      break;
    case kGetIter:
      Produce(signature);
      Peek(0).detail = Peek(1).detail = index_;
      return;
    case kStoreName:
    case kStoreGlobal:
      if (const Need* const content = TrustedContentOf(*version_, unit_->names[arg_])) {
        Require(Peek(0), *content);
      }
      break;
    case kMatchClass:
      NeedItems(Peek(0), kind::kItemNotStr, "the tuple of names", "str");
      break;
    case kBuildTemplate:
      NeedItems(Peek(1), kind::kItemNotStr, "the tuple of strings", "str");
      NeedItems(Peek(0), kind::kItemNotInterpolation, "the tuple of interpolations",
                "interpolations");
      if (Peek(1).detail != Peek(0).detail + 1) {
        Report(rule::kOddKind,
               [] { return "a template needs one string more than it has interpolations"; });
      }
      break;
    case kBuildInterpolation:
      if (arg_ >> 2 >= kConversions) {
        Report(rule::kOddOperand, [] { return "its argument names no conversion"; });
      }
      break;
    default:
      break;
  }
  Produce(signature);
}

}  // namespace flowgraph::internal
