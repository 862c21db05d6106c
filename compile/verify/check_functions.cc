// The rules for making functions and calling them, which reach across units.
#include "flowgraph/compile/verify/interpreter.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

constexpr int kAttributeBits = 5;

}  // namespace

std::optional<Callee> FrameInterpreter::FindCallee(int32_t constant) {
  if (constant < 0 || !job_->find_callee) return std::nullopt;
  const auto [entry, is_new] = callees_.try_emplace(constant);
  if (is_new) entry->second = job_->find_callee(unit_->consts[constant].id());
  return entry->second;
}

Kinds FrameInterpreter::KindOfFunction(int32_t detail) {
  const std::optional<Callee> callee = FindCallee(detail >> kAttributeBits);
  if (!callee) return kind::kFunction;
  if (callee->free_variables > 0 && (detail & kFunctionClosure) == 0) return kind::kOpenFunction;
  return callee->parameters[0] != nullptr ? kind::kPickyFunction : kind::kFunction;
}

void FrameInterpreter::CheckClosure(const StackValue& closure, const StackValue& function) {
  NeedItems(closure, kind::kItemNotCell, "the closure", "cells");
  const std::optional<Callee> callee = FindCallee(function.detail >> kAttributeBits);
  if (!callee || !closure.Is(kind::kTuple) ||
      static_cast<size_t>(closure.detail) == callee->free_variables) {
    return;
  }
  const bool is_short =
      closure.detail != kNoDetail && static_cast<size_t>(closure.detail) < callee->free_variables;
  Report(is_short                      ? rule::kClosure
         : closure.detail == kNoDetail ? rule::kUnprovedKind
                                       : rule::kOddKind,
         [&] {
           return Cat("the closure, ", DescribeOrigin(closure), ", has ",
                      closure.detail == kNoDetail ? "an unknown number of cells"
                                                  : Plural(closure.detail, "cell"),
                      "; expected ", callee->free_variables,
                      ", one for each free variable of the code");
         });
}

void FrameInterpreter::SetAttribute(const Signature& signature) {
  const StackValue function = Peek(0);
  const Need* const need = NeedOfAttribute(arg_);
  if (need == nullptr || (arg_ == kFunctionAnnotate && !version_->defers_annotations)) {
    Report(rule::kBadOperand, [this] {
      return version_->defers_annotations ? "its argument must be 1, 2, 4, 8 or 16"
                                          : "its argument must be 1, 2, 4 or 8";
    });
    return Produce({.outputs = {}});
  }
  Require(Peek(1), *need);
  if (arg_ == kFunctionClosure) CheckClosure(Peek(1), function);
  if (arg_ == kFunctionAnnotations && Peek(1).May(kind::kTuple) && Peek(1).detail % 2 != 0) {
    Report(rule::kUnprovedKind,
           [] { return "a tuple of annotations must hold names and values in pairs"; });
  }
  const bool is_known = function.Is(kind::kAnyFunction) && function.detail != kNoDetail;
  if (is_known ? (function.detail & arg_) != 0 : function.Is(kind::kAnyFunction)) {
    Report(rule::kUnprovedKind, [] { return "the function may have this attribute already"; });
  }
  Produce(signature);
  if (is_known) {
    static_cast<Type&>(Peek(0)) = {KindOfFunction(function.detail | arg_), function.detail | arg_};
  } else if (function.May(kind::kOpenFunction) && arg_ != kFunctionClosure) {
    Peek(0).kinds = kind::kOpenFunction;
  }
}

void FrameInterpreter::CheckPickyCall() {
  const StackValue& self = Peek(arg_);
  const std::optional<Callee> callee = FindCallee(Peek(arg_ + 1).detail >> kAttributeBits);
  const int32_t count = self.Is(kind::kNull) ? arg_ : arg_ + 1;
  // With too few arguments, defaults may fill in.
  if (!callee || (self.May(kind::kNull) && !self.Is(kind::kNull)) ||
      count < (callee->parameters[1] != nullptr ? 2 : 1)) {
    return Report(rule::kUnprovedKind, [] {
      return "the function trusts its arguments, which cannot be followed here";
    });
  }
  for (int32_t i = 0; i < std::ssize(callee->parameters); ++i) {
    if (callee->parameters[i] != nullptr) Require(Peek(count - 1 - i), *callee->parameters[i]);
  }
}

// The compiler iterates over the generator expression in any() or all() without GET_ITER.
void FrameInterpreter::CallOwnFunction(const Signature& signature) {
  const StackValue function = Peek(arg_ + 1);
  if (function.May(kind::kPickyFunction)) CheckPickyCall();
  const std::optional<Callee> callee = FindCallee(function.detail >> kAttributeBits);
  Produce(signature);
  if (function.Is(kind::kAnyFunction) && callee && callee->gives_generator) {
    Peek(0).kinds = kind::kIterator;
  }
}

void FrameInterpreter::CheckKeywordNames() {
  const StackValue& names = Peek(0);
  if (!names.May(kind::kTuple)) return;
  NeedItems(names, kind::kItemNotStr, "the tuple of keyword names", "str");
  if (names.detail == kNoDetail || names.detail > arg_) {
    Report(names.detail > arg_ ? rule::kWrongKind : rule::kUnprovedKind, [&] {
      return Cat("the tuple of keyword names, ", DescribeOrigin(names), ", has ",
                 names.detail == kNoDetail ? "an unknown length" : Plural(names.detail, "item"),
                 "; expected at most ", arg_, ", the number of arguments");
    });
  }
}

void FrameInterpreter::StepFunctions(const Signature& signature) {
  using enum Opcode;
  if (opcode_ == kSetFunctionAttribute) return SetAttribute(signature);
  if (opcode_ == kCall && Peek(arg_ + 1).May(kind::kAnyFunction)) return CallOwnFunction(signature);
  if (opcode_ == kCallKw) CheckKeywordNames();
  if (opcode_ == kDictMerge) Require(Peek(0), kAnObject);
  if (opcode_ == kDictMerge && arg_ == 0) {
    Report(rule::kBadOperand,
           [] { return "its argument, the distance to the collection, must be at least 1"; });
  }
  if (opcode_ != kMakeFunction) return Produce(signature);
  const StackValue code = Peek(0);
  Produce(signature);
  if (!code.Is(kind::kCode)) return;
  if (code.detail == kNoDetail) {
    return Report(rule::kUnprovedKind, [] {
      return "the code differs between paths, so its closure cannot be checked";
    });
  }
  const int32_t detail = code.detail << kAttributeBits;
  static_cast<Type&>(Peek(0)) = {KindOfFunction(detail), detail};
}

}  // namespace flowgraph::internal
