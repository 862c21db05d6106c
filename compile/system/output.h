// Writes a file whole or not at all.
#pragma once

#include <sys/stat.h>

#include <optional>
#include <string>
#include <string_view>

#include <absl/status/status.h>

#include "flowgraph/compile/system/system.h"

namespace flowgraph::os {

// Without a path, or with "-", this is standard output. A file changes only in Commit(), and keeps
// its owner, its mode and its other names. A device, a pipe or a descriptor is written as it is.
class Output {
 public:
  explicit Output(std::optional<std::string> path) : path_(std::move(path)) {}
  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output();

  // An error waits for Commit().
  void Write(std::string_view bytes);
  absl::Status Commit();
  // The errno of that error.
  int error_number() const { return error_number_; }

 private:
  bool Open();
  bool OpenReplacement(const struct stat* existing);
  bool CopyInPlace() const;
  void Check(bool succeeded);

  std::optional<std::string> path_;
  std::string target_;     // of a regular file: the path with its links followed
  std::string temporary_;  // beside it, unless the file has to be written in place
  File file_;
  absl::Status error_;
  int error_number_ = 0;
};

}  // namespace flowgraph::os
