#pragma once

#include <algorithm>
#include <chrono>
#include <string>
#include <string_view>
#include <vector>

#include <absl/strings/str_format.h>

namespace flowgraph::cli {

// Adds up the time of each pass over all units.
class PassTimer {
 public:
  void Start() { start_ = Clock::now(); }

  void Finish(std::string_view pass) {
    const std::chrono::duration<double, std::micro> spent = Clock::now() - start_;
    auto row = std::ranges::find(rows_, pass, &Row::pass);
    if (row == rows_.end()) row = rows_.insert(row, {std::string(pass)});
    row->microseconds += spent.count();
    total_ += spent.count();
  }

  std::string Report() const {
    std::string text = absl::StrFormat("%-18s %12s %7s\n", "pass", "microseconds", "share");
    for (const Row& row : rows_) {
      absl::StrAppendFormat(&text, "%-18s %12.1f %6.1f%%\n", row.pass, row.microseconds,
                            100 * row.microseconds / total_);
    }
    return text + absl::StrFormat("%-18s %12.1f\n", "total", total_);
  }

 private:
  using Clock = std::chrono::steady_clock;
  struct Row {
    std::string pass;
    double microseconds = 0;
  };

  Clock::time_point start_;
  std::vector<Row> rows_;
  double total_ = 0;
};

}  // namespace flowgraph::cli
