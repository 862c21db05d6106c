// Writes constants the way Python does.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/instrseq/constant.h"

namespace flowgraph::internal {

// Repr() shows a longer int in hex.
inline constexpr size_t kMaxDecimalReprBytes = 512;

// Python's repr() of a str.
std::string Quote(std::string_view utf8, PythonVersion version);

// The text itself, with whatever is not printable escaped.
std::string EscapeUnprintable(std::string_view utf8, PythonVersion version);

class LiteralPrinter {
 public:
  // Prints like repr().
  explicit LiteralPrinter(PythonVersion version) : version_(version) {}

  // Prints so that the parser gets every bit back, and which NaNs and lists among `table` are one
  // object.
  LiteralPrinter(PythonVersion version, std::span<const Constant> table);

  // Prints as `dis` does: code constants by `describe_code`, and ints in decimal as far as Python
  // goes.
  LiteralPrinter(PythonVersion version, std::function<std::string(uint64_t)> describe_code);

  void Print(const Constant& constant, std::string& out);

 private:
  struct Shared {
    int uses = 0;
    int tag = 0;
  };

  void CountUses(const Constant& constant);
  void PrintTag(const Constant& constant, std::string& out);
  void PrintComplex(std::complex<double> value, std::string& out) const;
  void PrintItems(std::string_view open, const Constant& container, std::string_view close,
                  std::string& out);

  PythonVersion version_;
  bool exact_ = false;
  size_t max_decimal_bytes_ = kMaxDecimalReprBytes;
  std::function<std::string(uint64_t)> describe_code_;
  absl::flat_hash_map<Constant, Shared> shared_;
  int last_tag_ = 0;
};

}  // namespace flowgraph::internal
