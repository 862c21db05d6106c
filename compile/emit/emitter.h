// Writes operations and blocks as the instructions of one Python version, as CPython's code
// generator would. It has two subclasses: UnitEmitter writes a new unit for the optimiser, and
// SnippetEmitter writes new code for the editor.
//
// Each method takes its inputs from the top of the stack, and leaves its outputs there. Comments
// show that as `inputs -> outputs`, bottom first. The caller keeps track of the stack and of
// the open blocks, so it can also leave blocks that compiled code has opened.
//
//   for x in items: pass        emit.Load(items);
//                               const Construct loop = emit.BeginFor(false);
//                               emit.Store(x);
//                               emit.EndFor(loop);
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "flowgraph/compile/emit/symbols.h"
#include "flowgraph/compile/fold/fold.h"
#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/opmeta/branches.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

// Where a variable lives.
enum class Storage : uint8_t {
  kLocal,
  kCell,  // a local that nested code uses
  kFree,  // a cell of an enclosing function
  kGlobal,
  kNamespace,        // of a module or a class body
  kNamespaceOrFree,  // a class body looks in its namespace, and then in the enclosing cell
};

struct NamedVariable {
  Storage storage;
  std::string_view name;
  // Its index among the frame's variables, or -1 to go by `name`. In compiled code a local and a
  // free variable can share a name.
  int32_t slot = -1;
};

// An open `for`, `with` or part of a `try`, with the labels that are needed to end it or to leave
// it early.
struct Construct {
  enum class Kind : uint8_t {
    kFor,
    kWith,
    kTry,      // the body, of try/except or of try/finally
    kExcept,   // the body of a clause
    kFinally,  // the copy of a `finally` body that runs while an exception propagates
  };

  Kind kind;
  bool is_async = false;
  bool is_star = false;  // its clauses are except*
  Location location;
  std::optional<NamedVariable> name;  // of `except … as name`
  Label start;                        // of a loop: where `continue` goes
  Label handler;                      // where an exception goes, or an exhausted loop
  Label cleanup;                      // where an exception in that handler goes
  Label next;                         // the test of the next clause, or the SEND of an `async for`
  Label end;
};

class Emitter {
 public:
  Emitter(const Emitter&) = delete;
  Emitter& operator=(const Emitter&) = delete;
  virtual ~Emitter() = default;

  const Version& version() const { return version_; }
  // Sets the location of the instructions that follow, though some clean-up code never has one.
  // Call it again after a method that leaves or ends a block, or starts a handler, as those change
  // it.
  Emitter& At(const Location& location) {
    location_ = location;
    return *this;
  }

  // The stack. A `distance` of 1 is the top.

  void Copy(int32_t distance) { Add(Opcode::kCopy, distance); }
  void Swap(int32_t distance) { Add(Opcode::kSwap, distance); }
  void Drop() { Add(Opcode::kPopTop); }
  // Does nothing, but tracers report its line.
  void Pass() { Add(Opcode::kNop); }

  // Values

