// Builds code from operations and blocks, for any Python version. docs/building.md is the guide.
//
//   Builder f("total", {.args = {"items"}});                         // def total(items):
//   f.StoreLocal("n", f.LoadConst(Constant::Int(0)));                //     n = 0
//   const Builder::Value item = f.For(f.LoadLocal("items"));         //     for item in items:
//   f.StoreLocal("n", f.Binary("+", {f.LoadLocal("n"), item}));      //         n = n + item
//   f.End();
//   f.Return(f.LoadLocal("n"));                                      //     return n
//   Builder module("<module>", {.kind = CodeKind::kModule});
//   module.StoreName("total", module.MakeFunction(f));
//   const absl::StatusOr<std::string> pyc = module.ToPyc();
//
// The built code runs its operations in the order of the calls. That is why a method with several
// inputs takes them in braces: C++ evaluates a braced list from left to right, but plain arguments
// in any order.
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

// What a Builder builds. A kFunction turns into a kGenerator, kCoroutine or kAsyncGenerator by
// itself as soon as it yields or awaits.
enum class CodeKind : uint8_t {
  kFunction,
  kGenerator,
  kCoroutine,
  kAsyncGenerator,
  kModule,
  kClass,  // the body of a class, for Builder::MakeClass()
};

// The properties of the code that are fixed before its first operation.
struct BuilderOptions {
  CodeKind kind = CodeKind::kFunction;
  // The version to build for. Only that of the outermost builder counts.
  PythonVersion python = kDefaultPythonVersion;
  std::string filename;  // if empty, that of the enclosing code, or else "<built>"
  std::string qualname;  // if empty, the qualified name that Python would choose
  int32_t first_line = 1;
  std::optional<std::string> doc;  // the docstring
  // The names of the parameters, as in `def f(posonly, /, args, *varargs, kwonly, **varkw)`. A
  // module or a class body has none.
  std::vector<std::string> posonly;
  std::vector<std::string> args;
  std::optional<std::string> varargs;
  std::vector<std::string> kwonly;
  std::optional<std::string> varkw;
  // The `compiler_flag` bits of features in __future__. They do not change the instructions, but
  // exec() and compile() inherit them from the code that calls them. Nested code gets them too.
  uint32_t future_flags = 0;
};

// Records the operations of one module, class body or function, and compiles them on request.
//
// Errors: an invalid call is refused. It adds nothing, and returns an empty Value, Label or vector.
// status() keeps the first refusal, and ToCode() and ToPyc() return it, so a frontend need not
// check each call. A refusal is InvalidArgument, or ResourceExhausted past a bound in limits.h. If
// the options are invalid, or once a call has thrown std::bad_alloc, every later call is refused.
//
// Ownership: strings, spans and constants are copied, so no argument has to outlive its call.
//
// Threads: use a builder from one thread at a time.
class Builder {
 public:
  // A handle for the result of an operation. It may be used any number of times, but only in the
  // builder that returned it, and only where that operation has run on every path. An empty Value
  // converts to false, and is refused as an input.
  struct Value {
    uint64_t id = 0;
    // Returns false for an empty Value.
    explicit operator bool() const { return id != 0; }
  };
  using Values = absl::Span<const Value>;
  // A handle for a jump target. It is valid only in the builder whose NewLabel() returned it.
  struct Label {
    uint64_t id = 0;
  };

  // Starts empty code whose co_name is `name`. status() reports invalid options.
  explicit Builder(std::string name, BuilderOptions options = {});
  // A builder that has been moved from can only be assigned to or destroyed.
  Builder(Builder&& other) noexcept;
  Builder& operator=(Builder&& other) noexcept;
  ~Builder();

