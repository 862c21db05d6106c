// New code that was written in Python, and the things that its names stand for.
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

// The body of a compiled function, ready to be spliced any number of times. Copies are cheap.
//
// Each of its locals is a name to look up: among the bindings, then among the variables of the
// edited code, and then among the globals. One that only this code assigns is a temporary.
class Source {
 public:
  // The function is lowered, has no free variables, and does not yield. It may be a coroutine. A
  // `return` drops its value and ends the new code. But if it has a local named ".end", deleting
  // that does, and `return` leaves the edited function.
  //
  // The code of a function within it must be an opaque constant, and the variables that they share
  // must be parameters. `assigned_within` names those of them that such code assigns.
  static absl::StatusOr<Source> FromUnit(const CodeUnit& function);
  static absl::StatusOr<Source> FromUnit(const CodeUnit& function,
                                         std::span<const std::string> assigned_within);

  // Private to the library.
  const internal::SourceBody& body() const { return *body_; }

 private:
  explicit Source(std::shared_ptr<const internal::SourceBody> body) : body_(std::move(body)) {}

  std::shared_ptr<const internal::SourceBody> body_;
};

struct Binding {
  enum class Kind : uint8_t {
    kConstant,  // `constant`, and then its `attributes`
    kImport,    // `module`, and then its `attributes`
    kValue,     // `value`, on the stack. To assign to it replaces it there
    // For a wrapper:
    kArguments,  // a new dict of the function's parameters, at its entry
    kState,      // starts as None, lasts as long as the call, and is no local
    kWrapped,    // the result, the exception, or what is yielded or sent
    // Like kState, but all new code of the unit can use it. `constant` tells one from another.
    kCallVariable,
    // A new list or tuple of the `items`. To assign to it assigns to each.
    kList,
    kTuple,
  };

  std::string name;
  Kind kind = Kind::kConstant;
  Constant constant;
  ValueId value = kPlumbing;
  std::string module;
  std::vector<std::string> attributes;
  std::vector<Binding> items;
};

struct BoundSource {
  Source source;
  std::vector<Binding> bindings;
  // It sees no variable of the edited code: each of its locals is bound, or is a temporary.
  bool is_isolated = false;
};

// Pieces that run in a row. One Snippet::Unprotected() holds for all.
using NewCode = std::vector<std::variant<Snippet, BoundSource>>;

}  // namespace flowgraph