  void LoadConst(const Constant& constant);
  void Load(const NamedVariable& variable);
  void Store(const NamedVariable& variable);
  void Delete(const NamedVariable& variable);
  // object -> attribute, or for a method the two slots of a callable
  void LoadAttr(std::string_view name, bool as_method = false);
  // super, class, instance -> as LoadAttr(). Only for versions that have LOAD_SUPER_ATTR.
  // `has_arguments` is false for a plain `super()`.
  void LoadSuperAttr(std::string_view name, bool as_method, bool has_arguments);
  void StoreAttr(std::string_view name);  // value, object ->
  void DeleteAttr(std::string_view name);
  void LoadItem();
  void StoreItem() { Add(Opcode::kStoreSubscr); }  // value, object, key ->
  void DeleteItem() { Add(Opcode::kDeleteSubscr); }
  void LoadSlice();
  void StoreSlice();  // value, object, start, stop ->
  void Unary(UnaryOperator op);
  void Binary(BinaryOperator op) { Add(Opcode::kBinaryOp, static_cast<int32_t>(op)); }
  void Compare(Relation relation);
  void Format(Conversion conversion, bool has_specification);
  void Build(Collection collection, int32_t input_count);
  // values -> dict. Only for versions that have BUILD_CONST_KEY_MAP.
  void BuildWithKeys(const Constant& keys);
  // Both pop what they add. `distance` is that of the collection after the pop.
  void Append(Collection collection, int32_t distance);
  void Extend(Collection collection, int32_t distance);
  // iterable -> items, the first on top. A `star` is the index of the target that takes a list.
  void Unpack(int32_t count, std::optional<int32_t> star);
  // The inputs stay under the result, except for a class pattern. `count` matters only for a class
  // pattern, and is the number of its positional parts.
  void Match(Pattern pattern, int32_t count);
  void Import(std::string_view module);  // level, names -> module
  // -> the innermost module of a dotted path
  void LoadModule(std::string_view path);
  void ImportFrom(std::string_view name);  // module -> module, attribute
  void ImportAll();                        // module ->
  void CallIntrinsic(Intrinsic intrinsic);

  // Calls and functions
  //
  // A call has two slots under its arguments. They hold the callable and a NULL, in an order that
  // depends on the version, or the callable and its first argument.

  void PushNull() { Add(Opcode::kPushNull); }
  // `argument_count` counts the arguments above the two slots. `keywords` is a tuple with the names
  // of the last arguments.
  void Call(int32_t argument_count, const Constant* keywords = nullptr);
  void CallUnpacking(bool has_keywords);  // two slots, iterable, perhaps a dict -> result
  // DICT_MERGE, which Extend(kKeywords, 1) writes, names the callable in its error messages. It
  // expects the callable at this distance, with the mapping still on top.
  int32_t CallableDistanceInMerge() const { return version_.null_under_callable ? 4 : 5; }
  // function, outermost iterable -> result. If the version makes the iterator before the call, that
  // instruction gets the location `iterable`.
  void CallComprehension(bool is_async, const Location& iterable);
  // `attributes` has the bits of FunctionAttribute for the values on the stack, lowest bit first.
  void MakeFunction(const Constant& code, int32_t attributes,
                    std::span<const NamedVariable> closure);

  // Jumps

  virtual Label NewLabel() = 0;
  virtual void Bind(Label label) = 0;
  // The jump that closes a loop must check for signals, or Ctrl-C could not stop the loop.
  void Jump(Label target, bool checks_signals);
  void Branch(BranchTest test, Label target);
  void Test(BranchTest test);  // value -> a bool: whether such a branch would jump
  // For `and` and `or`: the value stays if it jumps, and is dropped if not.
  void BranchKeeping(bool jumps_if, Label target);
  void Return() { Add(Opcode::kReturnValue); }
  void Raise(int32_t input_count) { Add(Opcode::kRaiseVarargs, input_count); }

  // Iterators as ordinary objects, and generators

  void Iterate(bool is_async);
  // Pops an iterator. Jumps to `has_item` with the next item on the stack, or falls through if the
  // iterator is exhausted.
  void Next(Label has_item);
  void NextAwaitable() { Add(Opcode::kGetAnext); }  // iterator -> iterator, awaitable
  void Yield();
  void YieldFrom();
  void Await() { AwaitFor(0); }

  // Blocks. An open block keeps SlotsOf() values of its own on the stack, such as a loop's
  // iterator.

  int32_t SlotsOf(const Construct& block) const;
  // Writes the clean-up for leaving the block early, as `break` or `return` does. The block's own
  // values must be on top of the stack. If `keeps_top`, one more value lies above them, and is
  // kept. After leaving a kTry, the caller writes the body of any `finally`.
  void Leave(const Construct& block, bool keeps_top);

