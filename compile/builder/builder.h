// Builds code from operations and blocks, for any Python version. docs/building.md is the guide.
//
//   Builder f("total", {.args = {"items"}});                  def total(items):
//   f.StoreLocal("sum", f.LoadConst(Constant::Int(0)));           sum = 0
//   const Builder::Value item = f.For(f.LoadLocal("items"));      for item in items:
//   f.StoreLocal("sum", f.Binary("+", {f.LoadLocal("sum"), item}));   sum = sum + item
//   f.End();
//   f.Return(f.LoadLocal("sum"));                                 return sum
//   module.StoreName("total", module.MakeFunction(f));        `module` is a builder of a kModule
//   const absl::StatusOr<std::string> pyc = module.ToPyc();
//
// Things happen in the order of the calls. Several inputs go in braces, since C++ evaluates those
// from left to right, and plain arguments in any order.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>
#include <absl/types/span.h>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/opmeta/operation_kind.h"

namespace flowgraph {

namespace internal {
class Recorder;
}

// A kFunction becomes one of the next three by itself, as soon as it yields or awaits.
enum class CodeKind : uint8_t {
  kFunction,
  kGenerator,
  kCoroutine,
  kAsyncGenerator,
  kModule,
  kClass,
};

struct BuilderOptions {
  CodeKind kind = CodeKind::kFunction;
  // Nested code is built for the version of the outermost builder, whatever its own says.
  PythonVersion python = kDefaultPythonVersion;
  std::string filename;  // empty means that of the code around it, or else "<built>"
  std::string qualname;  // empty means the one that Python would give it
  int32_t first_line = 1;
  std::optional<std::string> doc;
  // The parameters, in the order of a `def`.
  std::vector<std::string> posonly;
  std::vector<std::string> args;
  std::optional<std::string> varargs;
  std::vector<std::string> kwonly;
  std::optional<std::string> varkw;
  // The `compiler_flag`s of features in __future__. They change nothing here, but exec() and
  // compile() inherit them from the code that calls them. Nested code gets them too.
  uint32_t future_flags = 0;
};

// A call that makes no sense is refused: it adds nothing, and gives an empty Value. status() keeps
// the first refusal, and ToCode() and ToPyc() report it, so a frontend need not check each call.
// Use a builder from one thread at a time.
class Builder {
 public:
  // What an operation gives. It may be used any number of times, in the builder that made it,
  // wherever every path has made it.
  struct Value {
    uint64_t id = 0;
    explicit operator bool() const { return id != 0; }
  };
  using Values = absl::Span<const Value>;
  // A place to jump to.
  struct Label {
    uint64_t id = 0;
  };

  explicit Builder(std::string name, BuilderOptions options = {});
  // A builder that has been moved from can only be assigned to or destroyed.
  Builder(Builder&& other) noexcept;
  Builder& operator=(Builder&& other) noexcept;
  ~Builder();

  // The source position of the calls that follow. It starts as the first line. Code at kNoLocation
  // reports no line of its own to tracers.
  Builder& At(const Location& location);
  // As the calls so far have made it.
  CodeKind kind() const;
  const absl::Status& status() const;
  // Gives the status and clears it, so that building can go on without the refused call.
  absl::Status TakeStatus();

  // Operations. docs/operations.md has their symbols and inputs, and docs/building.md what differs.

  // Any operation that needs no more than a symbol and inputs, and gives at most one value. The
  // symbol is its name or operator, or empty. The methods that call this are only shorthands.
  Value Add(OperationKind kind, std::string_view symbol, Values inputs = {});

  Value LoadConst(const Constant& constant);
  // Finds a variable of this code, or else of the code around it, the module included.
  Value LoadLocal(std::string_view name) { return Add(Op::kLoadLocal, name); }
  void StoreLocal(std::string_view name, Value value) { Add(Op::kStoreLocal, name, {value}); }
  void DeleteLocal(std::string_view name) { Add(Op::kDeleteLocal, name); }
  Value LoadGlobal(std::string_view name) { return Add(Op::kLoadGlobal, name); }
  void StoreGlobal(std::string_view name, Value value) { Add(Op::kStoreGlobal, name, {value}); }
  void DeleteGlobal(std::string_view name) { Add(Op::kDeleteGlobal, name); }
  // A name is found as Python finds it: a local if there is one, and otherwise a global.
  Value LoadName(std::string_view name) { return Add(Op::kLoadName, name); }
  void StoreName(std::string_view name, Value value) { Add(Op::kStoreName, name, {value}); }
  void DeleteName(std::string_view name) { Add(Op::kDeleteName, name); }
  Value LoadAttr(std::string_view name, Value object) { return Add(Op::kLoadAttr, name, {object}); }
  void StoreAttr(std::string_view name, std::array<Value, 2> object_and_value) {
    Add(Op::kStoreAttr, name, object_and_value);
  }
  void DeleteAttr(std::string_view name, Value object) { Add(Op::kDeleteAttr, name, {object}); }
  Value LoadItem(std::array<Value, 2> object_and_key) {
    return Add(Op::kLoadItem, "", object_and_key);
  }
  void StoreItem(std::array<Value, 3> object_key_value) {
    Add(Op::kStoreItem, "", object_key_value);
  }
  void DeleteItem(std::array<Value, 2> object_and_key) { Add(Op::kDeleteItem, "", object_and_key); }
  Value Unary(std::string_view op, Value operand) { return Add(Op::kUnary, op, {operand}); }
  Value Binary(std::string_view op, std::array<Value, 2> operands) {
    return Add(Op::kBinary, op, operands);
  }
  Value Compare(std::string_view op, std::array<Value, 2> operands) {
    return Add(Op::kCompare, op, operands);
  }
  Value Build(std::string_view collection, Values items = {}) {
    return Add(Op::kBuild, collection, items);
  }
  void Discard(Value value) { Add(Op::kDiscard, "", {value}); }
  void Return() { Add(Op::kReturn, ""); }
  void Return(Value value) { Add(Op::kReturn, "", {value}); }
  void Raise(Values exception_and_cause = {}) { Add(Op::kRaise, "", exception_and_cause); }
  Value Yield(Value value) { return Add(Op::kYield, "", {value}); }
  Value YieldFrom(Value iterable) { return Add(Op::kYieldFrom, "", {iterable}); }
  Value Await(Value awaitable) { return Add(Op::kAwait, "", {awaitable}); }
  // Does nothing, but tracers report its line.
  void Pass();

