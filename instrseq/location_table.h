// How a sequence stores its locations. Not part of the API.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "flowgraph/instrseq/location.h"

namespace flowgraph::internal {

// Most locations are a short range on one line, and take one entry of eight bytes. Any other is
// wide, and takes three.
class LocationTable {
 public:
  struct Entry {
    int32_t line;
    int32_t columns;  // the first and then the width, or kWide

    friend bool operator==(Entry, Entry) = default;
  };
  static constexpr size_t kWideEntries = 3;

  // Returns the location's index. A repeat of a recent one gets the same index.
  int32_t Add(const Location& location) {
    const auto column = static_cast<uint32_t>(location.column);
    const uint32_t width = static_cast<uint32_t>(location.end_column) - column;
    if (location.end_line != location.line || column >= kColumnLimit || width >= kWidthLimit) {
      return AddWide(location);
    }
    const Entry entry = {location.line, static_cast<int32_t>(column * kWidthLimit + width)};
    if (entries_.empty() || entries_.back() != entry) entries_.push_back(entry);
    return static_cast<int32_t>(entries_.size() - 1);
  }

  // Always at the end.
  void AppendWide(const Location& location) {
    entries_.insert(entries_.end(), {{location.line, kWide},
                                     {location.end_line, location.column},
                                     {location.end_column, kWide}});
    last_wide_ = entries_.size() - kWideEntries;
  }

  Location operator[](size_t index) const {
    const Entry* const entry = &entries_[index];
    if (entry->columns == kWide) {
      return {entry->line, entry[1].line, entry[1].columns, entry[2].line};
    }
    const auto columns = static_cast<uint32_t>(entry->columns);
    const auto column = static_cast<int32_t>(columns / kWidthLimit);
    return {entry->line, entry->line, column, column + static_cast<int32_t>(columns % kWidthLimit)};
  }

  const std::vector<Entry>& entries() const { return entries_; }
  void Reserve(size_t entries) { entries_.reserve(entries); }
  void Clear() { entries_.clear(); }

 private:
  static constexpr int32_t kWide = -1;
  static constexpr uint32_t kWidthLimit = 1 << 8;
  static constexpr uint32_t kColumnLimit = 1 << 23;

  int32_t AddWide(const Location& location) {
    if (last_wide_ + kWideEntries > entries_.size() || (*this)[last_wide_] != location) {
      AppendWide(location);
    }
    return static_cast<int32_t>(last_wide_);
  }

  std::vector<Entry> entries_;
  size_t last_wide_ = 0;  // only a guess at where to find a repeat
};

}  // namespace flowgraph::internal
