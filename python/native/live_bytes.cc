#include "flowgraph/python/native/live_bytes.h"

#include <algorithm>
#include <cstring>

#include "flowgraph/opmeta/versions.h"

namespace flowgraph::python {
namespace {

// Then the original opcodes are in side tables, which only CPython can read.
bool HasSideTables([[maybe_unused]] const PyCodeObject& code) {
#if PY_VERSION_HEX >= 0x030D0000
  return code._co_monitoring != nullptr || code.co_executors != nullptr;
#elif PY_VERSION_HEX >= 0x030C0000
  return code._co_monitoring != nullptr;
#else
  return false;
#endif
}

enum class Author : uint8_t { kInterpreter, kForger, kEither };

// Who has written a specialised form of `plain` that has these caches.
Author AuthorOf([[maybe_unused]] const PyCodeObject& code, [[maybe_unused]] uint8_t plain,
                [[maybe_unused]] std::string_view caches) {
#if PY_VERSION_HEX >= 0x030E0000
  // A new code object keeps a forged opcode's caches as they were given, which is usually all zero.
  if (caches.empty() || caches.find_first_not_of('\0') != std::string_view::npos) {
    return Author::kInterpreter;
  }
  // A real one's caches can be all zero too, once misses have run its counter down. But real forms
  // of these three opcodes also cache a version, which is never zero.
  const internal::OpTable& ops = internal::VersionOf(cpython::kVersion).ops;
  for (const Opcode opcode : {Opcode::kLoadAttr, Opcode::kStoreAttr, Opcode::kLoadGlobal}) {
    if (ops[opcode].number == plain) return Author::kForger;
  }
  return Author::kEither;
#elif PY_VERSION_HEX >= 0x030C0000
  // A new code object sets each counter to this, and specialising sets it to something else.
  constexpr uint16_t kNewCounter = 17;
  uint16_t counter = 0;
  if (caches.size() >= sizeof counter) std::memcpy(&counter, caches.data(), sizeof counter);
  return counter == kNewCounter ? Author::kForger : Author::kInterpreter;
#else
  return code.co_warmup != 0 ? Author::kForger : Author::kInterpreter;
#endif
}

}  // namespace

std::string BytesAsCompiled(PyCodeObject& code, Age age) {
  // Another thread takes this lock to instrument the code.
  const nb::ft_object_guard lock(reinterpret_cast<PyObject*>(&code));
  if (HasSideTables(code)) {
    const nb::object bytes = Own(PyCode_GetCode(&code));
    return {PyBytes_AS_STRING(bytes.ptr()), static_cast<size_t>(PyBytes_GET_SIZE(bytes.ptr()))};
  }
  const internal::Version& version = internal::VersionOf(cpython::kVersion);
  static const std::array<uint8_t, 256> kCacheBytes = [&version] {
    std::array<uint8_t, 256> sizes{};
    for (int number = 0; number < 256; ++number) {
      sizes[number] = 2 * version
                              .ops[version.ops.FromNumber(version.facts.unspecialized[number])
                                       .value_or(Opcode::kNop)]
                              .caches;
    }
    return sizes;
  }();
  char* const live_bytes = code.co_code_adaptive;
  const std::string_view live(live_bytes, 2 * Py_SIZE(&code));
  std::string bytes(live.size(), 0);
  for (size_t at = 0; at < live.size();) {
    const auto number = static_cast<uint8_t>(live[at]);
    const uint8_t plain = version.facts.unspecialized[number];
    Author author = plain == number
                        ? Author::kInterpreter
                        : AuthorOf(code, plain, live.substr(at + 2, kCacheBytes[number]));
    if (author == Author::kEither && age == Age::kNew) author = Author::kForger;
    // The plain opcode is right whoever wrote the other, and the interpreter specialises it again.
    if (author == Author::kEither) live_bytes[at] = static_cast<char>(plain);
    bytes[at] = static_cast<char>(author == Author::kForger ? number : plain);
    bytes[at + 1] = live[at + 1];
    at += 2 + kCacheBytes[number];
  }
  return bytes;
}

}  // namespace flowgraph::python
