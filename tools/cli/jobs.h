// Works through the units of a file on the threads that --jobs asks for.
#pragma once

#include <functional>
#include <string_view>

#include <absl/status/status.h>

namespace flowgraph::cli {

// Calls `step` for each index below `count`, on up to `jobs` threads, and in order if that is 1.
// After a failure, later indices may be skipped. Returns the error of the lowest index that has
// failed. If it takes long, a terminal is told "<verb> 200 of 900 units", unless `verb` is empty.
absl::Status ForEachUnit(size_t count, int32_t jobs, std::string_view verb,
                         const std::function<absl::Status(size_t)>& step);

}  // namespace flowgraph::cli
