// From the library's errors and the interpreter's to exceptions.
#pragma once

#include <nanobind/nanobind.h>

#include <string>
#include <string_view>
#include <utility>

#include <absl/status/statusor.h>

#include "flowgraph/python/conversions/objects.h"

namespace flowgraph::python {

namespace nb = nanobind;

// Becomes flowgraph_bytecode.BytecodeError.
struct Refusal {
  std::string message;
};

inline void Check(const absl::Status& status) {
  if (!status.ok()) throw Refusal{std::string(status.message())};
}

template <typename Value>
Value Take(absl::StatusOr<Value> result) {
  Check(result.status());
  return *std::move(result);
}

// Takes over what a function of CPython returned.
inline nb::object Own(PyObject* object) {
  if (object == nullptr) throw nb::python_error();
  return nb::steal(object);
}

inline nb::object Str(std::string_view text) {
  return Own(PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "surrogatepass"));
}

// A message may quote bytes of a broken file.
inline nb::object Message(std::string_view text) {
  return Own(PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "backslashreplace"));
}

inline nb::object Bytes(std::string_view bytes) {
  return Own(PyBytes_FromStringAndSize(bytes.data(), std::ssize(bytes)));
}

inline nb::object OrNone(int64_t number) {
  return number < 0 ? nb::none() : Own(PyLong_FromLongLong(number));
}

}  // namespace flowgraph::python
