// What an instruction does to the slots of the frame.
#pragma once

#include <cstdint>
#include <vector>

#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

enum class Access : uint8_t {
  kLoad,
  kLoadAndClear,
  kStore,
  kDelete,
  kMakeCell,
  kCopyFree,
  kUseCell,
};

constexpr bool Reads(Access access) {
  return access != Access::kStore && access != Access::kCopyFree;
}
constexpr bool Writes(Access access) {
  return access >= Access::kLoadAndClear && access != Access::kUseCell;
}

class LocalAccesses {
 public:
  explicit LocalAccesses(const CodeUnit& unit)
      : unit_(unit), slot_count_(AssignCellSlots(unit, cell_slots_)) {
    while (!unit.freevars.empty() && first_copy_ < unit.sequence.size() &&
           unit.sequence[first_copy_].opcode != Opcode::kCopyFreeVars) {
      ++first_copy_;
    }
  }

  int32_t slot_count() const { return slot_count_; }

  // Calls `visit(access, slot)` in the order of execution. Leaves out slots that do not exist.
  template <typename Visitor>
  void ForEach(size_t index, Visitor&& visit) const {
    using enum Opcode;
    const auto [opcode, arg, location_id, handler_id] = unit_.sequence[index];
    const auto local = [&](Access access, int32_t slot) {
      if (slot >= 0 && slot < slot_count_) visit(access, slot);
    };
    if (IsSuperinstruction(opcode)) {
      for (const LocalAccess& half : HalvesOf(opcode, arg)) {
        local(half.opcode == kStoreFast ? Access::kStore : Access::kLoad, half.local);
      }
      return;
    }
    switch (opcode) {
      case kLoadFast:
      case kLoadFastBorrow:
      case kLoadFastCheck:
        return local(Access::kLoad, arg);
      case kLoadFastAndClear:
        return local(Access::kLoadAndClear, arg);
      case kStoreFast:
      case kStoreFastMaybeNull:
        return local(Access::kStore, arg);
      case kDeleteFast:
        return local(Access::kDelete, arg);
      case kCopyFreeVars:
        // More than one is an error, which must not cost time for each.
        for (size_t i = unit_.cellvars.size(); index == first_copy_ && i < cell_slots_.size();
             ++i) {
          local(Access::kCopyFree, cell_slots_[i]);
        }
        return;
      default:
        if (VersionOf(unit_.python).ops[opcode].operand != Operand::kCell) return;
        return local(opcode == kMakeCell ? Access::kMakeCell : Access::kUseCell, CellSlot(arg));
    }
  }

 private:
  int32_t CellSlot(int32_t arg) const {
    if (unit_.lowered) return arg;
    return static_cast<size_t>(arg) < cell_slots_.size() ? cell_slots_[arg] : -1;
  }

  const CodeUnit& unit_;
  std::vector<int32_t> cell_slots_;
  int32_t slot_count_;
  size_t first_copy_ = 0;
};

}  // namespace flowgraph::internal
