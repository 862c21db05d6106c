// The C API: errors, buffers and opcodes.
#include "flowgraph/compile/capi/handles.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/opmeta/opmeta.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

fg_error* OutOfMemoryError() {
  // The message fits in std::string's inline buffer, so constructing it allocates nothing.
  static fg_error error{FG_OUT_OF_MEMORY, "out of memory"};
  return &error;
}

fg_error* NewError(int code, const char* message) noexcept {
  try {
    return new fg_error{code, message};
  } catch (const std::bad_alloc&) {
    return OutOfMemoryError();
  }
}

absl::StatusOr<PythonVersion> VersionNamed(const char* function, const char* python) {
  if (python == nullptr) return kDefaultPythonVersion;
  if (const std::optional<PythonVersion> version = PythonVersionFromName(python)) return *version;
  return Invalid(function, ": Python ", python, " is not supported: choose ",
                 ListSupportedVersions("or"));
}

}  // namespace flowgraph::internal

const char* fg_version() { return FLOWGRAPH_VERSION; }

int fg_error_code(const fg_error* error) { return error != nullptr ? error->code : 0; }
const char* fg_error_message(const fg_error* error) {
  return error != nullptr ? error->message.c_str() : "";
}
void fg_error_free(fg_error* error) {
  if (error != flowgraph::internal::OutOfMemoryError()) delete error;
}

fg_bytes fg_buffer_bytes(const fg_buffer* buffer) {
  return buffer != nullptr ? flowgraph::internal::BytesOf(buffer->bytes) : fg_bytes{"", 0};
}
void fg_buffer_free(fg_buffer* buffer) { delete buffer; }

int fg_opcode(const char* name) {
  const auto opcode = flowgraph::OpcodeFromName(name != nullptr ? name : "");
  return opcode ? static_cast<int>(*opcode) : -1;
}

int fg_opcode_in(const char* name, const char* python) {
  if (python == nullptr || name == nullptr) return fg_opcode(name);
  const auto version = flowgraph::PythonVersionFromName(python);
  const auto opcode = version ? flowgraph::OpcodeNamed(name, *version) : std::nullopt;
  return opcode ? static_cast<int>(*opcode) : -1;
}

namespace {

std::optional<flowgraph::PythonVersion> VersionOrNone(const char* python) {
  return python != nullptr ? flowgraph::PythonVersionFromName(python)
                           : flowgraph::kDefaultPythonVersion;
}

}  // namespace

int fg_opcode_from_number(int number, const char* python) {
  const auto version = VersionOrNone(python);
  const auto opcode = version ? flowgraph::OpcodeFromNumber(number, *version) : std::nullopt;
  return opcode ? static_cast<int>(*opcode) : -1;
}

int fg_opcode_number(int opcode, const char* python) {
  const auto version = VersionOrNone(python);
  if (!version || opcode < 0 || opcode > UINT8_MAX) return -1;
  return flowgraph::OpcodeNumber(static_cast<flowgraph::Opcode>(opcode), *version).value_or(-1);
}

fg_error* fg_stack_effect(int opcode, int32_t arg, int jump, const char* python, int64_t* effect) {
  namespace internal = flowgraph::internal;
  return internal::Guard(__func__, {effect}, [&] {
    const auto version = internal::VersionNamed("fg_stack_effect", python);
    if (!version.ok()) return version.status();
    const auto ours = static_cast<flowgraph::Opcode>(opcode);
    if (fg_opcode_number(opcode, python) < 0 ||
        internal::VersionOf(*version).ops[ours].operand == internal::Operand::kInvalid) {
      return internal::Invalid("fg_stack_effect: a unit of Python ", PythonVersionName(*version),
                               " cannot hold opcode ", opcode, " (", fg_opcode_name(opcode), ")");
    }
    if (arg < 0) return internal::Invalid("fg_stack_effect: the argument is negative");
    *effect = StackEffect(ours, arg, jump != 0, *version);
    return absl::OkStatus();
  });
}

const char* fg_opcode_name(int opcode) {
  // The names are string literals, so they end in a zero byte.
  return opcode >= 0 && opcode <= UINT8_MAX
             ? flowgraph::OpcodeName(static_cast<flowgraph::Opcode>(opcode)).data()
             : "";
}
