// Gives each name of a Source its meaning at one place, and writes the code for it.
#include "flowgraph/compile/flow/types.h"
#include "flowgraph/compile/operations/rewriter_state.h"
#include "flowgraph/compile/rewrite/snippet_access.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/rows.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

const Binding* BindingOf(const BoundSource& code, const std::string& name) {
  const auto found = std::ranges::find(code.bindings, name, &Binding::name);
  return found != code.bindings.end() ? &*found : nullptr;
}

class Binder {
 public:
  // `added` values lie on top of the place's own.
  Binder(RewriterState& state, const BoundSource& code, const Setting& setting, int32_t added,
         Snippet& out, BoundValues& bound)
      : state_(state),
        unit_(state.steps.unit()),
        speller_(state.steps.speller()),
        source_(code.source.steps()),
        setting_(setting),
        added_(added),
        out_(out),
        bound_(bound),
        first_label_(out.own_labels()) {
    for (const SourceSteps::Name& name : source_.names) {
      Use& use = uses_.emplace_back(Use{name.is_used ? BindingOf(code, name.text) : nullptr});
      if (!name.is_used || use.binding != nullptr) continue;
      use.meaning =
          state.scope().LookUp(name.text, name.is_written, setting.tables, setting.opened_stack);
      if (use.meaning.IsTemporary()) {
        temporaries_.push_back(TemporaryNamed(name.text));
      }
    }
  }

  absl::Status Run() {
    for (int32_t label = 0; label < source_.label_count; ++label) out_.NewLabel();
    const bool needs_end =
        !temporaries_.empty() ||
        (source_.has_return && setting_.on_return == Setting::Return::kReplacesTop);
    if (needs_end) end_ = out_.NewLabel();
    const std::optional<Handler> cleanup =
        temporaries_.empty() ? std::nullopt
                             : std::optional(Handler{out_.NewLabel(), added_, /*lasti=*/true});
    for (const Step& step : source_.steps) {
      const std::optional<Handler>& own = step.item.handler;
      out_.Under(
          own ? std::optional(Handler{LabelOf(own->target.id), own->depth + added_, own->lasti})
              : cleanup);
      if (const std::string problem = Write(step); !problem.empty()) {
        return At(DescribeUnit(unit_), SourceError(step.location, problem));
      }
    }
    out_.Under(std::nullopt);
    if (cleanup) {
      out_.Jump(kJumpNoInterrupt, end_).Bind(cleanup->target);
      ClearTemporaries();
      out_.Add(kReraise, 1);
    }
    if (needs_end) out_.Bind(end_);
    ClearTemporaries();
    return absl::OkStatus();
  }

 private:
  using enum Opcode;
  using Step = SourceSteps::Step;

  struct Use {
    const Binding* binding;
    Meaning meaning = {};
  };

  Label LabelOf(int32_t label) const { return {-2 - first_label_ - label}; }
  void ClearTemporaries() {
    for (const std::string& temporary : temporaries_) ClearTemporary(temporary, out_);
  }

  // Each of these returns what is wrong, if anything is.

  std::string Write(const Step& step) {
    if (step.kind == Step::kReturn) return Return(step);
    if (step.kind == Step::kItem) {
      Snippet::Item item = step.item;
      if (!item.opcode || HasTarget(*item.opcode)) item.arg = LabelOf(item.arg).id;
      SnippetAccess::Push(out_, std::move(item));
      return "";
    }
    const Use& use = uses_[step.name];
    const std::string& name = source_.names[step.name].text;
    if (use.binding == nullptr) {
      AccessVariable(step.kind, use.meaning, name);
      return "";
    }
    const char* const misuse = step.kind == Step::kDelete ? "is bound, so it cannot be deleted"
                                                          : AccessBinding(step, *use.binding);
    std::string problem = misuse != nullptr ? misuse : "";
    if (misuse == nullptr && step.kind == Step::kStore &&
        use.binding->kind == Binding::Kind::kValue) {
      problem = WhyNotAssigned(step, use.binding->value);
    }
    return problem.empty() ? "" : Cat(Quote(name, unit_.python), " ", problem);
  }

  std::string Return(const Step& step) {
    if ((unit_.flags & kCoOptimized) == 0) {
      return "`return` cannot stand in a module or a class body";
    }
    if (setting_.on_return == Setting::Return::kRefused) {
      return "`return` cannot stand at a yield or a resumption";
    }
    if ((unit_.flags & kCoAsyncGenerator) != 0 && !step.returns_none) {
      return "an async generator cannot return a value";
    }
    if (setting_.on_return == Setting::Return::kReplacesTop) {
      AccessSlot(/*loads=*/false, step.depth + added_, /*keeps=*/false);
      out_.Jump(kJumpNoInterrupt, end_);
      return "";
    }
    out_.Under(std::nullopt);
    ClearTemporaries();
    const char* const problem = WriteReturn(state_.steps, setting_, out_);
    return problem != nullptr ? problem : "";
  }

