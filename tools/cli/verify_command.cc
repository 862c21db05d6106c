#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <filesystem>
#include <iostream>
#include <mutex>
#include <thread>

#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/tools/cli/commands.h"

namespace flowgraph::cli {
namespace {

namespace fs = std::filesystem;

struct Verdict {
  int64_t units = 0;
  int64_t problems = 0;
  std::string messages;

  template <typename... Pieces>
  void Add(const Pieces&... pieces) {
    ++problems;
    internal::Append(messages, pieces..., "\n");
  }
};

// A folder that cannot be read is a problem, but does not hide the others.
void FindPycFiles(const fs::path& top, std::vector<std::string>& files, Verdict& verdict) {
  const size_t first = files.size();
  std::vector<fs::path> folders = {top};
  while (!folders.empty()) {
    const fs::path folder = std::move(folders.back());
    folders.pop_back();
    std::error_code error;
    std::error_code ignored;
    for (fs::directory_iterator entry(folder, error); !error && entry != fs::directory_iterator();
         entry.increment(error)) {
      if (entry->is_directory(ignored)) {
        if (!entry->is_symlink(ignored)) folders.push_back(entry->path());
      } else if (entry->path().extension() == ".pyc" && !entry->is_other(ignored)) {
        files.push_back(entry->path());
      }
    }
    if (error) verdict.Add(folder.string(), ": cannot read it: ", error.message());
  }
  if (files.size() == first) verdict.Add(top.string(), ": there is no .pyc file below it");
  std::sort(files.begin() + static_cast<ptrdiff_t>(first), files.end());
}

Verdict VerifyFile(const std::string& path, const Arguments& arguments) {
  Verdict verdict;
  absl::StatusOr<Input> input = LoadInput(path, arguments);
  if (!input.ok()) {
    verdict.Add(input.status().message());
    return verdict;
  }
  for (const size_t index : input->selected) {
    CodeUnit& unit = input->units[index];
    std::vector<Problem> problems = Verify(unit);
    // What runs of a source file is its optimised form.
    if (problems.empty() && path.ends_with(".py") && !unit.lowered) {
      const absl::Status status = Optimize(unit).status();
      problems = status.ok() ? Verify(unit)
                             : std::vector{Problem{.message = std::string(status.message())}};
    }
    for (const Problem& problem : problems) {
      verdict.Add(input->Place(index, problem.instruction), ": ", problem.message);
    }
    ++verdict.units;
  }
  return verdict;
}

// Prints verdicts in the order of the files, whichever thread finishes first.
class Reporter {
 public:
  explicit Reporter(size_t files)
      : waiting_(files), shows_progress_(files > 1 && isatty(STDERR_FILENO) != 0) {}

  void Finish(size_t file, Verdict verdict) {
    const std::lock_guard lock(mutex_);
    waiting_[file] = std::move(verdict);
    if (shows_progress_) std::cerr << "\r\033[K";
    for (; printed_ < waiting_.size() && waiting_[printed_]; ++printed_) {
      Print(*waiting_[printed_]);
      bad_files_ += waiting_[printed_]->problems > 0 ? 1 : 0;
      waiting_[printed_].reset();
    }
    if (shows_progress_ && ++finished_ < waiting_.size()) {
      std::cerr << "verified " << finished_ << " of " << waiting_.size() << " files";
    }
  }

  void Print(const Verdict& verdict) {
    std::cerr << verdict.messages;
    units_ += verdict.units;
    problems_ += verdict.problems;
  }

  bool Summarize() const {
    using internal::Plural;
    std::cout << Plural(static_cast<int64_t>(waiting_.size()), "file") << ", "
              << Plural(units_, "unit") << ": "
              << (problems_ == 0
                      ? "no problems"
                      : Plural(problems_, "problem") + " in " + Plural(bad_files_, "file"))
              << std::endl;
    return problems_ == 0 && std::cout.good();
  }

 private:
  std::mutex mutex_;
  std::vector<std::optional<Verdict>> waiting_;
  bool shows_progress_;
  size_t printed_ = 0;
  size_t finished_ = 0;
  int64_t units_ = 0;
  int64_t problems_ = 0;
  int64_t bad_files_ = 0;
};

}  // namespace

bool VerifyCommand(const Arguments& arguments) {
  std::vector<std::string> files;
  Verdict folders;
  for (const std::string& path : arguments.files) {
    std::error_code ignored;
    if (fs::is_directory(path, ignored)) {
      FindPycFiles(path, files, folders);
    } else {
      files.push_back(path);
    }
  }
  Reporter reporter(files.size());
  reporter.Print(folders);
  std::atomic<size_t> taken = 0;
  const auto work = [&] {
    for (size_t i = 0; (i = taken++) < files.size();) {
      try {
        reporter.Finish(i, VerifyFile(files[i], arguments));
      } catch (const std::bad_alloc&) {
        reporter.Finish(i, {.problems = 1, .messages = files[i] + ": out of memory\n"});
      }
    }
  };
  {
    std::vector<std::jthread> helpers;
    while (helpers.size() + 1 <
           std::min<size_t>(std::thread::hardware_concurrency(), files.size())) {
      try {
        helpers.emplace_back(work);
      } catch (const std::system_error&) {
        break;  // there is no memory for another thread, and the work gets done without it
      }
    }
    work();
  }
  return reporter.Summarize();
}

}  // namespace flowgraph::cli