  // Sets the source position of the operations that follow, and returns *this. The position starts
  // as BuilderOptions::first_line. Code at kNoLocation reports no line of its own to tracers.
  Builder& At(const Location& location);
  // Returns the kind of the code, given the yields and awaits that have been added so far.
  CodeKind kind() const;
  // Returns the first refusal, or OK. The reference is valid until the builder is destroyed or
  // assigned to.
  const absl::Status& status() const;
  // Returns status() and resets it to OK, so that building can go on without the refused calls.
  absl::Status TakeStatus();

  // Operations. docs/operations.md lists their symbols and inputs, and docs/building.md says where
  // the builder differs from that list.

  // Adds an operation and returns its result, or an empty Value if it has none. `symbol` is its
  // name or operator, or empty. An operation that needs more than a symbol and inputs, such as
  // kLoadConst or kJump, is refused here and has a method of its own.
  Value Add(OperationKind kind, std::string_view symbol, Values inputs = {});

  // Loads a constant. It must not be or contain a Constant::Code(): use MakeFunction() for code.
  Value LoadConst(const Constant& constant);
  // Load, store and delete a variable. A load finds a variable of this code, or else of the
  // enclosing code, the module included. A store or a deletion makes the variable belong to this
  // code, unless it is declared global or nonlocal.
  Value LoadLocal(std::string_view name) { return Add(Op::kLoadLocal, name); }
  void StoreLocal(std::string_view name, Value value) { Add(Op::kStoreLocal, name, {value}); }
  void DeleteLocal(std::string_view name) { Add(Op::kDeleteLocal, name); }
  // Load, store and delete a global, even if a variable has the same name. A load also finds
  // builtins.
  Value LoadGlobal(std::string_view name) { return Add(Op::kLoadGlobal, name); }
  void StoreGlobal(std::string_view name, Value value) { Add(Op::kStoreGlobal, name, {value}); }
  void DeleteGlobal(std::string_view name) { Add(Op::kDeleteGlobal, name); }
  // Load, store and delete a name by Python's scope rules: a variable if there is one, and
  // otherwise a global or a builtin.
  Value LoadName(std::string_view name) { return Add(Op::kLoadName, name); }
  void StoreName(std::string_view name, Value value) { Add(Op::kStoreName, name, {value}); }
  void DeleteName(std::string_view name) { Add(Op::kDeleteName, name); }
  // Returns `object.name`.
  Value LoadAttr(std::string_view name, Value object) { return Add(Op::kLoadAttr, name, {object}); }
  // Adds `object.name = value`.
  void StoreAttr(std::string_view name, std::array<Value, 2> object_and_value) {
    Add(Op::kStoreAttr, name, object_and_value);
  }
  // Adds `del object.name`.
  void DeleteAttr(std::string_view name, Value object) { Add(Op::kDeleteAttr, name, {object}); }
  // Returns `object[key]`.
  Value LoadItem(std::array<Value, 2> object_and_key) {
    return Add(Op::kLoadItem, "", object_and_key);
  }
  // Adds `object[key] = value`.
  void StoreItem(std::array<Value, 3> object_key_value) {
    Add(Op::kStoreItem, "", object_key_value);
  }
  // Adds `del object[key]`.
  void DeleteItem(std::array<Value, 2> object_and_key) { Add(Op::kDeleteItem, "", object_and_key); }
  // Applies "-", "+", "~" or "not".
  Value Unary(std::string_view op, Value operand) { return Add(Op::kUnary, op, {operand}); }
  // Applies a binary operator as Python spells it, such as "+" or "//", or an in-place one such as
  // "+=". The result of an in-place operator still has to be stored.
  Value Binary(std::string_view op, std::array<Value, 2> operands) {
    return Add(Op::kBinary, op, operands);
  }
  // Applies "<", "<=", "==", "!=", ">", ">=", "is", "is not", "in" or "not in".
  Value Compare(std::string_view op, std::array<Value, 2> operands) {
    return Add(Op::kCompare, op, operands);
  }
  // Returns a new "list", "set", "tuple", "dict" (of alternating keys and values), "str" (the items
  // joined), "slice" (of two or three items) or "tuple from list" (of one list from Build()).
  Value Build(std::string_view collection, Values items = {}) {
    return Add(Op::kBuild, collection, items);
  }
  // Takes a value and drops it, as an expression statement does. An unused value needs no such
  // call.
  void Discard(Value value) { Add(Op::kDiscard, "", {value}); }
  // Return None or `value` from the code. A class body and an async generator can return only None.
  void Return() { Add(Op::kReturn, ""); }
  void Return(Value value) { Add(Op::kReturn, "", {value}); }
  // Adds `raise`, `raise exception` or `raise exception from cause`, for zero, one or two inputs.
  void Raise(Values exception_and_cause = {}) { Add(Op::kRaise, "", exception_and_cause); }
  // Add `yield`, `yield from` and `await`, and return the value of that expression. Only a function
  // can suspend, and async code cannot use `yield from`.
  Value Yield(Value value) { return Add(Op::kYield, "", {value}); }
  Value YieldFrom(Value iterable) { return Add(Op::kYieldFrom, "", {iterable}); }
  Value Await(Value awaitable) { return Add(Op::kAwait, "", {awaitable}); }
  // Adds an operation that does nothing, but whose line tracers report.
  void Pass();

