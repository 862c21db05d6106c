// Writes the COPY, SWAP and POP_TOP instructions that rearrange the stack; see stack_model.h.
#include "flowgraph/compile/builder/stack_model.h"

namespace flowgraph::internal {

int32_t StackModel::HeightOf(const Entry& entry) const {
  if (!entry.HasValue()) return kNoId;
  const int32_t height = heights_[KeyOf(entry)];
  const bool is_there = height != kNoId && height < size() && entries_[height].role == entry.role &&
                        entries_[height].value == entry.value;
  return is_there ? height : kNoId;
}

int32_t StackModel::DistanceOf(ResultId value) const {
  const ValuePlace& place = plan_.values[value];
  if (place.home == ValuePlace::Home::kSlot) return size() + plan_.slot_count - place.slot;
  return size() - HeightOf({Entry::Role::kValue, value});
}

void StackModel::Set(int32_t height, const Entry& entry) {
  entries_[height] = entry;
  if (entry.HasValue()) heights_[KeyOf(entry)] = height;
}

void StackModel::Push(const Entry& entry) {
  entries_.push_back(entry);
  Set(size() - 1, entry);
}

std::vector<StackModel::Entry> StackModel::Save() {
  work_ += size();
  return entries_;
}

void StackModel::Restore(const std::vector<Entry>& saved) {
  entries_.clear();
  for (const Entry& entry : saved) Push(entry);
}

bool StackModel::HasAny(int32_t low, Test test) {
  work_ += size() - low;
  for (int32_t height = low; height < size(); ++height) {
    if (test(height, entries_[height])) return true;
  }
  return false;
}

// The copy is kHeld and names no value, so HeightOf() still finds the original.
void StackModel::PushCopy(const Entry& entry) {
  if (entry.role == Entry::Role::kNull) {
    emit_.PushNull();
  } else if (plan_.values[entry.value].home == ValuePlace::Home::kConstant) {
    emit_.LoadConst(*program_.ConstantOf(entry.value));
  } else {
    emit_.Copy(DistanceOf(entry.value));
  }
  PushHeld(1);
}

void StackModel::SwapWithTop(int32_t height) {
  emit_.Swap(size() - height);
  const Entry top = entries_.back();
  Set(size() - 1, entries_[height]);
  Set(height, top);
}

// Carries out `goals_`. The top entry is popped if it has no goal, and otherwise swapped to its
// goal. If it is there already, a SWAP brings up the lowest entry that is still out of place.
void StackModel::Permute(int32_t low) {
  for (int32_t settled = 0; !goals_.empty();) {
    int32_t other = goals_.back();
    if (other == kNoId) {
      emit_.Drop();
      Pop(1);
      goals_.pop_back();
      continue;
    }
    if (other == size() - 1) {
      while (low + settled < size() && goals_[settled] == low + settled) ++settled;
      if (low + settled == size()) return;
      other = low + settled;
    }
    SwapWithTop(other);
    std::swap(goals_.back(), goals_[other - low]);
  }
}

void StackModel::Reshape(int32_t low, Test leaving, std::span<const Entry> wanted) {
  work_ += size() - low;
  goals_.clear();
  int32_t first_wanted = low;
  for (int32_t height = low; height < size(); ++height) {
    goals_.push_back(leaving(height, entries_[height]) ? kNoId : first_wanted++);
  }
  // The wanted entries above the last that is moved can be pushed once all else is in its place.
  size_t moved_end = 0;
  absl::InlinedVector<bool, 8> is_moved(wanted.size());
  for (size_t i = 0; i < wanted.size(); ++i) {
    const int32_t height = HeightOf(wanted[i]);
    if (height < low || goals_[height - low] != kNoId) continue;
    goals_[height - low] = first_wanted + static_cast<int32_t>(i);
    is_moved[i] = true;
    moved_end = i + 1;
  }
  for (size_t i = 0; i < moved_end; ++i) {
    if (is_moved[i]) continue;
    PushCopy(wanted[i]);
    goals_.push_back(first_wanted + static_cast<int32_t>(i));
  }
  Permute(low);
  for (const Entry& entry : wanted.subspan(moved_end)) PushCopy(entry);
}

void StackModel::MoveToSlot(int32_t height) {
  const int32_t distance = size() - height;
  if (distance > 1) emit_.Swap(distance);
  emit_.Swap(DistanceOf(entries_[height].value));
  if (distance > 1) emit_.Swap(distance);
  Set(height, {Entry::Role::kSpent});
}

void StackModel::ClearSlot(ResultId value) {
  emit_.LoadConst(Constant::None());
  emit_.Swap(DistanceOf(value) + 1);
  emit_.Drop();
}

}  // namespace flowgraph::internal
