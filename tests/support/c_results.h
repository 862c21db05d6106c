// What the C API returns, as values that a test can compare.
#pragma once

#include <string>

#include "flowgraph/compile/capi/flowgraph.h"

namespace flowgraph::testing {

// The message of `error`, which is freed. Empty on success.
[[nodiscard]] inline std::string Outcome(fg_error* error) {
  std::string message = fg_error_message(error);
  fg_error_free(error);
  return message;
}

}  // namespace flowgraph::testing