  // `keywords` name the last arguments.
  Value Call(Values callable_and_arguments, absl::Span<const std::string> keywords = {});
  // The items, of which that at index `star` is a list of what the others leave. Empty if refused.
  std::vector<Value> Unpack(int32_t count, Value iterable, std::optional<int32_t> star = {});
  // A class pattern with `count` positional parts. The inputs are the subject, the class, and a
  // constant tuple with the names of its keyword parts. Gives a tuple of the parts, or None.
  Value MatchClass(int32_t count, std::array<Value, 3> inputs);
  // Splits the exception of an open Except() by a type, as `except*` does: the rest, and the match.
  std::array<Value, 2> CatchStar(std::array<Value, 2> exception_and_type);

  // Nested code. The builder `body` must be complete, and nothing can be added to it afterwards.

  struct FunctionParts {
    Value defaults;     // a tuple: the very value that Build() or LoadConst() gave
    Value kw_defaults;  // a dict, from Build()
    Value annotations;  // a tuple, as for `defaults`, in which names and values take turns
  };
  Value MakeFunction(Builder& body) { return MakeFunction(body, FunctionParts()); }
  Value MakeFunction(Builder& body, const FunctionParts& parts);
  // Runs the body of a class, and gives the class. `keywords` name the last of `bases`.
  Value MakeClass(Builder& body, Values bases = {}, absl::Span<const std::string> keywords = {});

  // A declaration holds for all of this builder's code, also for the calls before it. A declared
  // local belongs to this code even if it is only stored by nested code that declares it nonlocal.
  void DeclareLocal(std::string_view name);
  void DeclareGlobal(std::string_view name);
  void DeclareNonlocal(std::string_view name);

  // Blocks. Each of these opens one, and End() closes the innermost.

  void If(Value condition);
  // Follows the End() of an If(), a loop or an Except() at once.
  void Else();
  // Repeats until Break() or a jump leaves it.
  void Loop();
  // These give the item, and what __enter__ gives.
  Value For(Value iterable, bool is_async = false);
  Value With(Value manager, bool is_async = false);
  // Makes this function a comprehension, and opens its outermost loop. The function is then called
  // with one argument, the iterable. This must be the first call, or follow only a Build() of the
  // empty collection that the function returns.
  Value OutermostFor(bool is_async = false);
  void Try();
  // Follows the End() of a Try() or of another Except(). The calls since then must be one
  // expression that gives `type`, with labels but no blocks; they run only when the clause is
  // tried. Gives the exception. With a `name`, that variable holds it too, and is deleted when the
  // block is left.
  Value Except(std::optional<Value> type = {}, std::optional<std::string_view> name = {});
  Value ExceptStar(Value type, std::optional<std::string_view> name = {});
  void Finally();
  void End();
  // How many blocks are open. Note that after you open one, and EndAt() refuses to close any other.
  size_t depth() const;
  void EndAt(size_t depth);
  void Break();
  void Continue();

  // Labels and jumps. A jump may leave any block but an ExceptStar(), and does the clean-up on its
  // way. It may enter only an If(), a Loop(), or the Else() of an If() or a loop. Each way to a
  // label passes the same number of `arguments`, and Bind() gives the ones that arrive.

  Label NewLabel(std::string_view name = "");  // the name is for messages
  void Jump(Label target, Values arguments = {});
  // `test` is "true", "false", "is None" or "is not None".
  void Branch(std::string_view test, Value value, Label target, Values arguments = {});
  // The next item of an iterator that Add(kIterate) has given. If there is none, it jumps.
  Value Next(Value iterator, Label exhausted);
  // `arguments` are those of the code in front, if that runs on into the label. If it does not, and
  // no jump has named the label yet, pass any values to say how many later jumps will bring.
  std::vector<Value> Bind(Label label, Values arguments = {});

  // The result, optimised and verified strictly. Code that runs off its end returns None. The
  // builder stays as it is, and can go on.

  // The code objects, as Marshal() takes them. The first is this builder's own.
  absl::StatusOr<std::vector<CodeObject>> ToCode() const;
  absl::StatusOr<std::string> ToPyc(const PycSourceStamp& stamp = {}) const;

 private:
  using Op = OperationKind;

  std::unique_ptr<internal::Recorder> recorder_;
};

}  // namespace flowgraph
