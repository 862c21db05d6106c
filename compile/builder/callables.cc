// Picks the callables that get their NULL or `self` when they are made; see callables.h.
#include "flowgraph/compile/builder/callables.h"

namespace flowgraph::internal {
namespace {

class CallablePlacer {
 public:
  CallablePlacer(const UnitScope& scope, Placement& plan)
      : scope_(scope),
        program_(scope.program),
        plan_(plan),
        merges_(plan.values.size()),
        is_definition_(plan.values.size()) {}

  void FindCandidates(const Version& version) {
    using enum OperationKind;
    for (StepId id = 0; id < std::ssize(program_.steps); ++id) {
      const ProgramStep& step = program_.steps[id];
      if (!plan_.paths.IsReached(step.segment)) continue;
      const std::span<const ResultId> inputs = program_.InputsOf(step);
      if (step.Is(kExtend, Collection::kKeywords)) ++merges_[inputs[2]];
      if (step.Is(kMakeFunction)) {
        is_definition_[step.first_output] = program_.children[step.symbol]->name != "<lambda>";
      }
      if (step.Is(kCall, 0) && version.Has(Opcode::kLoadSuperAttr) && CallsSuperForAttribute(id)) {
        plan_.super_calls.insert(id);
      } else if (step.Is(kCall)) {
        Consider(id, inputs);
      }
    }
  }

  // Before 3.14 a NULL cannot be popped. So a callable is no longer picked if a jump or a `return`
  // would have to drop it before its call.
  void DropThoseThatJumpsAbandon() {
    std::vector<ResultId> waiting;
    for (StepId id = 0; id < std::ssize(program_.steps); ++id) {
      const ProgramStep& step = program_.steps[id];
      const auto give_up_while = [&](auto condition) {
        for (; !waiting.empty() && condition(waiting.back()); waiting.pop_back()) {
          plan_.values[waiting.back()].callable = Callable::kNo;
        }
      };
      give_up_while([this](ResultId value) { return !IsPicked(value); });
      const ResultId called = step.Is(OperationKind::kCall) ? program_.InputsOf(step)[0] : kNoId;
      if (called != kNoId && IsPicked(called) && plan_.values[called].last == During(id)) {
        // Picked calls must nest, so that those which a jump abandons are on top of `waiting`.
        if (waiting.back() == called) {
          waiting.pop_back();
        } else {
          plan_.values[called].callable = Callable::kNo;
        }
      } else if (step.Is(OperationKind::kReturn)) {
        give_up_while([](ResultId /*any*/) { return true; });
      } else if (step.Jumps()) {
        const StepId target = program_.labels[step.label].position;
        give_up_while([&](ResultId value) { return !plan_.IsKeptAt(program_, value, target); });
      }
      if (step.output_count == 1 && IsPicked(step.first_output)) {
        waiting.push_back(step.first_output);
      }
    }
  }

  // For the versions in which the NULL lies under the callable. The NULL is pushed before the first
  // step of the callable's expression, or of its last part that has no jumps. Pushing it afterwards
  // would cost a SWAP.
  void PushNullsEarly() {
    std::vector<StepId> starts(plan_.values.size());
    for (ResultId id = 0; id < std::ssize(plan_.values); ++id) {
      const ProgramStep& step = program_.ProducerOf(id);
      starts[id] = program_.results[id].producer;
      if (step.kind != ProgramStep::Kind::kOperation || step.Jumps()) continue;
      const ResultId first = step.input_count > 0 ? program_.InputsOf(step)[0] : kNoId;
      if (first != kNoId && plan_.values[first].uses == 1 &&
          program_.ProducerOf(first).kind == ProgramStep::Kind::kOperation &&
          program_.ProducerOf(first).segment == step.segment) {
        starts[id] = starts[first];
      }
      ValuePlace& place = plan_.values[id];
      if (place.callable != Callable::kWithNull) continue;
      place.has_early_null = true;
      place.next_early_null = std::exchange(plan_.first_early_null[starts[id]], id);
    }
  }

 private:
  using Callable = ValuePlace::Callable;

