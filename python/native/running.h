// Lets the library run Graphviz by way of Python's subprocess module.
#pragma once

#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "flowgraph/compile/pictures/picture.h"
#include "flowgraph/python/native/code_objects.h"

namespace flowgraph::python {

// `run(argv, input, seconds)` gives whether the program succeeded, its output and its errors.
inline pictures::ProgramRunner RunnerOf(const nb::callable& run) {
  return [&run](std::vector<std::string> argv, std::string_view input, std::chrono::seconds limit) {
    const nb::object result = run(std::move(argv), Str(input), limit.count());
    return os::ProgramResult{nb::cast<bool>(result[0]), TextOf(result[1]), TextOf(result[2])};
  };
}

}  // namespace flowgraph::python
