#include "flowgraph/compile/system/system.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <system_error>
#include <thread>

#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"

// POSIX has it, but not every <unistd.h> declares it.
extern char** environ;  // NOLINT(readability-redundant-declaration)

namespace flowgraph::os {
namespace {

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

// False if the child had to be killed.
bool WaitFor(pid_t child, std::optional<std::chrono::seconds> limit, int& status) {
  using Clock = std::chrono::steady_clock;
  const Clock::time_point start = Clock::now();
  while (waitpid(child, &status, limit ? WNOHANG : 0) == 0) {
    if (Clock::now() - start > *limit) {
      kill(child, SIGKILL);
      waitpid(child, &status, 0);
      return false;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return true;
}

}  // namespace

absl::Status SystemError(std::string_view name, std::string_view action) {
  return internal::Invalid(name, ": cannot ", action, ": ", std::generic_category().message(errno));
}

absl::StatusOr<std::string> ReadFile(const std::string& path) {
  if (path == "-") return ReadAll(stdin, "<stdin>", kMaxFileBytes);
  const File file(std::fopen(path.c_str(), "rb"));
  if (!file) return SystemError(path, "read it");
  return ReadAll(file.get(), path, kMaxFileBytes);
}

absl::StatusOr<ProgramResult> RunProgram(std::vector<std::string> argv, std::string_view input,
                                         std::optional<std::chrono::seconds> limit) {
  // Temporary files, unlike pipes, cannot fill up and leave both sides waiting.
  const File in(std::tmpfile());
  const File out(std::tmpfile());
  const File errors(std::tmpfile());
  if (!out || !errors || !WriteAll(in.get(), input) || !Rewind(in.get())) {
    return SystemError("a temporary file", "write it");
  }
  std::vector<char*> pointers(argv.size() + 1);
  for (size_t i = 0; i < argv.size(); ++i) pointers[i] = argv[i].data();
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, fileno(in.get()), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, fileno(out.get()), STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, fileno(errors.get()), STDERR_FILENO);
  pid_t child = 0;
  const int error = posix_spawnp(&child, pointers[0], &actions, nullptr, pointers.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) {
    return absl::NotFoundError(
        internal::Cat(argv[0], ": ", std::generic_category().message(error)));
  }
  int status = -1;
  if (!WaitFor(child, limit, status)) {
    return absl::DeadlineExceededError(
        internal::Cat(argv[0], " took more than ", limit->count(), " seconds"));
  }
  if (!Rewind(errors.get()) || !Rewind(out.get())) {
    return SystemError("a temporary file", "read it");
  }
  absl::StatusOr<std::string> output =
      ReadAll(out.get(), internal::Cat("the output of ", argv[0]), 4 * kMaxFileBytes);
  if (!output.ok()) return output.status();
  return ProgramResult{WIFEXITED(status) && WEXITSTATUS(status) == 0, *std::move(output),
                       ReadAll(errors.get(), argv[0], kMaxFileBytes).value_or("")};
}

}  // namespace flowgraph::os