  void AccessVariable(Step::Kind access, const Meaning& meaning, const std::string& name) {
    const std::string temporary = meaning.IsTemporary() ? TemporaryNamed(name) : "";
    const NamedVariable variable = {meaning.storage, meaning.slot >= 0   ? Speller::kInSlot
                                                     : temporary.empty() ? std::string_view(name)
                                                                         : temporary};
    Emitter& emit = speller_.emit();
    access == Step::kLoad    ? emit.Load(variable)
    : access == Step::kStore ? emit.Store(variable)
                             : emit.Delete(variable);
    speller_.MoveTo(out_, meaning.slot);
  }

  // Says why the step, a store, must not put its value in the place of `value`. Empty if it may.
  std::string WhyNotAssigned(const Step& step, ValueId value) const {
    const TrustedValues& trusted = setting_.tables->trusted();
    const auto trust = trusted.find(value);
    if (trust == trusted.end() || &step == source_.steps.data()) return "";
    const Step& maker = (&step)[-1];
    const Binding* const read = maker.kind == Step::kLoad ? uses_[maker.name].binding : nullptr;
    if (read != nullptr && read->kind == Binding::Kind::kValue && read->value == value) return "";
    const Constant* constant = maker.item.constant ? &*maker.item.constant : nullptr;
    if (read != nullptr && read->kind == Binding::Kind::kConstant && read->attributes.empty()) {
      constant = &read->constant;
    }
    Kinds kinds = kind::kUnknown;
    if (constant != nullptr && maker.kind != Step::kStore) {
      kinds = TypeOf(state_.stand_in_for ? state_.stand_in_for(*constant) : *constant, 0).kinds;
    } else if (maker.kind == Step::kItem && maker.item.opcode) {
      const Row& row = RowsOf(unit_.python).Of(*maker.item.opcode, maker.item.arg);
      // A long display is built empty, and then filled.
      if (row.output_count == 1) kinds = row.outputs[0];
      if (row.input_count > 0 && row.inputs[0]->role == Role::kCollection) {
        kinds = row.inputs[0]->accepted;
      }
    }
    if ((kinds & kind::kAny & ~trust->second.accepted) == 0) return "";
    return Cat("cannot be assigned that: ", DescribeTrust(*setting_.tables, trust->second));
  }

  const char* AccessBinding(const Step& step, const Binding& binding) {
    const bool loads = step.kind == Step::kLoad;
    switch (binding.kind) {
      case Binding::Kind::kValue:
        return AccessValue(step, binding.value);
      case Binding::Kind::kWrapped:
        if (!setting_.has_wrapped) {
          return "stands for a result, an exception or a yielded value, and there is none here";
        }
        AccessSlot(loads, step.depth + added_, /*keeps=*/false);
        return nullptr;
      case Binding::Kind::kState:
        if (setting_.state < 0) {
          return "stands for the state of a wrapper, and this code is no part of one";
        }
        SnippetAccess::Push(out_, {.opcode = loads ? kCopy : kSwap,
                                   .arg = setting_.state,
                                   .form = Snippet::Item::kCarried});
        if (!loads) out_.Drop();
        bound_.uses_state = true;
        return nullptr;
      default:
        return loads ? LoadFixed(binding) : "is bound to a constant, so it cannot be assigned";
    }
  }

  const char* LoadFixed(const Binding& binding) {
    if (binding.kind == Binding::Kind::kArguments) {
      if (!setting_.is_entry) {
        return "stands for the arguments, which can be read only at the entry";
      }
      LoadArguments();
    } else if (binding.kind == Binding::Kind::kImport) {
      // With names to import, IMPORT_NAME gives the innermost module of the path.
      const Constant name = Constant::Str("__name__");
      out_.Load(Constant::Int(0)).Load(*Constant::Tuple({&name, 1}));
      speller_.emit().Import(binding.module);
      speller_.MoveTo(out_);
    } else {
      out_.Load(binding.constant);
    }
    for (const std::string& attribute : binding.attributes) out_.Named(kLoadAttr, attribute);
    return nullptr;
  }

  // In the order of the signature, where *args comes before the keyword-only ones.
  void LoadArguments() {
    const CodeUnit& unit = unit_;
    std::vector<std::string> names(unit.varnames.begin(),
                                   unit.varnames.begin() + unit.ParameterCount());
    const auto keywords = names.begin() + unit.arg_count;
    if ((unit.flags & kCoVarArgs) != 0) {
      std::rotate(keywords, keywords + unit.kwonly_arg_count, keywords + unit.kwonly_arg_count + 1);
    }
    std::erase_if(names, [](const std::string& name) { return name.starts_with('.'); });
    for (const std::string& name : names) {
      out_.Load(Constant::Str(name));
      AccessVariable(Step::kLoad, state_.scope().LookUpParameter(name), name);
    }
    out_.Add(kBuildMap, static_cast<int32_t>(names.size()));
  }