  Construct BeginFor(bool is_async);  // iterable -> its slots, item
  void EndFor(const Construct& loop);
  Construct BeginWith(bool is_async);  // manager -> its slots, what __enter__ gives
  void EndWith(const Construct& with);

  // try/except is:   BeginTry, body, EndTry, else, BeginHandlers, clauses, EndHandlers
  // a clause is:     perhaps a type and MatchClause; BeginClause, body, EndClause
  // try/finally is:  BeginTry, body, EndTry, finally, BeginFinally, finally again, EndFinally
  Construct BeginTry(bool is_star = false);
  void EndTry() { AddBare(Opcode::kPopBlock); }
  // Returns how many values lie on the stack while the clauses are tested.
  int32_t BeginHandlers(Construct& statement);
  // Pops a type, and jumps to the next clause unless the exception matches. Otherwise the
  // exception, or for except* the part that matches, is on top.
  void MatchClause(Construct& statement);
  // Pops the exception, and stores it in `name` if there is one. With `leaves_exception` it stays
  // on the stack instead, which only a plain `except` without a name allows.
  Construct BeginClause(const Construct& statement, std::optional<NamedVariable> name,
                        bool leaves_exception);
  void EndClause(Construct& statement, const Construct& clause);
  void EndHandlers(const Construct& statement);
  Construct BeginFinally(const Construct& statement);
  void EndFinally(const Construct& finally);
  // These two enclose the code of a handler that works like `except: …; raise`. The handler starts
  // with the offset of the instruction that raised on the stack, and the exception on top of it.
  Construct BeginOnError();
  void EndOnError(const Construct& handler);
  // Re-raises the exception on top of the stack, unchanged.
  void Reraise() { AddBare(Opcode::kReraise, 0); }
  // exception, type -> exception, whether it matches; or for except*: -> the rest, the match
  void Catch(bool is_star) { Add(is_star ? Opcode::kCheckEgMatch : Opcode::kCheckExcMatch); }

 protected:
  // `flags` are those of the code that is being written.
  Emitter(PythonVersion python, uint32_t flags) : version_(VersionOf(python)), flags_(flags) {}

  // A subclass keeps the instructions, and turns their operands into what it stores.
  virtual void Write(Opcode opcode, int32_t arg, const Location& location) = 0;
  virtual void AddConstant(Opcode opcode, const Constant& constant) = 0;
  virtual void AddNamed(Opcode opcode, std::string_view name, int32_t flags) = 0;
  virtual void AddVariable(Opcode opcode, const NamedVariable& local_or_cell) = 0;

  void Add(Opcode opcode, int32_t arg = 0) { Write(opcode, arg, location_); }
  // Adds an instruction without a location, so that tracers report no line for it.
  void AddBare(Opcode opcode, int32_t arg = 0) { Write(opcode, arg, kNoLocation); }
  void MakeIterator(bool is_async) { Add(is_async ? Opcode::kGetAiter : Opcode::kGetIter); }
  Construct BeginLoop(bool is_async);

  const Version& version_;
  const uint32_t flags_;
  Location location_;

 private:
  // Writes `own_opcode` if the version has it, as 3.11 does, and otherwise CALL_INTRINSIC_1
  // `number`.
  void AddIntrinsic(Opcode own_opcode, int32_t number);
  void Access(const NamedVariable& variable, std::span<const Opcode, 4> by_storage);
  void LoadBuiltin(std::string_view name);
  void DropExhaustedIterator();
  // `cause` is the argument of GET_AWAITABLE: 0, or 1 after __aenter__, or 2 after __aexit__.
  Label AwaitFor(int32_t cause);
  Label Delegate(bool is_await, bool has_index);
  void CallExit(const Construct& with);
  void Unbind(const NamedVariable& name);
  void StartHandler(Construct& block);
  void RestoreAndReraise(Label cleanup);
};

}  // namespace flowgraph::internal
