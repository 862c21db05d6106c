// Random calls of a Builder, sound and unsound.
#include <set>

#include <absl/functional/function_ref.h>
#include <re2/re2.h>

#include "flowgraph/compile/builder/builder.h"
#include "flowgraph/compile/emit/symbols.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/opmeta.h"
#include "flowgraph/tests/fuzz/properties.h"
#include "flowgraph/tests/support/random_unit.h"

namespace flowgraph::testing {
namespace {

using internal::Cat;
using Value = Builder::Value;

constexpr const char* kNames[] = {"a", "b", "c", "self", "super", "__class__"};
constexpr int kMaxDepth = 6;

// What the writers of one module share.
struct Session {
  Choices choices;
  const std::set<int>& skipped;
  std::set<int> refused;  // the numbers of those calls
  int calls = 0;
  int budget = 120;
};

class Writer {
 public:
  Writer(Session& session, Builder& builder, int depth)
      : session_(session), choices_(session.choices), f_(builder), depth_(depth) {}

  void Unit(bool is_comprehension) {
    if (is_comprehension) {
      if (choices_.OneIn(2)) Give([&] { return f_.Build("list"); });
      const bool is_async = choices_.OneIn(4);
      if (Give([&] { return f_.OutermostFor(is_async); })) Body();
    }
    Give([&] { return f_.LoadName("a"); });
    for (int i = choices_.Below(12); i >= 0; --i) Statement();
    for (const Builder::Label label : labels_) Bind(label);
  }

 private:
  // Each choice is made before the call, so that skipping the call leaves later ones as they were.
  bool Do(absl::FunctionRef<void()> call) {
    const int number = session_.calls++;
    if (session_.skipped.contains(number)) return false;
    call();
    if (f_.TakeStatus().ok()) return true;
    session_.refused.insert(number);
    return false;
  }
  bool Give(absl::FunctionRef<Value()> call) {
    return Do([&] {
      if (const Value value = call()) values_.push_back(value);
    });
  }
  void Keep(Builder::Values values) { values_.insert(values_.end(), values.begin(), values.end()); }

  Value Pick() {
    const size_t back = choices_.Below(choices_.OneIn(4) ? 30 : 3);
    return values_.empty() ? Value{} : values_[values_.size() - 1 - back % values_.size()];
  }
  std::vector<Value> Pick(size_t count) {
    std::vector<Value> picked(count);
    for (Value& value : picked) value = Pick();
    return picked;
  }

  void Statement() {
    if (--session_.budget < 0) return;
    constexpr void (Writer::*kSimple[])() = {
        &Writer::Operation, &Writer::Operation, &Writer::Operation, &Writer::Variable,
        &Writer::Variable,  &Writer::Call,      &Writer::Literal,   &Writer::Jump,
        &Writer::Jump,      &Writer::Special};
    const bool nests = depth_ < kMaxDepth && choices_.OneIn(4);
    (this->*(nests ? choices_.From({&Writer::Block, &Writer::Block, &Writer::Try, &Writer::Nest})
                   : choices_.From(kSimple)))();
  }

  void Body() {
    ++depth_;
    for (int i = choices_.Below(5); i > 0; --i) Statement();
    --depth_;
    Do([&] { f_.End(); });
  }

  // The number of inputs that fits is found by trying, which tests the refusals too.
  void Operation() {
    const auto kind =
        static_cast<OperationKind>(choices_.Below(static_cast<int>(OperationKind::kIntrinsic) + 2));
    const std::span<const std::string_view> symbols = internal::SymbolsOf(kind);
    const std::string_view name = choices_.From(kNames);
    const std::string_view symbol = symbols.empty() ? "" : symbols[choices_.Below(symbols.size())];
    const int first = choices_.Below(5);
    for (int i = 0; i < 10; ++i) {
      const std::vector<Value> inputs = Pick(i < 5 ? (first + i) % 5 : i % 3);
      if (!Give([&] { return f_.Add(kind, i < 5 ? symbol : name, inputs); })) continue;
      if (kind == OperationKind::kEnter) Body();
      return;
    }
  }

  void Variable() {
    const char* const name = choices_.From(kNames);
    const Value value = Pick();
    using enum OperationKind;
    const OperationKind kind =
        choices_.From({kLoadName, kLoadLocal, kLoadGlobal, kLoadAttr, kStoreName});
    const bool has_input = kind == kLoadAttr || kind == kStoreName;
    Give([&] { return f_.Add(kind, name, {&value, has_input ? 1U : 0U}); });
  }

