#include "flowgraph/instrseq/sequence.h"

#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph {

using internal::Invalid;

Label Sequence::NewLabel() {
  label_positions_.push_back(-1);
  return {static_cast<int32_t>(label_positions_.size() - 1)};
}

Label Sequence::AddLabels(std::span<const int32_t> positions) {
  const size_t first = label_positions_.size();
  label_positions_.insert(label_positions_.end(), positions.begin(), positions.end());
  for (int32_t& position : std::span(label_positions_).subspan(first)) {
    position = std::max(position, -1);
    if (position > std::ssize(instructions_) && !CheckIndex(position, size(), "bind a label")) {
      position = -1;
    }
  }
  return {static_cast<int32_t>(first)};
}

bool Sequence::CheckIndex(size_t index, size_t end, const char* action) {
  if (index < end) return true;
  status_.Update(
      Invalid("cannot ", action, " at instruction ", index, ": the sequence has ", size()));
  return false;
}

void Sequence::BindAt(Label label, size_t index) {
  if (!CheckIndex(index, size() + 1, "bind a label")) return;
  const auto id = static_cast<size_t>(label.id);
  if (id >= label_positions_.size()) {
    status_.Update(Invalid("label ", label.id, ", bound at instruction ", index,
                           ", was not made by this sequence"));
  } else if (label_positions_[id] >= 0) {
    status_.Update(Invalid("label ", label.id, " is bound twice, at instructions ",
                           label_positions_[id], " and ", index));
  } else {
    label_positions_[id] = static_cast<int32_t>(index);
  }
}

int32_t Sequence::HandlerId(const std::optional<Handler>& handler) {
  if (!handler) return -1;
  if (handlers_.empty() || handlers_.back() != *handler) handlers_.push_back(*handler);
  return static_cast<int32_t>(handlers_.size() - 1);
}

void Sequence::Insert(size_t index, Opcode opcode, int32_t arg, const Location& location) {
  if (!CheckIndex(index, size() + 1, "insert")) return;
  const int32_t handler_id = index < size() ? instructions_[index].handler_id : current_handler_;
  instructions_.insert(instructions_.begin() + static_cast<ptrdiff_t>(index),
                       {opcode, arg, locations_.IdOf(location), handler_id});
  for (int32_t& position : label_positions_) {
    if (position > static_cast<int32_t>(index)) ++position;
  }
}

void Sequence::Replace(size_t index, Opcode opcode, int32_t arg) {
  if (!CheckIndex(index, size(), "replace")) return;
  instructions_[index].opcode = opcode;
  instructions_[index].arg = arg;
}

void Sequence::SetHandler(size_t index, const std::optional<Handler>& handler) {
  if (CheckIndex(index, size(), "set a handler")) {
    instructions_[index].handler_id = HandlerId(handler);
  }
}

void Sequence::Clear() {
  instructions_.clear();
  locations_.Clear();
  label_positions_.clear();
  handlers_.clear();
  current_handler_ = -1;
  status_ = absl::OkStatus();
}

void Sequence::Reserve(size_t instructions) {
  instructions_.reserve(instructions);
  locations_.Reserve(instructions);
}

std::optional<size_t> Sequence::target(size_t index) const {
  const Instruction& instruction = instructions_[index];
  return HasTarget(instruction.opcode) ? position(Label{instruction.arg}) : std::nullopt;
}

bool operator==(const Sequence& a, const Sequence& b) {
  if (a.size() != b.size()) return false;
  for (size_t i = 0; i < a.size(); ++i) {
    if (a[i].opcode != b[i].opcode || a.location(i) != b.location(i)) return false;
    if (HasTarget(a[i].opcode) ? a.target(i) != b.target(i) : a[i].arg != b[i].arg) return false;
    const std::optional<Handler> mine = a.handler(i);
    const std::optional<Handler> theirs = b.handler(i);
    if (mine.has_value() != theirs.has_value()) return false;
    if (mine && (mine->depth != theirs->depth || mine->lasti != theirs->lasti ||
                 a.position(mine->target) != b.position(theirs->target))) {
      return false;
    }
  }
  return true;
}

}  // namespace flowgraph
