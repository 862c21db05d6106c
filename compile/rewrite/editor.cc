#include "flowgraph/compile/rewrite/editor.h"

#include "flowgraph/compile/rewrite/blame.h"
#include "flowgraph/compile/rewrite/draft.h"
#include "flowgraph/compile/rewrite/finish.h"
#include "flowgraph/compile/rewrite/step_editor.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {
namespace {

using internal::Cat;
using internal::Draft;
using internal::DraftEdit;
using Role = internal::DraftNode::Role;

absl::Status ErrorAt(const Draft& draft, Position position, std::string_view cause) {
  return NodeError(draft, static_cast<int32_t>(position), cause);
}

bool IsErased(Role role) { return role == Role::kErased || role == Role::kErasedWithBranch; }

absl::Status CheckClosedCode(Draft& draft, const Snippet& code) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(draft, code));
  if (code.items().empty() || FallsThrough(code.items().back().opcode.value_or(Opcode::kNop))) {
    return internal::UnitError(draft.unit, "the new code must end in a jump, a return or a raise");
  }
  return absl::OkStatus();
}

absl::Status AddRegion(Draft& draft, int32_t first, int32_t last, const Snippet& handler,
                       const ProtectOptions& options) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckClosedCode(draft, handler));
  if (options.depth.value_or(0) < 0) {
    return internal::UnitError(draft.unit, "a handler's depth cannot be negative");
  }
  draft.NameEdit(first >= 0 ? DraftEdit::kProtect : DraftEdit::kProtectBody, first);
  const int32_t code =
      draft.Append(handler, internal::AroundRegion(draft.regions.size()),
                   first >= 0 ? draft.nodes[first].location : internal::DraftLocation::kNone);
  draft.regions.push_back({first, last, code, options});
  return absl::OkStatus();
}

absl::Status AddVariable(Draft& draft, internal::Variable wanted) {
  const int32_t found = draft.tables.FindVariable(wanted.name, !wanted.is_local);
  if (found < 0) {
    draft.tables.AddVariable(std::move(wanted));
  } else if (const internal::Variable& old = draft.tables.variables()[found];
             wanted.is_cell && !old.HoldsCell()) {
    const auto clears_it = [found](const internal::DraftNode& node) {
      return node.opcode == Opcode::kLoadFastAndClear && node.arg == found &&
             node.role == Role::kInstruction;
    };
    if (const auto clear = std::ranges::find_if(draft.nodes, clears_it);
        clear != draft.nodes.end()) {
      return ErrorAt(draft, clear - draft.nodes.begin(),
                     Cat(internal::Quote(old.name, draft.unit.python),
                         " belongs to a comprehension, and cannot become a cell"));
    }
    draft.tables.MakeCell(found);
    draft.only_has_probes = false;
  } else if (wanted.is_local ? !old.is_local : wanted.is_free != old.is_free) {
    return internal::UnitError(draft.unit, Cat(internal::Quote(old.name, draft.unit.python),
                                               " is already another kind of variable"));
  }
  if (found >= 0) draft.tables.Keep(found);
  draft.is_edited |= draft.tables.variables_changed();
  return absl::OkStatus();
}

}  // namespace

absl::Status internal::CheckUsable(const Draft& draft) {
  if (!draft.is_abandoned) return absl::OkStatus();
  return UnitError(draft.unit, "memory ran out in the middle of an edit: open the code again");
}

// An erased instruction still marks a place, but has no edges and cannot be erased again.
absl::Status internal::CheckPosition(const Draft& draft, Position position, bool may_be_erased) {
  using enum DraftNode::Role;
  const DraftNode::Role role = position < draft.nodes.size() ? draft.nodes[position].role : kMarker;
  if (role == kInstruction || (IsErased(role) && may_be_erased)) return absl::OkStatus();
  if (IsErased(role)) return ErrorAt(draft, position, "it has been erased");
  return UnitError(draft.unit, Cat("it has no instruction ", position));
}

Editor::Editor(CodeUnit& unit, std::unique_ptr<Draft> draft)
    : unit_(&unit), draft_(std::move(draft)) {}
Editor::Editor(Editor&& other) noexcept = default;
Editor& Editor::operator=(Editor&& other) noexcept = default;
Editor::~Editor() = default;

absl::StatusOr<Editor> Editor::Open(CodeUnit& unit) {
  FLOWGRAPH_RETURN_IF_ERROR(internal::CheckOperands(unit));
  if (!unit.lowered) return internal::UnitError(unit, "it is not lowered: optimise it first");
  for (size_t i = 0; i < unit.sequence.size(); ++i) {
    if (internal::Is(unit.sequence[i].opcode, internal::kRemovedByLowering) &&
        internal::VersionOf(unit.python).ops[unit.sequence[i].opcode].IsPseudo()) {
      return internal::InstructionError(unit, i, "a lowered unit cannot hold this pseudo-op");
    }
  }
  return Editor(unit, std::make_unique<Draft>(unit));
}

const CodeUnit& Editor::unit() const { return *unit_; }
bool Editor::is_edited() const { return draft_->is_edited || draft_->follows_edits; }
std::span<const Position> Editor::added() const { return draft_->added; }

