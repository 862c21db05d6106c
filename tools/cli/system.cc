#include "flowgraph/tools/cli/system.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <system_error>

#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::cli {
namespace {

struct CloseFile {
  void operator()(FILE* file) const { (void)std::fclose(file); }
};
using File = std::unique_ptr<FILE, CloseFile>;

absl::Status SystemError(std::string_view name, std::string_view action) {
  return internal::Invalid(name, ": cannot ", action, ": ", std::generic_category().message(errno));
}

absl::StatusOr<std::string> ReadAll(FILE* file, std::string_view name, size_t limit) {
  std::string bytes;
  char buffer[1 << 16];
  while (const size_t count = std::fread(buffer, 1, sizeof buffer, file)) {
    if (bytes.size() + count > limit) {
      return internal::OverLimit(name, ": it is longer than the limit of ", limit, " bytes");
    }
    bytes.append(buffer, count);
  }
  if (std::ferror(file) != 0) return SystemError(name, "read it");
  return bytes;
}

bool WriteAll(FILE* file, std::string_view bytes) {
  return file != nullptr && std::fwrite(bytes.data(), 1, bytes.size(), file) == bytes.size() &&
         std::fflush(file) == 0;
}

mode_t ModeOfNewFiles() {
  const mode_t mask = umask(0);
  umask(mask);
  return 0666 & ~mask;
}

absl::Status ReplaceFile(const std::string& path, mode_t mode, std::string_view bytes) {
  // Replace what a symbolic link points at, not the link.
  std::error_code unresolved;
  const std::string resolved = std::filesystem::weakly_canonical(path, unresolved);
  const std::string& target = unresolved ? path : resolved;
  std::string temporary = std::filesystem::path(target).replace_filename(".flowgraph-XXXXXX");
  const int descriptor = mkstemp(temporary.data());
  if (descriptor < 0) return SystemError(path, "write it");
  const File file(fdopen(descriptor, "wb"));
  if (WriteAll(file.get(), bytes) && fchmod(descriptor, mode) == 0 && fsync(descriptor) == 0 &&
      std::rename(temporary.c_str(), target.c_str()) == 0) {
    return absl::OkStatus();
  }
  absl::Status error = SystemError(path, "write it");
  unlink(temporary.c_str());
  return error;
}

}  // namespace

absl::StatusOr<std::string> ReadFile(const std::string& path) {
  if (path == "-") return ReadAll(stdin, "<stdin>", kMaxFileBytes);
  const File file(std::fopen(path.c_str(), "rb"));
  if (!file) return SystemError(path, "read it");
  return ReadAll(file.get(), path, kMaxFileBytes);
}

absl::Status WriteOutput(const std::optional<std::string>& path, std::string_view bytes) {
  if (!path || *path == "-") {
    return WriteAll(stdout, bytes) ? absl::OkStatus()
                                   : SystemError("standard output", "write to it");
  }
  struct stat existing = {};
  if (stat(path->c_str(), &existing) != 0) return ReplaceFile(*path, ModeOfNewFiles(), bytes);
  if (S_ISREG(existing.st_mode)) return ReplaceFile(*path, existing.st_mode & 0777, bytes);
  // A device or a pipe must stay what it is.
  const File file(std::fopen(path->c_str(), "wb"));
  return WriteAll(file.get(), bytes) ? absl::OkStatus() : SystemError(*path, "write it");
}

absl::StatusOr<ProgramResult> RunProgram(std::vector<std::string> argv, std::string_view input) {
  // Temporary files, unlike pipes, cannot fill up and leave both sides waiting.
  const File in(std::tmpfile());
  const File out(std::tmpfile());
  if (!out || !WriteAll(in.get(), input)) return SystemError("a temporary file", "write it");
  std::rewind(in.get());
  std::vector<char*> pointers(argv.size() + 1);
  for (size_t i = 0; i < argv.size(); ++i) pointers[i] = argv[i].data();
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, fileno(in.get()), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, fileno(out.get()), STDOUT_FILENO);
  pid_t child = 0;
  const int error = posix_spawnp(&child, pointers[0], &actions, nullptr, pointers.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) {
    return absl::NotFoundError(
        internal::Cat(argv[0], ": ", std::generic_category().message(error)));
  }
  int status = 0;
  if (waitpid(child, &status, 0) < 0) return SystemError(argv[0], "wait for it");
  std::rewind(out.get());
  absl::StatusOr<std::string> output =
      ReadAll(out.get(), internal::Cat("the output of ", argv[0]), 4 * kMaxFileBytes);
  if (!output.ok()) return output.status();
  return ProgramResult{WIFEXITED(status) && WEXITSTATUS(status) == 0, *std::move(output)};
}

}  // namespace flowgraph::cli
