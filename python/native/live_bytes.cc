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

// Whether a specialised opcode with these caches cannot be the interpreter's work.
bool IsForged([[maybe_unused]] const PyCodeObject& code, [[maybe_unused]] std::string_view caches,
              [[maybe_unused]] bool has_run) {
#if PY_VERSION_HEX >= 0x030E0000
  // A new code object keeps the caches of such an opcode as they were given.
  return !has_run && !caches.empty() && caches.find_first_not_of('\0') == std::string_view::npos;
#elif PY_VERSION_HEX >= 0x030C0000
  // A new code object sets each counter to this, and specialising sets it to something else.
  constexpr uint16_t kNewCounter = 17;
  uint16_t counter = 0;
  if (caches.size() >= sizeof counter) std::memcpy(&counter, caches.data(), sizeof counter);
  return counter == kNewCounter;
#else
  return code.co_warmup != 0;
#endif
}

}  // namespace

std::string BytesAsCompiled(PyCodeObject& code) {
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
  const std::string_view live(static_cast<const char*>(code.co_code_adaptive), 2 * Py_SIZE(&code));
  std::string bytes(live.size(), 0);
  bool has_run = false;  // running specialises the first RESUME
  for (size_t at = 0; at < live.size();) {
    const auto number = static_cast<uint8_t>(live[at]);
    uint8_t plain = version.facts.unspecialized[number];
    if (plain != number) {
      has_run |= plain == version.ops[Opcode::kResume].number;
      if (IsForged(code, live.substr(at + 2, kCacheBytes[number]), has_run)) plain = number;
    }
    bytes[at] = static_cast<char>(plain);
    bytes[at + 1] = live[at + 1];
    at += 2 + kCacheBytes[number];
  }
  return bytes;
}

}  // namespace flowgraph::python
