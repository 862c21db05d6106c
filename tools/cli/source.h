// Python source, which only CPython can parse.
#pragma once

#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "flowgraph/compile/bytecode/pyc.h"

namespace flowgraph::cli {

// The units as CPython's frontend makes them, as .fg text. NotFound if there is no recorder.
absl::StatusOr<std::string> RecordSource(const std::string& path, std::string_view source,
                                         PythonVersion version);

// The bytes of a .pyc file, from the python3.N on the PATH. NotFound if there is none.
absl::StatusOr<std::string> CompileSource(const std::string& path, std::string_view source,
                                          PythonVersion version);

// What `import` wants to find in a cached file of this source.
PycSourceStamp StampOf(const std::string& path);

}  // namespace flowgraph::cli