  bool IsPicked(ResultId value) const { return plan_.values[value].callable != Callable::kNo; }

  void Consider(StepId id, std::span<const ResultId> inputs) {
    using enum OperationKind;
    const ProgramStep& call = program_.steps[id];
    const ProgramStep& producer = program_.ProducerOf(inputs[0]);
    const Program* const code = program_.CodeOf(inputs[0]);
    const bool is_plain = call.symbol == 0;
    // For a decorator, a comprehension and the AssertionError of `assert`, CPython passes the only
    // argument in the second entry, which saves the NULL. So these are not picked.
    const bool has_one_argument = is_plain && inputs.size() == 2 && call.detail == kNoId;
    const bool decorates = has_one_argument && is_definition_[inputs[1]];
    is_definition_[call.first_output] =
        decorates || producer.Is(kIntrinsic, Intrinsic::kBuildClass);
    if (decorates || (code != nullptr && code->IsComprehension()) ||
        (has_one_argument && producer.Is(kIntrinsic, Intrinsic::kAssertionError))) {
      return;
    }
    ValuePlace& place = plan_.values[inputs[0]];
    if (place.home != ValuePlace::Home::kStack || place.last != During(id) ||
        place.uses != 1 + merges_[inputs[0]] || producer.output_count != 1) {
      return;
    }
    const bool is_method =
        is_plain && place.uses == 1 && producer.Is(kLoadAttr) && !IsOfImportedName(producer);
    place.callable = is_method ? Callable::kMethod : Callable::kWithNull;
  }

  // Whether this call and the next step are `super().name` or `super(a, b).name`.
  // CPython: can_optimize_super_call
  bool CallsSuperForAttribute(StepId id) const {
    using enum OperationKind;
    const ProgramStep& call = program_.steps[id];
    const ProgramStep& callable = program_.ProducerOf(program_.InputsOf(call)[0]);
    const bool is_global =
        callable.Is(kLoadGlobal) ||
        (callable.Is(kLoadName) && scope_.storage[callable.symbol] == Storage::kGlobal);
    if (!is_global || program_.names[callable.symbol].text != "super" || call.detail != kNoId ||
        plan_.values[call.first_output].last != During(id + 1) ||
        plan_.values[call.first_output].uses != 1) {
      return false;
    }
    const ProgramStep& load = program_.steps[id + 1];
    const NameUse* const in_module = scope_.InModule("super");
    const BuilderOptions& options = program_.options;
    const bool has_class_and_self = scope_.free_variables.contains("__class__") &&
                                    options.posonly.size() + options.args.size() > 0;
    return load.Is(kLoadAttr) && program_.names[load.symbol].text != "__class__" &&
           (call.input_count == 3 || (call.input_count == 1 && has_class_and_self)) &&
           (in_module == nullptr || !in_module->is_bound);
  }

  // Whether `load` reads an attribute of a name that the module imports. That is usually a function
  // of a module, so loading it as a method would not pay.
  // CPython: is_import_originated
  bool IsOfImportedName(const ProgramStep& load) const {
    using enum OperationKind;
    const ProgramStep& object = program_.ProducerOf(program_.InputsOf(load)[0]);
    if (!object.Is(kLoadName) && !object.Is(kLoadGlobal) && !object.Is(kLoadLocal)) return false;
    const NameUse* const use = scope_.InModule(program_.names[object.symbol].text);
    return use != nullptr && use->is_imported;
  }

  const UnitScope& scope_;
  const Program& program_;
  Placement& plan_;
  // By value: its uses in a merge of `**keywords`, which needs the callable only for error
  // messages.
  std::vector<int32_t> merges_;
  std::vector<bool> is_definition_;  // by value: from a `def` or a `class`, perhaps decorated
};

}  // namespace

void PlaceCallables(const UnitScope& scope, const Version& version, Placement& plan) {
  CallablePlacer placer(scope, plan);
  placer.FindCandidates(version);
  placer.DropThoseThatJumpsAbandon();
  plan.first_early_null.assign(scope.program.steps.size(), kNoId);
  if (version.null_under_callable) placer.PushNullsEarly();
}

}  // namespace flowgraph::internal
