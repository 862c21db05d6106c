// What is behind the handles of the C API, and how errors cross it.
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
  std::optional<flowgraph::Info> info;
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
  flowgraph::CodeUnit unit;
  std::optional<flowgraph::Editor> editor;
  std::optional<flowgraph::Rewriter> rewriter;
  std::vector<std::string> code_names;
  fg_constant shown_constant;  // of the latest fg_operation
  fg_constant shown_keywords;
  std::vector<fg_bytes> shown_names;  // of the latest fg_operation_details
};

// It has code objects if it was read from a .pyc file, and otherwise units.
struct fg_module {
  flowgraph::PycFile file;
  std::vector<flowgraph::CodeUnit> units;
};

namespace flowgraph::internal {

// For a handle whose constructor can only run out of memory.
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

// An empty array need not have an address.
inline const void* Required(const void* data, size_t size) { return size == 0 ? "" : data; }

inline Location LocationFrom(const fg_location& location) {
  return {location.line, location.end_line, location.column, location.end_column};
}

inline PycSourceStamp StampFrom(const fg_source_stamp* stamp) {
  return stamp != nullptr ? StampOfSource(stamp->modified, stamp->size) : PycSourceStamp{};
}

// NULL is the default version.
absl::StatusOr<PythonVersion> VersionNamed(const char* function, const char* python);

// Needs no memory, and is never freed.
fg_error* OutOfMemoryError();
fg_error* NewError(int code, const char* message) noexcept;

// Runs `work`, which returns a status, unless one of `required` is null.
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

// Hands a result to the caller as a new handle.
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
