// The steps of the language that opcodes are part of. docs/operations.md has their inputs.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace flowgraph {

// The values never change.
enum class OperationKind : uint8_t {
  kNone,  // plumbing, such as COPY and RESUME
  kLoadConst,
  kLoadLocal,
  kLoadGlobal,
  kLoadName,
  kLoadAttr,
  kLoadItem,
  kLoadSlice,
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
  kCompare,
  kCall,
  kBuild,
  kAppend,
  kExtend,
  kUnpack,
  kFormat,
  kMakeFunction,
  kImport,
  kImportFrom,
  kBranch,
  kJump,
  kIterate,
  kNext,
  kEnter,
  kExit,
  kMatch,
  kCatch,
  kRaise,
  kReturn,
  kYield,
  kYieldFrom,
  kAwait,
  kDiscard,
  kIntrinsic,  // a helper that only the compiler can name, such as that which makes a TypeVar
  kReraise,
  kBeginHandling,  // an exception becomes the one that sys.exception() gives
  kEndHandling,
  kSaveLocal,  // an inlined comprehension sets a variable of the code around it aside
  kRestoreLocal,
  kMakeHelper,  // makes a function that only the compiler's code calls, as for a generator
                // expression
};

// "load_const" and so on, and back.
std::string_view OperationKindName(OperationKind kind);
std::optional<OperationKind> OperationKindFromName(std::string_view name);

}  // namespace flowgraph