  void Call() {
    const std::vector<Value> inputs = Pick(1 + choices_.Below(4));
    const std::vector<std::string> keywords(choices_.OneIn(3) ? 1 + choices_.Below(2) : 0, "key");
    Give([&] { return f_.Call(inputs, keywords); });
  }

  void Literal() {
    const Constant constant =
        choices_.From({Constant::None(), Constant::Int(0), Constant::Int(300), Constant::Bool(true),
                       Constant::Str("a"), Constant::Tuple({}).value_or(Constant::None())});
    Give([&] { return f_.LoadConst(constant); });
  }

  void Bind(Builder::Label label) {
    for (size_t count = 0; count < 4; ++count) {
      const std::vector<Value> arguments = Pick(count);
      if (Do([&] { Keep(f_.Bind(label, arguments)); })) return;
    }
  }

  void Jump() {
    if (labels_.empty() || choices_.OneIn(3)) labels_.push_back(f_.NewLabel());
    const size_t index = labels_.size() - 1 - choices_.Below(std::min<size_t>(labels_.size(), 3));
    const Builder::Label label = labels_[index];
    const std::vector<Value> arguments = Pick(index % 2 * (index / 2 % 4));
    const Value value = Pick();
    const char* const test = choices_.From({"true", "false", "is None", "is not None"});
    switch (choices_.Below(9)) {
      case 0:
        Do([&] { f_.Jump(label, arguments); });
        break;
      case 1:
        Do([&] { arguments.empty() ? f_.Break() : f_.Continue(); });
        break;
      case 2:
        Give([&] { return f_.Add(OperationKind::kIterate, "", {value}); });
        Give([&] { return f_.Next(values_.empty() ? value : values_.back(), label); });
        break;
      case 3:
      case 4:
      case 5:
        Do([&] { f_.Branch(test, value, label, arguments); });
        break;
      default:
        Do([&] { Keep(f_.Bind(label, arguments)); });
    }
  }

  void Special() {
    const std::vector<Value> in = Pick(3);
    const int number = choices_.Below(6);
    const auto star = choices_.OneIn(2) ? std::optional(choices_.Below(4)) : std::nullopt;
    const char* const name = choices_.From(kNames);
    const auto declare = choices_.From({&Builder::DeclareLocal, &Builder::DeclareLocal,
                                        &Builder::DeclareGlobal, &Builder::DeclareNonlocal});
    const int which = choices_.Below(32);
    Do([&] {
      if (which < 10) return Keep(f_.Unpack(number, in[0], star));
      if (which < 20) return static_cast<void>(f_.At(Location::Line(number - 1)));
      if (which < 22) return f_.Pass();
      if (which < 24) return (f_.*declare)(name);
      if (which == 31) return f_.End();
      if (which == 30) return f_.Else();
      const Value made = which < 27 ? f_.MatchClass(number, {in[0], in[1], in[2]})
                                    : f_.CatchStar({in[0], in[1]})[number % 2];
      if (made) values_.push_back(made);
    });
  }

  void Block() {
    const Value value = Pick();
    const int which = choices_.Below(5);
    const bool is_async = choices_.OneIn(5);
    const bool opens = which < 2    ? Do([&] { f_.If(value); })
                       : which == 2 ? Do([&] { f_.Loop(); })
                       : which == 3 ? Give([&] { return f_.For(value, is_async); })
                                    : Give([&] { return f_.With(value, is_async); });
    if (!opens) return;
    Body();
    if (choices_.OneIn(3) && Do([&] { f_.Else(); })) Body();
  }

  void Try() {
    if (!Do([&] { f_.Try(); })) return;
    Body();
    const bool is_star = choices_.OneIn(4);
    bool has_clause = false;
    for (int i = choices_.Below(3); i > 0; --i) {
      const int form = choices_.Below(4);
      const bool is_fresh = form < 2 && Give([&] { return f_.LoadGlobal("KeyError"); });
      const Value type = is_fresh ? values_.back() : Pick();
      const auto name = choices_.OneIn(3) ? std::optional(choices_.From(kNames)) : std::nullopt;
      const bool opens = Give([&] {
        return is_star ? f_.ExceptStar(type, name)
                       : f_.Except(form < 3 ? std::optional(type) : std::nullopt, name);
      });
      if (opens) Body();
      has_clause |= opens;
    }
    if (choices_.OneIn(3) && Do([&] { f_.Else(); })) Body();
    if ((!has_clause || choices_.OneIn(3)) && Do([&] { f_.Finally(); })) Body();
  }

