// A .pyc file is a two-byte magic number, "\r\n", the source stamp and a marshalled code object.
#include "flowgraph/compile/bytecode/pyc.h"

#include <algorithm>

#include "flowgraph/compile/bytecode/marshal_format.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {
namespace {

constexpr size_t kMagicBytes = 4;
constexpr size_t kHeaderBytes = kMagicBytes + sizeof(PycSourceStamp);

int MagicOf(std::string_view bytes) {
  return static_cast<unsigned char>(bytes[0]) | static_cast<unsigned char>(bytes[1]) << 8;
}

// Empty for a number that no Python has used.
std::string PythonOfMagic(int magic) {
  // The first magic number of 3.0 to 3.10. From 3.11 on, each version has fifty.
  constexpr int kFirstOfMinor[] = {3000, 3140, 3160, 3190, 3250, 3320,
                                   3360, 3390, 3400, 3420, 3430};
  constexpr int kFirstOf311 = 3450;
  if (magic >= 62011 && magic <= 62211) return magic >= 62171 ? "2.7" : "2";
  if (magic < kFirstOfMinor[0] || magic >= 5000) return "";
  if (magic >= kFirstOf311) return internal::Cat("3.", 11 + (magic - kFirstOf311) / 50);
  return internal::Cat("3.", std::ranges::upper_bound(kFirstOfMinor, magic) - kFirstOfMinor - 1);
}

absl::StatusOr<PythonVersion> VersionOfMagic(int magic) {
  for (const PythonVersion version : SupportedPythonVersions()) {
    if (internal::VersionOf(version).facts.magic == magic) return version;
  }
  const std::string python = PythonOfMagic(magic);
  return internal::Invalid("the file is from ",
                           PythonVersionFromName(python) ? "a pre-release of " : "", "Python ",
                           python, " (magic number ", magic, "); supported are ",
                           internal::ListSupportedVersions("and"));
}

}  // namespace

PycSourceStamp StampOfSource(int64_t modified, int64_t size) {
  PycSourceStamp stamp{};
  for (size_t i = 0; i < 4; ++i) {
    stamp[4 + i] = static_cast<uint8_t>(modified >> (8 * i));
    stamp[8 + i] = static_cast<uint8_t>(size >> (8 * i));
  }
  return stamp;
}

bool LooksLikePyc(std::string_view bytes) {
  return bytes.size() >= kMagicBytes && bytes.substr(2, 2) == "\r\n" &&
         !PythonOfMagic(MagicOf(bytes)).empty();
}

absl::StatusOr<std::string> internal::WriteViewsAsPyc(std::span<const CodeView> module,
                                                      const PycSourceStamp& stamp) {
  if (module.empty()) return Invalid("the module has no units");
  const uint16_t magic = VersionOf(module[0].python).facts.magic;
  std::string bytes = {static_cast<char>(magic), static_cast<char>(magic >> 8), '\r', '\n'};
  bytes.append(stamp.begin(), stamp.end());
  return MarshalAfter(bytes, module);
}

absl::StatusOr<std::string> WritePyc(const PycFile& file) {
  return internal::WriteViewsAsPyc(internal::ViewsOf(file.module), file.stamp);
}

absl::StatusOr<std::string> WritePyc(std::span<const CodeUnit> module,
                                     const PycSourceStamp& stamp) {
  PycFile file{stamp, {}};
  for (const CodeUnit& unit : module) {
    absl::StatusOr<CodeObject> code = Assemble(unit);
    if (!code.ok()) return code.status();
    file.module.push_back(*std::move(code));
  }
  return WritePyc(file);
}

absl::StatusOr<PycFile> ReadPyc(std::string_view bytes) {
  if (!LooksLikePyc(bytes)) {
    return internal::Invalid("this is not a .pyc file: it does not start with a magic number");
  }
  const absl::StatusOr<PythonVersion> version = VersionOfMagic(MagicOf(bytes));
  if (!version.ok()) return version.status();
  if (bytes.size() < kHeaderBytes) return internal::Invalid("the file ends within its header");
  if ((bytes[kMagicBytes] & ~3) != 0 || bytes.substr(kMagicBytes + 1, 3) != std::string(3, 0)) {
    return internal::Invalid("its header has flags that PEP 552 does not define");
  }
  absl::StatusOr<std::vector<CodeObject>> module = Unmarshal(bytes.substr(kHeaderBytes), *version);
  if (!module.ok()) return module.status();
  PycFile file{{}, *std::move(module)};
  std::copy_n(bytes.begin() + kMagicBytes, file.stamp.size(), file.stamp.begin());
  return file;
}

}  // namespace flowgraph
