// The kinds of operation: the steps of the language, which are the same in every Python version.
// docs/operations.md lists the symbol, inputs and outputs of each.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace flowgraph {

// The numeric values stay the same in later releases.
enum class OperationKind : uint8_t {
  kNone,  // no operation: an instruction that only serves the interpreter, such as COPY or RESUME
  kLoadConst,
  kLoadLocal,  // any variable of a function, cells and free variables included
  kLoadGlobal,
  kLoadName,  // a name that is looked up in the namespace of a module or a class body
  kLoadAttr,
  kLoadItem,   // x[key]
  kLoadSlice,  // x[start:stop]
  kStoreLocal,
  kStoreGlobal,
  kStoreName,
  kStoreAttr,
  kStoreItem,
  kStoreSlice,
  kDeleteLocal,
  kDeleteGlobal,
  kDeleteName,
  kDeleteAttr,
  kDeleteItem,
  kUnary,
  kBinary,
  kCompare,  // also `is` and `in`
  kCall,
  kBuild,   // makes a tuple, list, set, dict, str, slice or template from its inputs
  kAppend,  // adds one item to a collection that is being built
  kExtend,  // adds all items of an iterable or a mapping to such a collection
  kUnpack,  // a, b = x
  kFormat,  // one replacement field of an f-string
  kMakeFunction,
  kImport,
  kImportFrom,
  kBranch,  // a conditional jump
  kJump,
  kIterate,  // gets the iterator of an iterable
  kNext,     // gets the next item of an iterator, or jumps if there is none
  kEnter,    // calls __enter__ or __aenter__
  kExit,     // calls __exit__ or __aexit__
  kMatch,    // one test of a `match` pattern
  kCatch,    // tests an exception against the type of an `except` or `except*` clause
  kRaise,
  kReturn,
  kYield,
  kYieldFrom,
  kAwait,
  kDiscard,        // drops an unused value
  kIntrinsic,      // a step that only the compiler can write, such as making a TypeVar
  kReraise,        // lets a caught exception go on, with its traceback and context unchanged
  kBeginHandling,  // makes an exception the one that sys.exception() returns
  kEndHandling,    // restores what sys.exception() returned before
  kSaveLocal,      // sets a variable aside while an inlined comprehension uses its name
  kRestoreLocal,   // puts that variable back
  kMakeHelper,     // makes a function that only the compiler calls, as for `(x for x in y)`
};

// Returns a static string such as "load_const", or "" for a value that is no enumerator.
std::string_view OperationKindName(OperationKind kind);
// The inverse of OperationKindName(). Returns nullopt for an unknown name, and for "none".
std::optional<OperationKind> OperationKindFromName(std::string_view name);

}  // namespace flowgraph
