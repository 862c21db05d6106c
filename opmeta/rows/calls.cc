// The rows for making functions and calling them.
//
// A call has two slots under its arguments. A plain callable shares them with a NULL, whose place
// depends on the version. A method has its function in the lower slot, and `self` in the upper.
#include "flowgraph/opmeta/rows/writer.h"

namespace flowgraph::internal {
namespace call_rows {

using enum Opcode;
using K = OperationKind;

constexpr Kinds kObjectOrNull = kind::kObject | kind::kNull;

constexpr Input kPlainCallable = AnObject(Role::kCallable);
// Only CALL can be followed far enough to check what it passes to a function that trusts it.
constexpr Input kAnyCallable = {Role::kCallable, kind::kObject | kind::kTrustingFunction,
                                kind::kSavedState, kind::kTrustedCell};
constexpr Input kMethodOrNull = {Role::kUnderCallable, kObjectOrNull | kind::kTrustingFunction,
                                 kind::kSavedState, kind::kTrustedCell};
constexpr Input kSelfOrNull = {Role::kSelf, kObjectOrNull, kind::kSavedState, kind::kRisky};
constexpr Input kNoSelf = {Role::kSelf, kind::kNull,
                           kind::kObject | kind::kSavedState | kind::kRisky};
constexpr Input kNoMethod = {Role::kUnderCallable, kind::kNull, kNoSelf.harmless};
constexpr Input kArgument = AnObject(Role::kArgument);
constexpr Input kKeywordNames = {Role::kKeywordNames, kind::kTuple};
constexpr Input kKeywordsOrNull = {Role::kKeywords, kind::kDict | kind::kNull};
constexpr Input kKeywords = {Role::kKeywords, kind::kDict, 0, kind::kNull};
constexpr Input kMergedInto = {Role::kCollection, kind::kDict};

constexpr Input kACode = {Role::kCode, kind::kCode};
constexpr Input kNewFunction = {Role::kFunction, kind::kAnyFunction};
constexpr Input kDefaults = {Role::kDefaults, kind::kTuple};
constexpr Input kKeywordDefaults = {Role::kKeywordDefaults, kind::kDict};
constexpr Input kAnnotations = {Role::kAnnotations, kind::kDict | kind::kTuple};
constexpr Input kClosure = {Role::kClosure, kind::kTuple | kind::kTrustedCell};
constexpr Input kAnnotate = AnObject(Role::kAnnotate);

void WriteLoads(RowWriter& table) {
  const Version& version = table.version();
  const bool null_first = version.null_under_callable;
  table.GiveForms(kLoadGlobal, 0, 1, [=](int pushes_null) {
    Op load(K::kLoadGlobal);
    if (pushes_null == 0) return load.GivesObject();
    return null_first ? load.Gives({kind::kNull, kind::kUnknown})
                      : load.Gives({kind::kUnknown, kind::kNull});
  });
  const auto load_attribute = [=](int inputs, bool is_method) {
    Op load = Op(K::kLoadAttr).TakesObjects(inputs);
    if (!is_method) return load.GivesObject();
    constexpr Kinds kMaybe = kind::kUnknown | kind::kNull;
    return load.Gives({null_first ? kMaybe : kind::kUnknown, null_first ? kind::kUnknown : kMaybe})
        .MovesTopTo(1);
  };
  // An inlined property leaves its result on top, so it serves a method only if NULL goes under it.
  table.GiveForms(kLoadAttr, 0, version.ops[kLoadAttr].shift, [&](int is_method) {
    return load_attribute(1, is_method != 0)
        .InlinesCalls(version.inlines_more_than_calls && (is_method == 0 || null_first));
  });
  table.GiveForms(kLoadSuperAttr, 0, 1,
                  [=](int is_method) { return load_attribute(3, is_method != 0); });
  table.Give({kLoadMethod}, load_attribute(1, true));
  table.GiveForms(kLoadSpecial, 0, 1, [=](int exits) {
    return load_attribute(1, true).FirstOutputIs(exits != 0 ? ValueRole::kExitMethod
                                                            : ValueRole::kEnterMethod);
  });
}

void WriteCalls(RowWriter& table) {
  const Version& version = table.version();
  const bool null_first = version.null_under_callable;
  const Op call = null_first ? Op(K::kCall).Takes({kMethodOrNull, kAnyCallable, Many(kArgument)})
                             : Op(K::kCall).Takes({kAnyCallable, kSelfOrNull, Many(kArgument)});
  table.Give({kCall}, Op(call).GivesObject().InlinesCalls());
  table.Give({kKwNames}, Op(K::kCall).CannotRaise());
  // Once it is specialised it makes the call itself, and skips its CALL.
  table.Give({kPrecall}, Op(K::kCall)
                             .Takes({kPassedOver, kPassedOver, Many(kPassedOver)})
                             .LeavesAllBut(0)
                             .LosesInputsOnRaise());
  table.Give({kCallKw}, Op(K::kCall)
                            .Takes({kPlainCallable, kSelfOrNull, Many(kArgument), kKeywordNames})
                            .GivesObject()
                            .InlinesCalls());

  // Where it has an argument, that says whether there are keywords.
  const bool has_argument = version.ops[kCallFunctionEx].operand != Operand::kNone;
  table.GiveForms(kCallFunctionEx, 0, has_argument ? 1 : 0, [&](int has_keywords) {
    Op unpacking = null_first ? Op(K::kCall).Takes({kNoMethod, kPlainCallable, kArgument})
                              : Op(K::kCall).Takes({kPlainCallable, kNoSelf, kArgument});
    if (!has_argument) unpacking.Takes({kKeywordsOrNull});
    if (has_keywords != 0) unpacking.Takes({kKeywords});
    return unpacking.GivesObject().InlinesCalls(version.inlines_more_than_calls);
  });
  // It names the callable in its errors.
  Op merge = Op(K::kExtend).Takes({kPlainCallable, kPassedOver});
  if (!null_first) merge.Takes({kPassedOver});
  table.Give({kDictMerge},
             merge.Takes({kMergedInto, Many(kPassedOver, 1, -1), kAnOperand}).LeavesAllBut(1));
}

void WriteFunctions(RowWriter& table) {
  const bool takes_flags = table.version().ops[kMakeFunction].operand != Operand::kNone;
  table.GiveForms(kMakeFunction, 0, takes_flags ? 4 : 0, [](int flags) {
    Op make(K::kMakeFunction);
    for (int32_t attribute = 1; attribute <= flags; attribute *= 2) {
      if ((flags & attribute) != 0) make.Takes({*InputForAttribute(attribute)});
    }
    return make.Takes({kACode}).Gives({kind::kFunction}).RunsNoCode();
  });
  table.GiveForms(kSetFunctionAttribute, 0, 5, [](int attribute) {
    const Input* const value = InputForAttribute(attribute);
    return Op(K::kMakeFunction)
        .Takes({value != nullptr ? *value : kPassedOver, kNewFunction})
        .Gives({kind::kFunction})
        .MovesTopTo(0)
        .RunsNoCode();
  });
}

}  // namespace call_rows

const Input* InputForAttribute(int32_t attribute) {
  switch (attribute) {
    case kFunctionDefaults:
      return &call_rows::kDefaults;
    case kFunctionKeywordDefaults:
      return &call_rows::kKeywordDefaults;
    case kFunctionAnnotations:
      return &call_rows::kAnnotations;
    case kFunctionClosure:
      return &call_rows::kClosure;
    case kFunctionAnnotate:
      return &call_rows::kAnnotate;
    default:
      return nullptr;
  }
}

void WriteCallRows(RowWriter& table) {
  call_rows::WriteLoads(table);
  call_rows::WriteCalls(table);
  call_rows::WriteFunctions(table);
}

}  // namespace flowgraph::internal
