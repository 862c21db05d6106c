// The structs behind the handles of the C API, and helpers that turn C++ failures into fg_errors.
#pragma once

#include <exception>
#include <new>
#include <optional>
#include <string>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/capi/flowgraph.h"
#include "flowgraph/compile/operations/rewriter.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/instrseq/strings.h"

struct fg_error {
  int code;
  std::string message;
};
struct fg_buffer {
  std::string bytes;
};
struct fg_constant {
  flowgraph::Constant value;
};
struct fg_unit {
  flowgraph::CodeUnit unit;
  std::optional<flowgraph::Info> info;  // the result of the last successful fg_optimize()
};
struct fg_optimizer {
  flowgraph::Optimizer optimizer;
};
struct fg_code {
  flowgraph::Bytecode bytecode;
};

struct fg_snippet {
  flowgraph::Snippet snippet;
};
struct fg_source {
  flowgraph::NewCode code;
};
struct fg_editor {
  flowgraph::CodeUnit unit;  // a copy of the caller's unit, which `editor` refers to
  std::optional<flowgraph::Editor> editor;
  std::optional<flowgraph::Rewriter> rewriter;
  std::vector<std::string> code_names;  // by unit index, from fg_editor_use_module()
  // The storage that the latest fg_operation and fg_operation_details point into.
  fg_constant shown_constant;
  fg_constant shown_keywords;
  std::vector<fg_bytes> shown_names;  // the captures, and then the attributes
};

// Only one member is filled: `file` by fg_read_pyc(), or `units` by fg_read_text().
struct fg_module {
  flowgraph::PycFile file;
  std::vector<flowgraph::CodeUnit> units;
};

namespace flowgraph::internal {

// Returns a new handle, or null if memory runs out. The constructor must throw nothing else.
template <typename Handle>
Handle* NewOrNull() noexcept {
  try {
    return new Handle;
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

inline absl::Status CheckIndex(const char* function, size_t index, size_t count) {
  return index < count ? absl::OkStatus()
                       : Invalid(function, ": there is no entry ", index, ", of ", count);
}

// Wraps an array for the `required` list of Guard(), so that it may be null if it is empty.
inline const void* Required(const void* data, size_t size) { return size == 0 ? "" : data; }

inline Location LocationFrom(const fg_location& location) {
  return {location.line, location.end_line, location.column, location.end_column};
}

inline PycSourceStamp StampFrom(const fg_source_stamp* stamp) {
  return stamp != nullptr ? StampOfSource(stamp->modified, stamp->size) : PycSourceStamp{};
}

// Parses a version such as "3.14". Null means the default version.
absl::StatusOr<PythonVersion> VersionNamed(const char* function, const char* python);

// Returns a static error, so it allocates nothing. fg_error_free() knows not to delete it.
fg_error* OutOfMemoryError();
fg_error* NewError(int code, const char* message) noexcept;

// Runs `work`, and turns the status that it returns, or an exception that it throws, into an
// fg_error. If a pointer in `required` is null, returns an error without running `work`.
template <typename Work>
fg_error* Guard(const char* function, std::initializer_list<const void*> required,
                Work work) noexcept {
  try {
    absl::Status status;
    for (const void* pointer : required) {
      if (pointer == nullptr) status = Invalid(function, ": an argument is NULL");
    }
    if (status.ok()) status = work();
    if (status.ok()) return nullptr;
    const int code = absl::IsResourceExhausted(status) ? FG_OVER_LIMIT
                     : absl::IsInternal(status)        ? FG_INTERNAL_ERROR
                                                       : FG_INVALID_INPUT;
    return new fg_error{code, std::string(status.message())};
  } catch (const std::bad_alloc&) {
    return OutOfMemoryError();
  } catch (const std::exception& error) {
    return NewError(FG_INTERNAL_ERROR, error.what());
  }
}

// Stores a successful result in `*out` as a new handle. On an error, `*out` is left as it was.
template <typename Handle, typename Value>
absl::Status Deliver(absl::StatusOr<Value> result, Handle** out) {
  if (!result.ok()) return result.status();
  *out = new Handle{*std::move(result)};
  return absl::OkStatus();
}

template <typename Make>
fg_constant* NewConstant(Make make) noexcept {
  try {
    return new fg_constant{make()};
  } catch (const std::exception&) {
    return nullptr;
  }
}

inline fg_bytes BytesOf(std::string_view bytes) { return {bytes.data(), bytes.size()}; }

}  // namespace flowgraph::internal
