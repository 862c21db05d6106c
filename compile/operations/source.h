// New code that was written in Python, and the bindings that say what its names stand for.
// docs/rewriting.md has the rules.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/operations/operations.h"
#include "flowgraph/compile/rewrite/snippet.h"

namespace flowgraph {

namespace internal {
struct SourceBody;
}

// The body of a compiled function, which a Rewriter can insert any number of times. A Source is
// immutable. Copies are cheap, and may be shared between threads.
//
// Each local of the function is looked up anew wherever the Source is inserted: first among the
// bindings, and then among the variables of the edited code. Failing that, it is a temporary on the
// stack if the Source assigns it, and otherwise a global.
class Source {
 public:
  // Makes a Source from a copy of `function`, which may be a coroutine. Fails if it is not lowered,
  // is malformed, is a generator, or has free variables, an inlined comprehension or a
  // Constant::Code() to load. It should be for the Python version of the edited code. Otherwise an
  // edit refuses it if one of its instructions is missing there, or means something else.
  //
  // A `return` drops its value and ends the new code. But if the function has a local named ".end",
  // deleting that local ends the new code, and `return` returns from the edited function.
  static absl::StatusOr<Source> FromUnit(const CodeUnit& function);
  // The same, for a function whose nested functions assign its variables: `assigned_within` names
  // those variables. With either overload, the code of a nested function must be an opaque
  // constant, and each variable that it captures must be a parameter of `function`.
  static absl::StatusOr<Source> FromUnit(const CodeUnit& function,
                                         std::span<const std::string> assigned_within);

  // Private to the library.
  const internal::SourceBody& body() const { return *body_; }

 private:
  explicit Source(std::shared_ptr<const internal::SourceBody> body) : body_(std::move(body)) {}

  std::shared_ptr<const internal::SourceBody> body_;
};

// Says what one local of a Source stands for. Only the fields that its kind mentions are read.
struct Binding {
  enum class Kind : uint8_t {
    // `constant`, followed by `attributes`, as in `constant.a.b`. It cannot be assigned.
    kConstant,
    // The module named `module`, imported at each read, followed by `attributes`. It cannot be
    // assigned.
    kImport,
    // `value`, which must be on the stack at the place. An assignment replaces it there.
    kValue,
    // A new dict of the edited function's parameters. It can be read only at the entry.
    kArguments,
    // A variable that the parts of one Wrapper share. It starts as None in each call of the edited
    // function, and locals() does not show it.
    kState,
    // The value that the place is about: the result, the exception, the value that is yielded or
    // sent in, or whether a branch jumps. See Wrapper and Rewriter::DecideBranchBy().
    kWrapped,
    // Like kState, but all new code in the unit can use it. Bindings with an equal `constant` share
    // one variable. A unit can have 127 states and call variables in all.
    kCallVariable,
    // A new list or tuple of `items`, which cannot have items themselves. An assignment unpacks the
    // value into the items.
    kList,
    kTuple,
  };

  std::string name;  // of the local in the Source; unused in `items`
  Kind kind = Kind::kConstant;
  Constant constant;
  ValueId value = kPlumbing;
  std::string module;
  std::vector<std::string> attributes;
  std::vector<Binding> items;
};

// A Source together with the meanings of its names. It owns both.
struct BoundSource {
  Source source;
  std::vector<Binding> bindings;
  // If true, the Source sees no variable of the edited code, and a global, or a local that is
  // neither bound nor assigned, is an error.
  bool is_isolated = false;
};

// Pieces of new code that run one after another. If one of them is a Snippet::Unprotected(), all of
// them are unprotected.
using NewCode = std::vector<std::variant<Snippet, BoundSource>>;

}  // namespace flowgraph
