// The C API: errors, buffers and opcodes.
#include "flowgraph/compile/capi/handles.h"
#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph::internal {

fg_error* OutOfMemoryError() {
  // The message is short enough to lie within the string itself.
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

const char* fg_opcode_name(int opcode) {
  // The names are string literals, so they end in a zero byte.
  return opcode >= 0 && opcode <= UINT8_MAX
             ? flowgraph::OpcodeName(static_cast<flowgraph::Opcode>(opcode)).data()
             : "";
}