std::vector<Position> Editor::Positions() const {
  std::vector<Position> positions;
  positions.reserve(draft_->nodes.size());
  for (int32_t node = draft_->nodes[draft_->end()].next; node != draft_->end();
       node = draft_->nodes[node].next) {
    if (draft_->nodes[node].role == Role::kInstruction) positions.push_back(node);
  }
  return positions;
}

std::optional<EditedInstruction> Editor::At(Position position) const {
  if (position >= draft_->nodes.size()) return std::nullopt;
  const internal::DraftNode& node = draft_->nodes[position];
  if (node.role != Role::kInstruction && !IsErased(node.role)) return std::nullopt;
  return EditedInstruction{node.opcode, node.arg,
                           draft_->LocationOf(static_cast<int32_t>(position)), IsErased(node.role)};
}

std::optional<Position> Editor::PositionOf(Label label) const {
  int32_t node = static_cast<size_t>(label.id) < draft_->label_nodes.size()
                     ? draft_->label_nodes[label.id]
                     : -1;
  if (node >= 0 && node != draft_->end() && draft_->nodes[node].role == Role::kMarker) {
    // The marker that starts a detour knows where that leads.
    const int32_t target = draft_->nodes[node].anchor;
    node = target >= 0 ? target : draft_->NextInstruction(node);
  }
  return node >= 0 && At(node) ? std::optional<Position>(node) : std::nullopt;
}

std::optional<Position> Editor::HandlerOf(Position position) const {
  if (!At(position) || draft_->nodes[position].handler < 0) return std::nullopt;
  return draft_->handlers[draft_->nodes[position].handler].target;
}

const Constant* Editor::ConstantAt(size_t index) const { return draft_->tables.ConstantAt(index); }
const std::string* Editor::NameAt(size_t index) const { return draft_->tables.NameAt(index); }
const std::string* Editor::VariableAt(size_t slot) const {
  return slot < draft_->tables.variables().size() ? &draft_->tables.variables()[slot].name
                                                  : nullptr;
}

Label Editor::NewLabel() { return {draft_->NewLabel(-1)}; }

Label Editor::NewNamedLabel(std::string name) {
  const Label label = NewLabel();
  if (!name.empty()) draft_->label_names[label.id] = std::move(name);
  return label;
}

absl::StatusOr<Label> Editor::LabelAt(Position position) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckPosition(*draft_, position, /*may_be_erased=*/true));
  return Label{draft_->NewLabel(static_cast<int32_t>(position))};
}

absl::Status Editor::AddLocal(std::string_view name) {
  return internal::StepEditor(*this).Change(
      [&] { return AddVariable(*draft_, {.name = std::string(name), .is_local = true}); });
}

absl::Status Editor::AddCell(std::string_view name) {
  return internal::StepEditor(*this).Change([&] {
    return AddVariable(*draft_, {.name = std::string(name), .is_cell = true, .is_new_cell = true});
  });
}

absl::Status Editor::AddFreeVariable(std::string_view name) {
  return internal::StepEditor(*this).Change(
      [&] { return AddVariable(*draft_, {.name = std::string(name), .is_free = true}); });
}

absl::Status Editor::InsertBefore(Position position, const Snippet& code, Jumps jumps) {
  return internal::StepEditor(*this).Change([&] {
    FLOWGRAPH_RETURN_IF_ERROR(CheckPosition(*draft_, position, /*may_be_erased=*/true));
    FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(*draft_, code));
    draft_->NameEdit(DraftEdit::kBefore, static_cast<int32_t>(position));
    draft_->InsertBefore(static_cast<int32_t>(position), code, jumps);
    return absl::OkStatus();
  });
}

absl::Status Editor::InsertAfter(Position position, const Snippet& code) {
  return internal::StepEditor(*this).Change([&] {
    FLOWGRAPH_RETURN_IF_ERROR(CheckPosition(*draft_, position, /*may_be_erased=*/true));
    FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(*draft_, code));
    draft_->NameEdit(DraftEdit::kAfter, static_cast<int32_t>(position));
    draft_->InsertAfter(static_cast<int32_t>(position), code);
    return absl::OkStatus();
  });
}

absl::Status Editor::InsertAtEntry(const Snippet& code) {
  return internal::StepEditor(*this).Change([&] {
    FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(*draft_, code));
    draft_->NameEdit(DraftEdit::kAtEntry);
    draft_->InsertAfter(draft_->entry, code);
    return absl::OkStatus();
  });
}

