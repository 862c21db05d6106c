#include "flowgraph/tools/cli/jobs.h"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <iostream>
#include <mutex>

#include "flowgraph/compile/parallel.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::cli {
namespace {

using Clock = std::chrono::steady_clock;

// Counted from the start of the program, as reading a large file takes longest.
const Clock::time_point kQuietUntil = Clock::now() + std::chrono::milliseconds(500);

class Progress {
 public:
  Progress(std::string_view verb, size_t count) : verb_(verb), count_(count) {}
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() {
    if (is_shown_) std::cerr << "\r\033[K";
  }

  void Add(size_t units) {
    if (!is_on_terminal_ || verb_.empty()) return;
    const std::lock_guard lock(mutex_);
    done_ += units;
    if (Clock::now() < next_report_) return;
    next_report_ = Clock::now() + std::chrono::milliseconds(100);
    is_shown_ = true;
    std::cerr << internal::Cat("\r\033[K", verb_, " ", done_, " of ", count_, " units");
  }

 private:
  std::string_view verb_;
  size_t count_;
  bool is_on_terminal_ = isatty(STDERR_FILENO) != 0;
  std::mutex mutex_;
  size_t done_ = 0;
  Clock::time_point next_report_ = kQuietUntil;
  bool is_shown_ = false;
};

}  // namespace

absl::Status ForEachUnit(size_t count, int32_t jobs, std::string_view verb,
                         const std::function<absl::Status(size_t)>& step) {
  constexpr size_t kUnitsAtATime = 32;
  Progress progress(verb, count);
  std::vector<absl::Status> errors((count + kUnitsAtATime - 1) / kUnitsAtATime);
  std::atomic<size_t> first_failed = errors.size();  // or a later one, if two fail at once
  internal::ForEachInParallel(errors.size(), jobs, [&](size_t range) {
    if (range > first_failed) return;
    const size_t first = range * kUnitsAtATime;
    const size_t end = std::min(first + kUnitsAtATime, count);
    for (size_t index = first; index < end && errors[range].ok(); ++index) {
      errors[range] = step(index);
    }
    if (!errors[range].ok()) first_failed = std::min<size_t>(first_failed, range);
    progress.Add(end - first);
  });
  const auto error = std::ranges::find(errors, false, &absl::Status::ok);
  return error != errors.end() ? *error : absl::OkStatus();
}

}  // namespace flowgraph::cli