  // Calls the first input with the others as arguments, and returns the result. `keywords` name the
  // last arguments: Call({f, a, b}, {"k"}) is `f(a, k=b)`.
  Value Call(Values callable_and_arguments, absl::Span<const std::string> keywords = {});
  // Unpacks `iterable` into `count` values and returns them. The value at index `star` is a list of
  // the items left over: Unpack(3, x, 1) is `a, *b, c = x`.
  std::vector<Value> Unpack(int32_t count, Value iterable, std::optional<int32_t> star = {});
  // Matches a class pattern that has `count` positional sub-patterns. The inputs are the subject,
  // the class, and a constant tuple of the pattern's keyword names. Returns a value that is the
  // tuple of the attributes, or None if the subject does not match.
  Value MatchClass(int32_t count, std::array<Value, 3> inputs);
  // Splits an exception by a type as `except*` does, and returns {the rest, the match}. The
  // exception must be the result of an Except() whose block is still open.
  std::array<Value, 2> CatchStar(std::array<Value, 2> exception_and_type);

  // Nested code. `body` must be complete, with no open block and no jump to an unbound label, and
  // its status() must be OK. This builder then shares ownership of the code in `body`, so `body`
  // may be destroyed or nested again. It can no longer be added to, or be compiled by itself.

  // The optional inputs of MakeFunction(). Each is empty, or is the direct result of the method
  // named here, not a value that has passed through a variable or a label.
  struct FunctionParts {
    Value defaults;     // a tuple from Build() or LoadConst()
    Value kw_defaults;  // a dict from Build()
    Value annotations;  // a tuple of alternating names and values, from Build() or LoadConst()
  };
  // Return a new function whose code is `body`, which must not be a module. The closure is worked
  // out from the variables that `body` uses.
  Value MakeFunction(Builder& body) { return MakeFunction(body, FunctionParts()); }
  Value MakeFunction(Builder& body, const FunctionParts& parts);
  // Runs `body`, which must be a kClass, and returns the new class. `keywords` name the last of
  // `bases`, as for `metaclass=M`.
  Value MakeClass(Builder& body, Values bases = {}, absl::Span<const std::string> keywords = {});

  // Declare the scope of a name for all of this code, earlier calls included. A name can have only
  // one scope, and a parameter is local. DeclareLocal() makes a variable belong to this code even
  // if only nested code, which declares it nonlocal, stores to it.
  void DeclareLocal(std::string_view name);
  void DeclareGlobal(std::string_view name);
  void DeclareNonlocal(std::string_view name);

  // Blocks. The methods from If() to Finally() each open a block, and End() closes the innermost
  // one. Close each part of a statement before the next: If(c); ...; End(); Else(); ...; End();

