// Works through the units of a file on the threads that --jobs asks for.
#pragma once

#include <functional>
#include <string_view>

#include <absl/status/status.h>

namespace flowgraph::cli {

// Calls `step` with each number below `count`; on one thread, in their order. Gives the error of
// the lowest that has one. If it takes long, a terminal is told "<verb> 200 of 900 units", unless
// `verb` is empty.
absl::Status ForEachUnit(size_t count, int32_t jobs, std::string_view verb,
                         const std::function<absl::Status(size_t)>& step);

}  // namespace flowgraph::cli
