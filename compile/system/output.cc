#include "flowgraph/compile/system/output.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <utility>

#include <absl/strings/numbers.h>

#include "flowgraph/compile/system/platform.h"

namespace flowgraph::os {
namespace {

struct Destination {
  std::filesystem::path path;
  int descriptor = -1;  // if a link such as /dev/stdout names one of ours
};

// One link at a time, since the last may dangle, and one on the way may be a descriptor.
Destination FollowLinks(std::filesystem::path path) {
  constexpr int kMaxLinks = 40;
  std::error_code error;
  for (int links = 0; links < kMaxLinks; ++links) {
    int descriptor = -1;
    if (absl::SimpleAtoi(path.filename().string(), &descriptor) &&
        std::filesystem::equivalent(path.parent_path(), "/dev/fd", error)) {
      return {path, descriptor};
    }
    const std::filesystem::path next = std::filesystem::read_symlink(path, error);
    if (error) break;
    path = path.parent_path() / next;
  }
  return {path};
}

mode_t ModeOfNewFiles() {
  const mode_t mask = umask(0);
  umask(mask);
  return 0666 & ~mask;
}

}  // namespace

Output::~Output() {
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

bool Output::OpenReplacement(const struct stat* existing) {
  std::string name = std::filesystem::path(target_).replace_filename(".flowgraph-XXXXXX");
  const int descriptor = mkstemp(name.data());
  if (descriptor < 0) return false;
  temporary_ = std::move(name);
  file_.reset(fdopen(descriptor, "wb"));
  if (existing == nullptr) return file_ && fchmod(descriptor, ModeOfNewFiles()) == 0;
  if (file_ && fchown(descriptor, existing->st_uid, existing->st_gid) == 0 &&
      fchmod(descriptor, existing->st_mode & 07777) == 0 && CopyAttributes(target_, descriptor)) {
    return true;
  }
  unlink(std::exchange(temporary_, {}).c_str());
  return false;
}

bool Output::Open() {
  if (path_ == "-") path_.reset();
  const Destination destination = path_ ? FollowLinks(*path_) : Destination{{}, STDOUT_FILENO};
  struct stat existing = {};
  if (destination.descriptor >= 0) {
    // Opening it by name would lose its position, and whether it appends.
    file_.reset(fdopen(dup(destination.descriptor), "wb"));
  } else if (stat(path_->c_str(), &existing) != 0) {
    target_ = destination.path;
    return errno == ENOENT && OpenReplacement(nullptr);
  } else if (S_ISREG(existing.st_mode)) {
    target_ = destination.path;
    if (faccessat(AT_FDCWD, target_.c_str(), W_OK, AT_EACCESS) != 0) return false;
    // Where a new file cannot be all that the old one was, the old one is written in place.
    if (existing.st_nlink > 1 || !OpenReplacement(&existing)) file_.reset(std::tmpfile());
  } else {
    file_.reset(std::fopen(path_->c_str(), "wb"));
  }
  return file_ != nullptr;
}

// The room is claimed first, so that a full disk leaves the old contents.
bool Output::CopyInPlace() const {
  const off_t size = ftello(file_.get());
  const File target(fdopen(open(target_.c_str(), O_WRONLY), "wb"));
  if (!target) return false;
  const int descriptor = fileno(target.get());
  if (!Rewind(file_.get()) || !ReserveRoom(descriptor, size)) return false;
  char buffer[1 << 14];
  while (const size_t count = std::fread(buffer, 1, sizeof buffer, file_.get())) {
    if (std::fwrite(buffer, 1, count, target.get()) != count) return false;
  }
  return std::ferror(file_.get()) == 0 && std::fflush(target.get()) == 0 &&
         ftruncate(descriptor, size) == 0 && fsync(descriptor) == 0;
}

void Output::Check(bool succeeded) {
  if (succeeded || !error_.ok()) return;
  error_number_ = errno;
  error_ = path_ ? SystemError(*path_, "write it") : SystemError("standard output", "write to it");
}

void Output::Write(std::string_view bytes) {
  if (error_.ok() && !file_) Check(Open());
  if (error_.ok()) Check(std::fwrite(bytes.data(), 1, bytes.size(), file_.get()) == bytes.size());
}

absl::Status Output::Commit() {
  Write("");
  if (error_.ok()) Check(std::fflush(file_.get()) == 0);
  if (!error_.ok() || target_.empty()) return error_;
  Check(temporary_.empty() ? CopyInPlace()
                           : fsync(fileno(file_.get())) == 0 &&
                                 std::rename(temporary_.c_str(), target_.c_str()) == 0);
  if (error_.ok()) temporary_.clear();
  return error_;
}

}  // namespace flowgraph::os
