// How a sequence stores its locations. Not part of the API.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>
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

  // Ids are negative exactly where lines are: -1 is no location, and -2 - i is entry i.
  int32_t IdOf(const Location& location) {
    return location.line == -1 ? -1 : IdOfEntry(Add(location), location.line);
  }
  static int32_t IdOfEntry(int32_t index, int32_t line) { return line >= 0 ? index : -2 - index; }
  Location WithId(int32_t id) const { return id == -1 ? kNoLocation : (*this)[EntryOfId(id)]; }
  int32_t LineWithId(int32_t id) const { return id == -1 ? -1 : entries_[EntryOfId(id)].line; }

  // Returns the location's index. A repeat of a recent one gets the same index.
  int32_t Add(const Location& location) {
    if (!IsNarrow(location)) return AddWide(location);
    const Entry entry = NarrowEntry(location);
    if (entries_.empty() || entries_.back() != entry) entries_.push_back(entry);
    return static_cast<int32_t>(entries_.size() - 1);
  }

  // The same for up to `kCount` locations, which reach the table together.
  template <size_t kCount>
  class Batch {
   public:
    explicit Batch(LocationTable& table) : table_(table), base_(table.entries_.size()) {}

    int32_t Add(const Location& location) {
      if (IsNarrow(location)) {
        const Entry entry = NarrowEntry(location);
        entries_[size_] = entry;
        size_ +=
            std::bit_cast<uint64_t>(entry) != std::exchange(last_, std::bit_cast<uint64_t>(entry))
                ? 1
                : 0;
        return static_cast<int32_t>(base_ + size_ - 1);
      }
      if (location != wide_) {
        wide_ = location;
        wide_index_ = base_ + size_;
        for (const Entry entry : WideEntries(location)) entries_[size_++] = entry;
        last_ = kNothing;
      }
      return static_cast<int32_t>(wide_index_);
    }

    void Commit() {
      table_.entries_.insert(table_.entries_.end(), entries_.data(), entries_.data() + size_);
    }

   private:
    static constexpr uint64_t kNothing = ~uint64_t{0};

    LocationTable& table_;
    size_t base_;
    size_t size_ = 0;
    uint64_t last_ = kNothing;  // the last entry, if it is narrow
    Location wide_;
    size_t wide_index_ = 0;
    std::array<Entry, kCount * kWideEntries> entries_;
  };

  // Always at the end.
  void AppendWide(const Location& location) {
    const std::array<Entry, kWideEntries> wide = WideEntries(location);
    entries_.insert(entries_.end(), wide.begin(), wide.end());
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

  static bool IsNarrow(Entry entry) { return entry.columns != kWide; }
  // Of a narrow entry.
  static uint32_t ColumnOf(Entry entry) {
    return static_cast<uint32_t>(entry.columns) / kWidthLimit;
  }
  static uint32_t WidthOf(Entry entry) {
    return static_cast<uint32_t>(entry.columns) % kWidthLimit;
  }

  const std::vector<Entry>& entries() const { return entries_; }
  void Reserve(size_t entries) { entries_.reserve(entries); }
  void Clear() { entries_.clear(); }

 private:
  static constexpr int32_t kWide = -1;
  static constexpr uint32_t kWidthLimit = 1 << 8;
  static constexpr uint32_t kColumnLimit = 1 << 23;

  static size_t EntryOfId(int32_t id) { return static_cast<size_t>(id >= 0 ? id : -2 - id); }
  static uint32_t WidthOf(const Location& location) {
    return static_cast<uint32_t>(location.end_column) - static_cast<uint32_t>(location.column);
  }
  static bool IsNarrow(const Location& location) {
    return location.end_line == location.line &&
           static_cast<uint32_t>(location.column) < kColumnLimit && WidthOf(location) < kWidthLimit;
  }
  static Entry NarrowEntry(const Location& location) {
    return {location.line, static_cast<int32_t>(location.column * kWidthLimit + WidthOf(location))};
  }
  static std::array<Entry, kWideEntries> WideEntries(const Location& location) {
    return {{{location.line, kWide},
             {location.end_line, location.column},
             {location.end_column, kWide}}};
  }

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
