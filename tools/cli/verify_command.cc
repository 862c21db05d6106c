#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <iostream>
#include <mutex>

#include "flowgraph/compile/parallel.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/tools/cli/commands.h"
#include "flowgraph/tools/cli/verdict.h"

namespace flowgraph::cli {
namespace {

namespace fs = std::filesystem;

// A folder that cannot be read is a problem, but does not hide the others.
void FindPycFiles(const fs::path& top, std::vector<std::string>& files, Verdict& verdict,
                  bool as_json) {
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
      } else if (HasExtension(entry->path().string(), "pyc") && !entry->is_other(ignored)) {
        files.push_back(entry->path());
      }
    }
    if (error) {
      verdict.AddFailure(folder, folder.string() + ": cannot read it: " + error.message(), as_json);
    }
  }
  if (files.size() == first) {
    verdict.AddFailure(top, top.string() + ": there is no .pyc file below it", as_json);
  }
  std::sort(files.begin() + static_cast<ptrdiff_t>(first), files.end());
}

// Prints verdicts in the order of the files, whichever thread finishes first.
class Reporter {
 public:
  Reporter(size_t files, bool as_json)
      : as_json_(as_json),
        waiting_(files),
        shows_progress_(files > 1 && !as_json && isatty(STDERR_FILENO) != 0) {
    if (as_json) std::cout << R"({"format": 1, "problems": [)";
  }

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
    if (!as_json_) {
      std::cerr << verdict.report;
    } else if (!verdict.report.empty()) {
      // The first object follows no comma.
      std::cout << std::string_view(verdict.report).substr(problems_ + warnings_ == 0 ? 1 : 0);
    }
    units_ += verdict.units;
    problems_ += verdict.problems;
    warnings_ += verdict.warnings;
  }

  bool Summarize() const {
    using internal::Plural;
    if (as_json_) {
      std::cout << R"(], "files": )" << waiting_.size() << R"(, "units": )" << units_
                << R"(, "passed": )" << (problems_ == 0 ? "true}" : "false}");
    } else {
      std::cout << Plural(static_cast<int64_t>(waiting_.size()), "file") << ", "
                << Plural(units_, "unit") << ": "
                << (problems_ == 0
                        ? "no problems"
                        : Plural(problems_, "problem") + " in " + Plural(bad_files_, "file"))
                << (warnings_ == 0 ? "" : ", " + Plural(warnings_, "warning"));
    }
    std::cout << '\n' << std::flush;
    return problems_ == 0 && std::cout.good();
  }

 private:
  bool as_json_;
  int64_t warnings_ = 0;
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
  const bool as_json = arguments.format == "json";
  Verdict folders;
  for (const std::string& path : arguments.files) {
    std::error_code ignored;
    if (fs::is_directory(path, ignored)) {
      FindPycFiles(path, files, folders, as_json);
    } else {
      files.push_back(path);
    }
  }
  Reporter reporter(files.size(), as_json);
  reporter.Print(folders);
  internal::ForEachInParallel(files.size(), arguments.jobs.value_or(0), [&](size_t i) {
    try {
      reporter.Finish(i, VerifyFile(files[i], arguments));
    } catch (const std::bad_alloc&) {
      Verdict verdict;
      verdict.AddFailure(files[i], files[i] + ": out of memory", as_json);
      reporter.Finish(i, std::move(verdict));
    }
  });
  return reporter.Summarize();
}

}  // namespace flowgraph::cli
