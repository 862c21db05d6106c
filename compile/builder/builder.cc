// Builder's methods. They forward to a Recorder, and ToCode() compiles the Program that it holds.
#include "flowgraph/compile/builder/builder.h"

#include "flowgraph/compile/builder/finish.h"
#include "flowgraph/compile/builder/recorder.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph {
namespace {

using internal::NameUse;
using internal::Recorder;

template <typename Method, typename... Arguments>
auto Forward(Recorder& recorder, Method method, Arguments&&... arguments) {
  return recorder.Run([&] { return (recorder.*method)(std::forward<Arguments>(arguments)...); });
}

}  // namespace

Builder::Builder(std::string name, BuilderOptions options)
    : recorder_(std::make_unique<Recorder>(std::move(name), std::move(options))) {}
Builder::Builder(Builder&& other) noexcept = default;
Builder& Builder::operator=(Builder&& other) noexcept = default;
Builder::~Builder() = default;

Builder& Builder::At(const Location& location) {
  Forward(*recorder_, &Recorder::At, location);
  return *this;
}
CodeKind Builder::kind() const { return recorder_->program().kind; }
const absl::Status& Builder::status() const { return recorder_->status; }
absl::Status Builder::TakeStatus() { return std::exchange(recorder_->status, absl::OkStatus()); }

Builder::Value Builder::Add(OperationKind kind, std::string_view symbol, Values inputs) {
  return Forward(*recorder_, &Recorder::Add, kind, symbol, inputs);
}
Builder::Value Builder::LoadConst(const Constant& constant) {
  return Forward(*recorder_, &Recorder::LoadConst, constant);
}
void Builder::Pass() { Forward(*recorder_, &Recorder::Pass); }
Builder::Value Builder::Call(Values callable_and_arguments,
                             absl::Span<const std::string> keywords) {
  return Forward(*recorder_, &Recorder::Call, callable_and_arguments, keywords);
}
std::vector<Builder::Value> Builder::Unpack(int32_t count, Value iterable,
                                            std::optional<int32_t> star) {
  return Forward(*recorder_, &Recorder::Unpack, count, iterable, star);
}
Builder::Value Builder::MatchClass(int32_t count, std::array<Value, 3> inputs) {
  return Forward(*recorder_, &Recorder::MatchClass, count, inputs);
}
std::array<Builder::Value, 2> Builder::CatchStar(std::array<Value, 2> exception_and_type) {
  return Forward(*recorder_, &Recorder::CatchStar, exception_and_type);
}

Builder::Value Builder::MakeFunction(Builder& body, const FunctionParts& parts) {
  return Forward(*recorder_, &Recorder::MakeFunction, *body.recorder_, parts);
}
Builder::Value Builder::MakeClass(Builder& body, Values bases,
                                  absl::Span<const std::string> keywords) {
  return Forward(*recorder_, &Recorder::MakeClass, *body.recorder_, bases, keywords);
}
void Builder::DeclareLocal(std::string_view name) {
  Forward(*recorder_, &Recorder::Declare, name, &NameUse::is_own);
}
void Builder::DeclareGlobal(std::string_view name) {
  Forward(*recorder_, &Recorder::Declare, name, &NameUse::is_global);
}
void Builder::DeclareNonlocal(std::string_view name) {
  Forward(*recorder_, &Recorder::Declare, name, &NameUse::is_nonlocal);
}

void Builder::If(Value condition) { Forward(*recorder_, &Recorder::If, condition); }
void Builder::Else() { Forward(*recorder_, &Recorder::Else); }
void Builder::Loop() { Forward(*recorder_, &Recorder::Loop); }
Builder::Value Builder::For(Value iterable, bool is_async) {
  return Forward(*recorder_, &Recorder::For, iterable, is_async);
}
Builder::Value Builder::OutermostFor(bool is_async) {
  return Forward(*recorder_, &Recorder::For, std::nullopt, is_async);
}
Builder::Value Builder::With(Value manager, bool is_async) {
  return Forward(*recorder_, &Recorder::With, manager, is_async);
}
void Builder::Try() { Forward(*recorder_, &Recorder::Try); }
Builder::Value Builder::Except(std::optional<Value> type, std::optional<std::string_view> name) {
  return Forward(*recorder_, &Recorder::Except, type, name, /*is_star=*/false);
}
Builder::Value Builder::ExceptStar(Value type, std::optional<std::string_view> name) {
  return Forward(*recorder_, &Recorder::Except, type, name, /*is_star=*/true);
}
void Builder::Finally() { Forward(*recorder_, &Recorder::Finally); }
void Builder::End() { Forward(*recorder_, &Recorder::End); }
size_t Builder::depth() const { return recorder_->depth(); }
void Builder::EndAt(size_t depth) { Forward(*recorder_, &Recorder::EndAt, depth); }
void Builder::Break() { Forward(*recorder_, &Recorder::LeaveLoop, /*breaks=*/true); }
void Builder::Continue() { Forward(*recorder_, &Recorder::LeaveLoop, /*breaks=*/false); }

Builder::Label Builder::NewLabel(std::string_view name) {
  return Forward(*recorder_, &Recorder::NewLabel, name);
}
void Builder::Jump(Label target, Values arguments) {
  Forward(*recorder_, &Recorder::Jump, target, arguments);
}
void Builder::Branch(std::string_view test, Value value, Label target, Values arguments) {
  Forward(*recorder_, &Recorder::Branch, test, value, target, arguments);
}
Builder::Value Builder::Next(Value iterator, Label exhausted) {
  return Forward(*recorder_, &Recorder::Next, iterator, exhausted);
}
std::vector<Builder::Value> Builder::Bind(Label label, Values arguments) {
  return Forward(*recorder_, &Recorder::Bind, label, arguments);
}

absl::StatusOr<std::vector<CodeObject>> Builder::ToCode() const {
  FLOWGRAPH_RETURN_IF_ERROR(recorder_->CheckCanFinish());
  return internal::CompileProgram(recorder_->program());
}

absl::StatusOr<std::string> Builder::ToPyc(const PycSourceStamp& stamp) const {
  absl::StatusOr<std::vector<CodeObject>> module = ToCode();
  if (!module.ok()) return module.status();
  absl::StatusOr<std::string> bytes = WritePyc(PycFile{stamp, *std::move(module)});
  if (!bytes.ok()) return internal::BlameConstant(recorder_->program(), bytes.status());
  return bytes;
}

}  // namespace flowgraph