  // Opens a block that runs if `condition` is true.
  void If(Value condition);
  // Opens an `else` block. It must directly follow the End() of an If(), a loop or an Except().
  void Else();
  // Opens a block that repeats until Break() or a jump leaves it, like `while True:`.
  void Loop();
  // Opens a `for` or `async for` loop over `iterable`, and returns the current item.
  Value For(Value iterable, bool is_async = false);
  // Opens a `with` or `async with` block, and returns the value that `as` would bind.
  Value With(Value manager, bool is_async = false);
  // Makes this function, which must have no parameters, a comprehension. Opens its outermost loop
  // and returns the current item. It must be the first operation, or follow only the Build() of the
  // empty result. The enclosing code can only call the function, with the iterable as its argument.
  Value OutermostFor(bool is_async = false);
  // Opens a `try` block. An Except(), an ExceptStar() or a Finally() must follow its End().
  void Try();
  // Opens an `except` clause after the End() of a Try() or of another Except(), and returns the
  // exception. Without a `type` it catches everything, and must be the last clause. The variable
  // `name` also holds the exception, and is deleted when the block is left.
  //
  // The operations since that End() must be one expression that computes `type`. It may use labels
  // but no blocks, and runs only when the clause is tried.
  Value Except(std::optional<Value> type = {}, std::optional<std::string_view> name = {});
  // Like Except(), for an `except*` clause. One `try` cannot have clauses of both kinds.
  Value ExceptStar(Value type, std::optional<std::string_view> name = {});
  // Opens a `finally` block. It must directly follow the End() of the other parts of its `try`.
  void Finally();
  // Closes the innermost open block.
  void End();
  // Returns the number of open blocks.
  size_t depth() const;
  // Like End(), but refused unless depth() equals `depth`. Pass what depth() returned just after
  // the block was opened, to be sure of closing that block and no other.
  void EndAt(size_t depth);
  // Leave the innermost Loop() or For(), or start its next iteration.
  void Break();
  void Continue();

  // Labels and jumps. A jump may leave any block but an ExceptStar(), and runs `finally` blocks and
  // __exit__ on its way. It may enter only an If(), a Loop(), or the Else() of an If() or a loop.
  // Every path to a label passes it the same number of `arguments`, which Bind() merges.

  // Returns a new, unbound label. `name` appears only in error messages.
  Label NewLabel(std::string_view name = "");
  // Jumps to `target`, which may be bound earlier or later.
  void Jump(Label target, Values arguments = {});
  // Jumps to `target` if `value` passes `test`: "true", "false", "is None" or "is not None".
  void Branch(std::string_view test, Value value, Label target, Values arguments = {});
  // Returns the next item of `iterator`, or jumps to `exhausted`, without arguments, if there is
  // none. `iterator` must be the direct result of Add(OperationKind::kIterate, "", {iterable}).
  Value Next(Value iterator, Label exhausted);
  // Places `label` here, and returns the arguments of whichever path arrives, like phi nodes.
  // `arguments` are those of the preceding code, if that falls through. If it does not, and no jump
  // has named the label yet, pass any values: their number is what later jumps must pass.
  std::vector<Value> Bind(Label label, Values arguments = {});

  // The result, which is optimised and passes the verifier in strict mode. Code that runs off its
  // end returns None. These methods do not change the builder, so building can go on. They fail if
  // status() is not OK, a block is open, a jump's label is unbound or a nonlocal has no owner.

  // Returns the code objects in the form that Marshal() takes. The first is this builder's own.
  absl::StatusOr<std::vector<CodeObject>> ToCode() const;
  // Returns the bytes of a .pyc file. It also fails if the code loads a Constant::Opaque().
  absl::StatusOr<std::string> ToPyc(const PycSourceStamp& stamp = {}) const;

 private:
  using Op = OperationKind;

  std::unique_ptr<internal::Recorder> recorder_;
};

}  // namespace flowgraph
