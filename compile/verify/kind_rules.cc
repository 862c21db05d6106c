// Holds the inputs of an instruction against its row, and has the words for a wrong one.
#include "flowgraph/compile/verify/site.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

const char* NameOf(Role role) {
  using enum Role;
  constexpr std::pair<Role, const char*> kNames[] = {
      {kStored, "the value"},
      {kCallable, "the callable"},
      {kUnderCallable, "the value under the callable"},
      {kSelf, "the value after the callable"},
      {kArgument, "an argument"},
      {kKeywordNames, "the keyword names"},
      {kKeywords, "the keyword arguments"},
      {kCondition, "the condition"},
      {kCollection, "the collection"},
      {kKeys, "the keys"},
      {kName, "the name"},
      {kFunction, "the function"},
      {kDefaults, "the defaults"},
      {kKeywordDefaults, "the keyword defaults"},
      {kAnnotations, "the annotations"},
      {kClosure, "the closure"},
      {kAnnotate, "the __annotate__ function"},
      {kIterator, "the iterator"},
      {kIndex, "the value on the iterator"},
      {kException, "the exception"},
      {kErrors, "the list of errors"},
      {kRaisingOffset, "the value under the exception"},
      {kDelegate, "the iterator that it yields from"},
      {kOutermostIterator, "the argument for '.0'"},
      {kTypeParameters, "the value of '.type_params'"},
      {kRunAnnotations, "the value of '__conditional_annotations__'"}};
  const auto* const found = std::ranges::find(kNames, role, &std::pair<Role, const char*>::first);
  return found != std::end(kNames) ? found->second : "the operand";
}

std::string DescribeExpected(const Input& input) {
  switch (input.role) {
    case Role::kDropped:
      return "a value";
    case Role::kIndex:
      return "its index or NULL";
    case Role::kSavedState:
      return "the state that PUSH_EXC_INFO saved";
    case Role::kRaisingOffset:
      return "the offset that a handler with lasti gets";
    default:
      break;
  }
  if ((input.accepted & kind::kUnknown) != 0) {
    return (input.accepted & kind::kNull) != 0 ? "an object or NULL" : "an object";
  }
  if ((input.accepted & kind::kIterable) != 0) return "what GET_ITER gives";
  return DescribeKinds(input.accepted & (kind::kObject | kind::kNull));
}

const char* AdviceFor(const Input& input, const Version& version) {
  if (input.role == Role::kCallable) {
    return version.null_under_callable ? ": the NULL comes first" : ": the callable comes first";
  }
  if (input.accepted == kind::kBool) return ": put TO_BOOL in front";
  return input.role == Role::kIterator || input.role == Role::kOutermostIterator
             ? ": put GET_ITER in front"
             : "";
}

}  // namespace

std::string DescribeOrigin(const Site& site, const StackValue& value) {
  if (value.origin == kFromHandler) return "pushed on entry to a handler";
  const int32_t line = site.unit.sequence.location(value.origin).line;
  const Instruction& origin = site.code[value.origin];
  const bool may_have_changed = origin.opcode == Opcode::kLoadFast &&
                                !site.code.IsBad(value.origin) &&
                                site.kinds.IsChangedByTracers(origin.arg);
  return Cat("pushed by ", OpcodeName(origin.opcode),
             line >= 0 ? Cat(" on line ", line) : Cat(" at instruction ", value.origin),
             may_have_changed ? " from a local that a tracer may overwrite, as it is hidden or "
                                "shares its name"
                              : "");
}

void ReportKind(const Site& site, const StackValue& value, const Input& input) {
  const Kinds unwanted = value.kinds & kind::kAny & ~input.accepted;
  const Kinds may_be_right =
      (input.accepted & (kind::kObject | kind::kSavedState)) != 0 ? kind::kUnknown : 0;
  const Kinds wrong = unwanted & ~(input.harmless | input.risky | may_be_right);
  const Kinds found = wrong != 0 ? wrong : unwanted;
  Rule rule = wrong != 0 ? rule::kWrongKind
              : (found & kind::kSavedState) != 0 || input.role == Role::kSavedState
                  ? rule::kExceptionState
              : (found & (may_be_right | kind::kRisky)) != 0 ? rule::kUnprovedKind
                                                             : rule::kOddKind;
  if ((unwanted & ~input.harmless) == 0) rule = Harmless(rule);
  const auto words = [&] {
    return Cat(NameOf(input.role), value.May(kind::kAny & ~found) ? " may be " : " is ",
               DescribeKinds(found), ", ", DescribeOrigin(site, value), "; expected ",
               DescribeExpected(input), AdviceFor(input, site.version));
  };
  site.Report(rule, words, value.origin);
}

bool CheckInputs(const Site& site) {
  const Row& row = site.step.row;
  const int64_t count = row.Needed(site.step.arg);
  const int64_t repeats = count - row.input_count + 1;
  if (row.repeated >= 0 && repeats < 0) [[unlikely]] {
    site.Report(rule::kBadOperand,
                "its argument, the distance to the collection, must be at least 1");
    return false;
  }
  const StackValue* value = site.frame.stack().last(count).data();
  for (int32_t i = 0; i < row.input_count; ++i) {
    const Input& input = *row.inputs[i];
    const int64_t times = i == row.repeated ? repeats : 1;
    for (int64_t k = 0; k < times && input.accepted != kind::kAny; ++k) {
      Require(site, value[k], input);
    }
    value += times;
  }
  return true;
}

void RequireItems(const Site& site, const StackValue& tuple, Kinds wrong, const char* role,
                  const char* expected) {
  if (!tuple.May(wrong | kind::kItemUnknown)) return;
  const auto words = [&] {
    return Cat(role, ", ", DescribeOrigin(site, tuple),
               tuple.May(wrong) ? ", has an item of another type" : ", has an item of unknown type",
               "; expected only ", expected);
  };
  site.Report(tuple.May(wrong) ? rule::kWrongKind : rule::kUnprovedKind, words, tuple.origin);
}

}  // namespace flowgraph::internal
