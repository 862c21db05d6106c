// Mends the loads of locals after edits. A borrowing load that has become unsafe turns into
// LOAD_FAST, and a load of a local that may now be unbound into LOAD_FAST_CHECK. An instruction
// also loses its handler if that handler would find a variable without its cell.
#include "flowgraph/compile/flow/accesses.h"
#include "flowgraph/compile/rewrite/finish.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

// Splits the superinstructions of which a half must become LOAD_FAST_CHECK. `checked_halves` has an
// entry for each instruction: bit 0 stands for the first half, and bit 1 for the second.
void SplitSuperinstructions(FlatCode& flat, const std::vector<uint8_t>& checked_halves) {
  std::vector<FlatCode::Instruction> code;
  std::vector<int32_t> new_index;
  for (size_t i = 0; i < flat.code.size(); ++i) {
    new_index.push_back(static_cast<int32_t>(code.size()));
    const FlatCode::Instruction& pair = flat.code[i];
    if (checked_halves[i] == 0) {
      code.push_back(pair);
      continue;
    }
    for (int bit = 1; const auto& [opcode, local] : HalvesOf(pair.opcode, pair.arg)) {
      FlatCode::Instruction& half = code.emplace_back(pair);
      half.opcode = (checked_halves[i] & bit) != 0 ? Opcode::kLoadFastCheck : opcode;
      half.arg = local;
      // The store in the first half may have popped a value that the handler keeps.
      if (bit == 2 && code.end()[-2].opcode == Opcode::kStoreFast && half.handler_id >= 0 &&
          flat.handlers[half.handler_id].kept >= pair.depth) {
        half.handler_id = kNoHandler;
      }
      bit *= 2;
    }
  }
  new_index.push_back(static_cast<int32_t>(code.size()));
  for (int32_t& jump : flat.jumps) {
    jump = new_index[jump];
    code[jump].arg = new_index[code[jump].arg];
  }
  for (Catcher& handler : flat.handlers) handler.target = new_index[handler.target];
  flat.code = std::move(code);
}

// For code that is too large to analyse: assumes that every load needs mending.
AccessFaults SuspectAllLoads(const CodeUnit& unit) {
  AccessFaults faults;
  for (int32_t index = 0;
       const auto& [opcode, arg, location, handler] : unit.sequence.instructions()) {
    if (Is(opcode, kLoadsLocal)) {
      const bool stores_first = Is(opcode, kStoresLocal);
      if (!stores_first) faults.unsafe_borrows.push_back(index);
      if (!stores_first) faults.unbound_loads.emplace_back(index, 0);
      if (IsSuperinstruction(opcode)) faults.unbound_loads.emplace_back(index, 1);
    }
    ++index;
  }
  return faults;
}

}  // namespace

bool MendLoads(const CodeUnit& unit, std::span<const int32_t> sources, FlatCode& flat) {
  using enum Opcode;
  absl::StatusOr<AccessFaults> faults = FindAccessFaults(unit, /*checks_unbound_loads=*/true);
  if (!faults.ok()) faults = SuspectAllLoads(unit);
  for (const int32_t index : faults->unsafe_borrows) {
    Opcode& load = flat.code[sources[index]].opcode;
    load = IsSuperinstruction(load) ? kLoadFastLoadFast : kLoadFast;
  }
  for (const int32_t index : faults->cell_losing_raises) {
    flat.code[sources[index]].handler_id = kNoHandler;
    flat.code[sources[index]].is_changed = true;
  }
  std::vector<uint8_t> checked_halves;
  for (const auto& [index, half] : faults->unbound_loads) {
    FlatCode::Instruction& load = flat.code[sources[index]];
    if (IsSuperinstruction(load.opcode)) {
      checked_halves.resize(flat.code.size());
      checked_halves[sources[index]] |= 1 << half;
    } else if (load.arg < std::ssize(unit.varnames)) {
      load.opcode = kLoadFastCheck;
    }
  }
  if (!checked_halves.empty()) SplitSuperinstructions(flat, checked_halves);
  return !faults->unsafe_borrows.empty() || !faults->cell_losing_raises.empty() ||
         !faults->unbound_loads.empty();
}

}  // namespace flowgraph::internal