  // With `keeps`, what is stored stays on top too.
  void AccessSlot(bool loads, int32_t distance, bool keeps) {
    if (loads || keeps) out_.Peek(loads ? distance : 0);
    if (!loads) out_.Add(kSwap, distance + (keeps ? 2 : 1)).Drop();
  }

  const char* AccessValue(const Step& step, ValueId value) {
    const bool loads = step.kind == Step::kLoad;
    (loads ? bound_.read : bound_.assigned).push_back(value);
    if (const auto result = std::ranges::find(setting_.results, value);
        result != setting_.results.end()) {
      out_.Named(loads ? kLoadFast : kStoreFast,
                 TemporaryForResult(result - setting_.results.begin()));
      return nullptr;
    }
    if (value >= 0 && value < std::ssize(setting_.tables->flow.values) &&
        IsHidden(setting_.tables->flow.RoleOf(value))) {
      return "is a hidden value, which only the compiler's own code may touch";
    }
    if (!setting_.stack) {
      return "is a value, and the stack is known only at the code that was opened";
    }
    // The compiler copies a value that it needs twice, and both are replaced.
    absl::InlinedVector<int32_t, 2> distances;
    for (int32_t distance = 0;
         distance < std::ssize(*setting_.stack) && (!loads || distances.empty()); ++distance) {
      if (setting_.stack->rbegin()[distance].value == value) {
        distances.push_back(step.depth + distance);
      }
    }
    if (distances.empty() || value == kPlumbing || setting_.tables != &state_.tables()) {
      return "is a value that is not on the stack here: an input is there before its operation, "
             "and an output after it";
    }
    for (const int32_t distance : distances) {
      AccessSlot(loads, distance, distance != distances.back());
    }
    return nullptr;
  }

  RewriterState& state_;
  const CodeUnit& unit_;
  Speller& speller_;
  const SourceSteps& source_;
  const Setting& setting_;
  int32_t added_;
  Snippet& out_;
  BoundValues& bound_;
  int32_t first_label_;
  absl::InlinedVector<Use, 8> uses_;  // by name
  std::vector<std::string> temporaries_;
  Label end_;
};

// Follows the depth through raw instructions, which may jump forward over a Source.
class DepthCounter {
 public:
  void Pass(const Snippet& code, PythonVersion version) {
    for (const Snippet::Item& item : code.items()) {
      if (!item.opcode) {
        depth_ = at_labels_.try_emplace(item.arg, depth_).first->second;
        continue;
      }
      const Row& row = RowsOf(version).Of(*item.opcode, item.arg);
      if (row.jumps) {
        at_labels_.try_emplace(item.arg, depth_ + row.On(Way::kJump, item.arg).change());
      }
      depth_ += row.On(Way::kFallThrough, item.arg).change();
    }
  }
  int32_t depth() const {
    return static_cast<int32_t>(std::clamp<int64_t>(depth_, -kMaxStackDepth, kMaxStackDepth));
  }

 private:
  int64_t depth_ = 0;
  absl::flat_hash_map<int32_t, int64_t> at_labels_;
};

}  // namespace

bool NeedsStack(RewriterState& state, const NewCode& code) {
  return std::ranges::any_of(code, [&state](const auto& piece) {
    const BoundSource* const text = std::get_if<BoundSource>(&piece);
    if (text == nullptr) return false;
    const SourceSteps& source = text->source.steps();
    return source.has_return ||
           std::ranges::any_of(source.names, [&](const SourceSteps::Name& name) {
             if (!name.is_used) return false;
             const Binding* const binding = BindingOf(*text, name.text);
             return binding != nullptr ? binding->kind == Binding::Kind::kValue
                                       : state.scope().has_comprehensions();
           });
  });
}

absl::Status BindCode(RewriterState& state, const NewCode& code, Setting setting, Snippet& out,
                      BoundValues& bound) {
  DepthCounter counter;
  for (const auto& piece : code) {
    const Snippet* const raw = std::get_if<Snippet>(&piece);
    const int32_t added = counter.depth();
    if (raw == nullptr) {
      FLOWGRAPH_RETURN_IF_ERROR(
          Binder(state, std::get<BoundSource>(piece), setting, added, out, bound).Run());
      continue;
    }
    out.Then(*raw, added);
    if (!raw->is_protected()) out.Unprotected();
    counter.Pass(*raw, state.steps.unit().python);
    if (setting.stack) {
      setting.stack->resize(
          std::max<int64_t>(std::ssize(*setting.stack) + counter.depth() - added, 0),
          {kPlumbing, ValueRole::kPlumbing});
    }
  }
  return absl::OkStatus();
}

}  // namespace flowgraph::internal