absl::Status Editor::InsertOnEdge(Position position, EdgeKind edge, const Snippet& code) {
  return internal::StepEditor(*this).Change([&] {
    FLOWGRAPH_RETURN_IF_ERROR(CheckPosition(*draft_, position, /*may_be_erased=*/false));
    FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(*draft_, code));
    const auto id = static_cast<int32_t>(position);
    const internal::DraftNode& node = draft_->nodes[id];
    if (!internal::StepEditor(*this).HasEdge(position, edge)) {
      return ErrorAt(*draft_, position,
                     edge > EdgeKind::kRaise ? "there is no such kind of edge"
                                             : Cat("it has no ", EdgeKindName(edge), " edge"));
    }
    draft_->NameEdit(DraftEdit::kOnEdge, id);
    if (edge == EdgeKind::kFallThrough || edge == EdgeKind::kBranchNotTaken) {
      draft_->InsertAfter(id, code);
    } else if (edge == EdgeKind::kException) {
      draft_->InsertAtHandler(node.handler, code);
    } else if (IsExit(node.opcode)) {
      if (node.opcode == Opcode::kReturnConst) draft_->PushResult(id);
      draft_->InsertAtExit(id, code);
    } else if (draft_->label_nodes[node.arg] >= 0) {
      draft_->InsertOnJump(id, code);
    } else {
      return ErrorAt(*draft_, position, Cat(DescribeLabel(*draft_, node.arg), " is not bound yet"));
    }
    return absl::OkStatus();
  });
}

absl::Status Editor::Append(const Snippet& code) {
  return internal::StepEditor(*this).Change([&] {
    FLOWGRAPH_RETURN_IF_ERROR(CheckClosedCode(*draft_, code));
    draft_->NameEdit(DraftEdit::kAppend);
    draft_->Append(code, draft_->generator_handler, internal::DraftLocation::kNone);
    return absl::OkStatus();
  });
}

absl::Status Editor::Replace(Position position, const Snippet& code) {
  return internal::StepEditor(*this).Change([&] {
    // A loop over the instructions comes to it even so.
    const bool went_with_branch =
        At(position) && draft_->nodes[position].role == Role::kErasedWithBranch;
    FLOWGRAPH_RETURN_IF_ERROR(CheckPosition(*draft_, position, /*may_be_erased=*/went_with_branch));
    FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(*draft_, code));
    const auto node = static_cast<int32_t>(position);
    if (IsSameAs(*draft_, node, code)) {
      draft_->added = {position};
      return absl::OkStatus();
    }
    draft_->NameEdit(DraftEdit::kReplace, node);
    draft_->Replace(node, code);
    return absl::OkStatus();
  });
}

absl::StatusOr<Position> Editor::Split(Position position) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckPosition(*draft_, position, /*may_be_erased=*/false));
  if (!internal::IsSuperinstruction(draft_->nodes[position].opcode)) {
    return ErrorAt(*draft_, position, "it is no superinstruction");
  }
  Position second = 0;
  FLOWGRAPH_RETURN_IF_ERROR(internal::StepEditor(*this).Change([&] {
    second = draft_->SplitPair(static_cast<int32_t>(position));
    return absl::OkStatus();
  }));
  return second;
}

absl::Status Editor::Protect(Position first, Position last, const Snippet& handler,
                             const ProtectOptions& options) {
  return internal::StepEditor(*this).Change([&] {
    FLOWGRAPH_RETURN_IF_ERROR(CheckPosition(*draft_, first, /*may_be_erased=*/true));
    FLOWGRAPH_RETURN_IF_ERROR(CheckPosition(*draft_, last, /*may_be_erased=*/true));
    auto node = static_cast<int32_t>(first);
    while (node != static_cast<int32_t>(last) && node != draft_->end()) {
      node = draft_->nodes[node].next;
    }
    if (node == draft_->end()) return ErrorAt(*draft_, first, "the range ends before it");
    return AddRegion(*draft_, static_cast<int32_t>(first), static_cast<int32_t>(last), handler,
                     options);
  });
}

absl::Status Editor::ProtectBody(const Snippet& handler, const ProtectOptions& options) {
  return internal::StepEditor(*this).Change(
      [&] { return AddRegion(*draft_, -1, -1, handler, options); });
}

absl::StatusOr<CodeUnit> Editor::Build() const { return internal::FinishDraft(*draft_); }

absl::Status Editor::Finish() {
  absl::StatusOr<CodeUnit> result = Build();
  if (!result.ok()) return result.status();
  std::swap(*unit_, *result);
  try {
    const bool was_edited = is_edited();
    draft_ = std::make_unique<Draft>(*unit_);
    draft_->follows_edits = was_edited;
  } catch (const std::bad_alloc&) {
    std::swap(*unit_, *result);
    throw;
  }
  return absl::OkStatus();
}

absl::Status EditCode(CodeObject& code, const std::function<absl::Status(Editor&)>& edit) {
  absl::StatusOr<CodeUnit> unit = Decode(code);
  if (!unit.ok()) return unit.status();
  absl::StatusOr<Editor> editor = Editor::Open(*unit);
  if (!editor.ok()) return editor.status();
  FLOWGRAPH_RETURN_IF_ERROR(edit(*editor));
  if (!editor->is_edited()) return absl::OkStatus();
  const absl::StatusOr<CodeUnit> result = editor->Build();
  absl::StatusOr<CodeObject> assembled = result.ok() ? Assemble(*result) : result.status();
  if (!assembled.ok()) return assembled.status();
  code = *std::move(assembled);
  return absl::OkStatus();
}

}  // namespace flowgraph