  void Nest() {
    using enum CodeKind;
    const CodeKind kind = choices_.From({kFunction, kFunction, kGenerator, kCoroutine, kClass});
    const bool is_comprehension = kind != kClass && choices_.OneIn(3);
    BuilderOptions options = {.kind = kind};
    if (kind != kClass && !is_comprehension) options.args = {choices_.From(kNames)};
    Builder body("inner", options);
    Writer(session_, body, depth_ + 1).Unit(is_comprehension);
    const std::vector<Value> bases = Pick(choices_.Below(3));
    const Builder::FunctionParts parts = {.defaults = choices_.OneIn(5) ? Pick() : Value{},
                                          .kw_defaults = choices_.OneIn(8) ? Pick() : Value{}};
    const bool is_class = kind == kClass && !choices_.OneIn(8);
    Give([&] { return is_class ? f_.MakeClass(body, bases) : f_.MakeFunction(body, parts); });
    if (is_comprehension) Call();
  }

  Session& session_;
  Choices& choices_;
  Builder& f_;
  int depth_;
  std::vector<Value> values_;
  std::vector<Builder::Label> labels_;
};

// Whether control can go round for ever without a check for signals.
bool HasUncheckedLoop(const CodeUnit& unit) {
  const Sequence& code = unit.sequence;
  std::vector<std::vector<size_t>> successors(code.size());
  std::vector<int> entries(code.size());
  for (size_t i = 0; i < code.size(); ++i) {
    const std::string_view name = OpcodeName(code[i].opcode);
    const std::optional<size_t> target = code.target(i);
    const bool checks = target && *target <= i && !name.ends_with("NO_INTERRUPT");
    if (target && !checks) successors[i].push_back(*target);
    if (const auto handler = code.handler(i)) {
      successors[i].push_back(*code.position(handler->target));
    }
    if (FallsThrough(code[i].opcode) && name != "YIELD_VALUE") successors[i].push_back(i + 1);
    for (const size_t next : successors[i]) ++entries[next];
  }
  std::vector<size_t> sorted;
  for (size_t i = 0; i < code.size(); ++i) {
    if (entries[i] == 0) sorted.push_back(i);
  }
  for (size_t i = 0; i < sorted.size(); ++i) {
    for (const size_t next : successors[sorted[i]]) {
      if (--entries[next] == 0) sorted.push_back(next);
    }
  }
  return sorted.size() < code.size();
}

std::string CheckLoops(const CodeObject& code) {
  absl::StatusOr<CodeUnit> unit = Decode(code);
  if (!unit.ok()) return Cat(unit.status().message(), "\n");
  if (HasUncheckedLoop(*unit)) return "a loop does not check for signals\n";
  if (const absl::Status status = Optimize(*unit).status(); !status.ok()) {
    return Cat(status.message(), "\n");
  }
  return HasUncheckedLoop(*unit) ? "a second optimisation drops a check for signals\n" : "";
}

absl::StatusOr<std::string> Build(Session& session) {
  using enum CodeKind;
  const std::span<const PythonVersion> versions = SupportedPythonVersions();
  const PythonVersion python = versions[session.choices.Below(versions.size())];
  const CodeKind kind = session.choices.From({kFunction, kFunction, kCoroutine, kModule, kClass});
  Builder f("outer", {.kind = kind, .python = python});
  Writer(session, f, 0).Unit(false);
  return f.ToPyc();
}

}  // namespace

std::string CheckBuilder(std::span<const uint8_t> bytes, bool* is_built) {
  const std::set<int> none;
  Session all = {Choices(bytes), none};
  const absl::StatusOr<std::string> pyc = Build(all);
  if (is_built != nullptr) *is_built = pyc.ok();
  if (!pyc.ok()) {
    // Any other error is about instructions, and so a fault of the builder.
    const std::string message(pyc.status().message());
    return RE2::PartialMatch(message, R"(^unit '\w+'(, line \d+)?: )") ? "" : Cat(message, "\n");
  }
  Session sound = {Choices(bytes), all.refused};
  const absl::StatusOr<std::string> same = Build(sound);
  if (!sound.refused.empty() || same != pyc) return "a refused call has left a trace\n";
  const absl::StatusOr<PycFile> file = ReadPyc(*pyc);
  if (!file.ok()) return Cat(file.status().message(), "\n");
  std::string report;
  for (const CodeObject& code : file->module) report += CheckLoops(code);
  return report;
}

}  // namespace flowgraph::testing
