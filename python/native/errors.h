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

// Becomes flowgraph_bytecode.VerifyError.
struct Rejection {
  nb::object problems;  // a list of tuples for flowgraph_bytecode.Problem
  bool has_only_warnings = false;
};

// Sets the Python exception for the C++ one that is being handled.
void SetPythonError() noexcept;

// For the functions that CPython calls without nanobind in between.
template <typename Work>
PyObject* Guarded(Work work) noexcept {
  try {
    return work().release().ptr();
  } catch (...) {
    SetPythonError();
    return nullptr;
  }
}

[[noreturn]] inline void ThrowTypeError(const std::string& message) {
  throw nb::type_error(message.c_str());
}
inline std::string TypeNameOf(nb::handle object) { return Py_TYPE(object.ptr())->tp_name; }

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

inline nb::object Int(int64_t number) { return Own(PyLong_FromLongLong(number)); }
inline nb::object OrNone(int64_t number) { return number < 0 ? nb::none() : Int(number); }

// Equal words are then one object, and so one constant.
inline nb::object Word(std::string_view text) {
  PyObject* word = Str(text).release().ptr();
  PyUnicode_InternInPlace(&word);
  return nb::steal(word);
}

template <typename Items, typename Maker>
nb::object TupleOf(const Items& items, Maker make) {
  nb::object tuple = Own(PyTuple_New(std::ssize(items)));
  for (Py_ssize_t i = 0; const auto& item : items) {
    PyTuple_SET_ITEM(tuple.ptr(), i++, make(item).release().ptr());
  }
  return tuple;
}

}  // namespace flowgraph::python
