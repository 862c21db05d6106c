// Records calls, and the making of functions and classes.
#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/builder/recorder.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/arguments.h"

namespace flowgraph::internal {

absl::StatusOr<std::optional<Constant>> Recorder::KeywordTuple(Keywords keywords,
                                                               size_t arguments) const {
  if (keywords.empty()) return std::nullopt;
  if (keywords.size() > arguments) {
    return Refuse(
        Cat("it has ", Plural(keywords.size(), "keyword"), " for ", Plural(arguments, "argument")));
  }
  absl::flat_hash_set<Constant> seen;
  std::vector<Constant> names;
  for (const std::string& keyword : keywords) {
    names.push_back(Constant::Str(keyword));
    if (!seen.insert(names.back()).second) {
      return Refuse(Cat("the keyword ", Quoted(keyword), " comes twice"));
    }
  }
  absl::StatusOr<Constant> tuple = Constant::Tuple(names);
  if (!tuple.ok()) return AsLimit(Refuse(Cat(tuple.status().message())));
  return *std::move(tuple);
}

Recorder::Value Recorder::RecordBuild(Collection collection, Values items) {
  return Record({.operation = OperationKind::kBuild, .symbol = static_cast<int32_t>(collection)},
                items, 1);
}

Recorder::Value Recorder::RecordLongCall(Values inputs, const std::optional<Constant>& keywords) {
  const size_t first_named = inputs.size() - (keywords ? keywords->length() : 0);
  std::vector<Value> pairs;
  for (size_t i = first_named; keywords && i < inputs.size(); ++i) {
    pairs.insert(pairs.end(), {RecordConstant(keywords->items()[i - first_named]), inputs[i]});
  }
  const Value named = keywords ? RecordBuild(Collection::kDict, pairs) : Value{};
  const Value positional = RecordBuild(Collection::kTuple, inputs.subspan(1, first_named - 1));
  return named ? RecordUnpackingCall({inputs[0], positional, named})
               : RecordUnpackingCall({inputs[0], positional});
}

Recorder::Value Recorder::RecordCall(Values inputs, const std::optional<Constant>& keywords) {
  // On 3.11 a CALL cannot have an EXTENDED_ARG, so a longer call becomes `f(*args, **keywords)`.
  constexpr size_t kMaxInputs = 255;
  if (inputs.size() > kMaxInputs) return RecordLongCall(inputs, keywords);
  Step step = {.operation = OperationKind::kCall};
  if (keywords) {
    step.detail = static_cast<int32_t>(program_->constants.size());
    program_->constants.push_back(*keywords);
  }
  return Record(step, inputs, 1);
}

absl::StatusOr<Recorder::Value> Recorder::Call(Values inputs, Keywords keywords) {
  if (inputs.empty()) return Refuse("`call` needs a callable");
  const bool suits_comprehension = inputs.size() == 2 && keywords.empty();
  FLOWGRAPH_RETURN_IF_ERROR(CheckAvailable(inputs[0]));
  FLOWGRAPH_RETURN_IF_ERROR(CheckInputs(inputs.subspan(suits_comprehension ? 1 : 0)));
  const absl::StatusOr<std::optional<Constant>> names = KeywordTuple(keywords, inputs.size() - 1);
  if (!names.ok()) return names.status();
  return RecordCall(inputs, *names);
}

// The interpreter trusts that the keywords are a dict, so any other mapping is first copied to one.
Recorder::Value Recorder::RecordUnpackingCall(Values inputs) {
  const Step call = {.operation = OperationKind::kCall, .symbol = 1};
  if (inputs.size() == 2 || IsBuilt(inputs[2], Collection::kDict)) return Record(call, inputs, 1);
  const Value dict = RecordBuild(Collection::kDict, {});
  Record(
      {.operation = OperationKind::kExtend, .symbol = static_cast<int32_t>(Collection::kKeywords)},
      {dict, inputs[2], inputs[0]});
  return Record(call, {inputs[0], inputs[1], dict}, 1);
}

absl::Status Recorder::CheckNestable(const Recorder& body) const {
  if (&body == this) return Refuse("it cannot be nested in itself");
  if (body.program_->kind == CodeKind::kModule) return Refuse("a module cannot be nested");
  FLOWGRAPH_RETURN_IF_ERROR(body.status);
  if (!body.is_nested_) {
    FLOWGRAPH_RETURN_IF_ERROR(body.CheckUsable());
    FLOWGRAPH_RETURN_IF_ERROR(body.CheckComplete());
  }
  if (body.program_->height >= kMaxFunctionDepth) {
    return AsLimit(Refuse(Cat("code is nested more than ", kMaxFunctionDepth, " deep")));
  }
  if (program_->unit_count + body.program_->unit_count > static_cast<int64_t>(kMaxUnitsPerFile)) {
    return AsLimit(Refuse(Cat("it holds more than ", kMaxUnitsPerFile, " functions and classes")));
  }
  return absl::OkStatus();
}

absl::Status Recorder::CheckParts(const Program& body, const Builder::FunctionParts& parts) const {
  for (const Value part : {parts.defaults, parts.kw_defaults, parts.annotations}) {
    if (part) FLOWGRAPH_RETURN_IF_ERROR(CheckInputs({part}));
  }
  if ((parts.defaults && !TupleLength(parts.defaults)) ||
      (parts.annotations && !TupleLength(parts.annotations))) {
    return Refuse(
        "defaults and annotations must be tuples that come straight from `build` or `load_const`");
  }
  const size_t positional = body.options.posonly.size() + body.options.args.size();
  if (parts.defaults && *TupleLength(parts.defaults) > positional) {
    return Refuse(Cat("it gives ", Plural(*TupleLength(parts.defaults), "default"), " to ",
                      Plural(positional, "positional parameter")));
  }
  if (parts.annotations && *TupleLength(parts.annotations) % 2 != 0) {
    return Refuse("annotations are names and values in turn, so their number must be even");
  }
  if (parts.kw_defaults && !IsBuilt(parts.kw_defaults, Collection::kDict)) {
    return Refuse("keyword defaults must be a dict that comes straight from `build`");
  }
  return absl::OkStatus();
}

Recorder::Value Recorder::RecordFunction(Recorder& body, const Builder::FunctionParts& parts) {
  Step step = {.operation = OperationKind::kMakeFunction,
               .symbol = static_cast<int32_t>(program_->children.size()),
               .detail = 0};
  absl::InlinedVector<Value, 3> inputs;
  for (const auto& [part, attribute] : {std::pair(parts.defaults, kFunctionDefaults),
                                        std::pair(parts.kw_defaults, kFunctionKeywordDefaults),
                                        std::pair(parts.annotations, kFunctionAnnotations)}) {
    if (!part) continue;
    inputs.push_back(part);
    step.detail |= attribute;
  }
  program_->children.push_back(body.program_);
  program_->height = std::max(program_->height, body.program_->height + 1);
  program_->unit_count += body.program_->unit_count;
  body.is_nested_ = true;
  return Record(step, inputs, 1);
}

absl::StatusOr<Recorder::Value> Recorder::MakeFunction(Recorder& body,
                                                       const Builder::FunctionParts& parts) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckNestable(body));
  FLOWGRAPH_RETURN_IF_ERROR(CheckParts(*body.program_, parts));
  return RecordFunction(body, parts);
}

absl::StatusOr<Recorder::Value> Recorder::MakeClass(Recorder& body, Values bases,
                                                    Keywords keywords) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckNestable(body));
  if (body.program_->kind != CodeKind::kClass) {
    return Refuse("a class needs a body that was built with the kind `class`");
  }
  FLOWGRAPH_RETURN_IF_ERROR(CheckInputs(bases));
  const absl::StatusOr<std::optional<Constant>> names = KeywordTuple(keywords, bases.size());
  if (!names.ok()) return names.status();
  std::vector<Value> inputs = {Record({.operation = OperationKind::kIntrinsic,
                                       .symbol = static_cast<int32_t>(Intrinsic::kBuildClass)},
                                      {}, 1),
                               RecordFunction(body, {}),
                               RecordConstant(Constant::Str(body.program_->name))};
  inputs.insert(inputs.end(), bases.begin(), bases.end());
  return RecordCall(inputs, *names);
}

}  // namespace flowgraph::internal
