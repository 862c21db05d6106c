// Output, with no more than the C++ library offers. A file does not keep its other names.
#include "flowgraph/compile/system/output.h"

#include <cerrno>
#include <filesystem>
#include <random>

#include "flowgraph/instrseq/strings.h"

namespace flowgraph::os {
namespace {

std::filesystem::path PathOf(const std::string& utf8) {
  return std::u8string(utf8.begin(), utf8.end());
}

std::FILE* Create(const std::filesystem::path& path) {
#ifdef _WIN32
  return _wfopen(path.c_str(), L"wb");
#else  // so that the linter can read this file on any system
  return std::fopen(path.c_str(), "wb");
#endif
}

}  // namespace

Output::~Output() {
  file_.reset();
  std::error_code ignored;
  if (!temporary_.empty()) std::filesystem::remove(PathOf(temporary_), ignored);
}

bool Output::Open() {
  target_ = path_.value_or("");
  const std::string name = internal::Cat(target_, ".", std::random_device()(), ".partial");
  file_.reset(Create(PathOf(name)));
  if (file_) temporary_ = name;
  return file_ != nullptr;
}

void Output::Check(bool succeeded) {
  if (succeeded || !error_.ok()) return;
  error_number_ = errno;
  error_ =
      internal::Invalid(target_, ": cannot write it: ", std::generic_category().message(errno));
}

void Output::Write(std::string_view bytes) {
  if (error_.ok() && !file_) Check(Open());
  if (error_.ok()) Check(std::fwrite(bytes.data(), 1, bytes.size(), file_.get()) == bytes.size());
}

absl::Status Output::Commit() {
  Write("");
  if (error_.ok()) Check(std::fclose(file_.release()) == 0);
  std::error_code error;
  if (error_.ok()) std::filesystem::rename(PathOf(temporary_), PathOf(target_), error);
  if (error) errno = error.default_error_condition().value();
  Check(!error);
  return error_;
}

}  // namespace flowgraph::os
