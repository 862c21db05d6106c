// The public Editor, which validates its arguments and leaves the edits to EditorCore.
#include "flowgraph/compile/rewrite/editor.h"

#include "flowgraph/compile/rewrite/blame.h"
#include "flowgraph/compile/rewrite/editor_core.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {

using internal::Draft;
using internal::DraftNode;
using internal::EditorCore;
using internal::Extent;
using internal::NodeRef;

Editor::Editor(CodeUnit& unit, std::unique_ptr<EditorCore> core)
    : unit_(&unit), core_(std::move(core)) {}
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
  return Editor(unit, std::make_unique<EditorCore>(unit));
}

const CodeUnit& Editor::unit() const { return *unit_; }
bool Editor::is_edited() const { return core_->draft_.is_edited || core_->follows_edits_; }
std::span<const Position> Editor::added() const { return core_->added_; }

std::vector<Position> Editor::Positions() const {
  const Draft& draft = core_->draft_;
  std::vector<Position> positions;
  positions.reserve(draft.nodes.size());
  for (NodeRef node = draft[draft.end()].next; node != draft.end(); node = draft[node].next) {
    if (draft[node].role == DraftNode::Role::kInstruction) positions.push_back(node);
  }
  return positions;
}

std::optional<EditedInstruction> Editor::At(Position position) const {
  const Draft& draft = core_->draft_;
  if (position >= draft.nodes.size()) return std::nullopt;
  const DraftNode& node = draft.nodes[position];
  if (node.role != DraftNode::Role::kInstruction && !node.IsErased()) return std::nullopt;
  return EditedInstruction{node.opcode, node.arg, draft.LocationOf(static_cast<NodeRef>(position)),
                           node.IsErased()};
}

std::optional<Position> Editor::PositionOf(Label label) const {
  const Draft& draft = core_->draft_;
  if (static_cast<size_t>(label.id) >= draft.label_nodes.size()) return std::nullopt;
  NodeRef node = draft.TargetOf(label.id);
  if (node == internal::kNowhere || node == draft.end()) return std::nullopt;
  if (draft[node].role == DraftNode::Role::kMarker) node = draft.NextInstruction(node);
  return At(node) ? std::optional<Position>(node) : std::nullopt;
}

std::optional<Position> Editor::HandlerOf(Position position) const {
  const Draft& draft = core_->draft_;
  if (!At(position) || draft.nodes[position].handler < 0) return std::nullopt;
  return draft.handlers[draft.nodes[position].handler].target;
}

const Constant* Editor::ConstantAt(size_t index) const { return core_->tables().ConstantAt(index); }
const std::string* Editor::NameAt(size_t index) const { return core_->tables().NameAt(index); }
const std::string* Editor::VariableAt(size_t slot) const {
  const std::vector<internal::Variable>& variables = core_->tables().variables();
  return slot < variables.size() ? &variables[slot].name : nullptr;
}

Label Editor::NewLabel() { return {core_->draft_.NewLabel(internal::kNowhere)}; }

Label Editor::NewNamedLabel(std::string name) {
  const Label label = NewLabel();
  if (!name.empty()) core_->draft_.log.label_names[label.id] = std::move(name);
  return label;
}

absl::StatusOr<Label> Editor::LabelAt(Position position) {
  FLOWGRAPH_RETURN_IF_ERROR(core_->Check(position));
  return Label{core_->draft_.NewLabel(static_cast<NodeRef>(position))};
}

absl::Status Editor::AddLocal(std::string_view name) {
  return core_->Change(
      [&] { return core_->AddVariable({.name = std::string(name), .is_local = true}); });
}

absl::Status Editor::AddCell(std::string_view name) {
  return core_->Change([&] {
    return core_->AddVariable({.name = std::string(name), .is_cell = true, .is_new_cell = true});
  });
}

absl::Status Editor::AddFreeVariable(std::string_view name) {
  return core_->Change(
      [&] { return core_->AddVariable({.name = std::string(name), .is_free = true}); });
}

absl::Status Editor::InsertBefore(Position position, const Snippet& code, Jumps jumps) {
  FLOWGRAPH_RETURN_IF_ERROR(core_->Check(position));
  return core_->Change(
      [&] { return core_->Insert(core_->Before(Extent::Of(position), jumps), code); });
}

absl::Status Editor::InsertAfter(Position position, const Snippet& code) {
  FLOWGRAPH_RETURN_IF_ERROR(core_->Check(position));
  return core_->Change([&] { return core_->Insert(core_->After(Extent::Of(position)), code); });
}

absl::Status Editor::InsertAtEntry(const Snippet& code) {
  return core_->Change([&] { return core_->Insert(core_->AtEntry(), code); });
}

absl::Status Editor::InsertOnEdge(Position position, EdgeKind edge, const Snippet& code) {
  const absl::StatusOr<internal::Site> site = core_->OnEdge(position, edge);
  return core_->Change([&] { return site.ok() ? core_->Insert(*site, code) : site.status(); });
}

absl::Status Editor::Append(const Snippet& code) {
  return core_->Change([&] { return core_->Append(code); });
}

absl::Status Editor::Replace(Position position, const Snippet& code) {
  return core_->Change([&] { return core_->ReplaceInstruction(position, code); });
}

absl::StatusOr<Position> Editor::Split(Position position) {
  FLOWGRAPH_RETURN_IF_ERROR(core_->Check(position, /*may_be_erased=*/false));
  auto node = static_cast<NodeRef>(position);
  if (!internal::IsSuperinstruction(core_->draft_[node].opcode)) {
    return NodeError(core_->draft_, node, "it is no superinstruction");
  }
  FLOWGRAPH_RETURN_IF_ERROR(core_->Change([&] {
    node = core_->Split(node).second;
    return absl::OkStatus();
  }));
  return node;
}

absl::Status Editor::Protect(Position first, Position last, const Snippet& handler,
                             const ProtectOptions& options) {
  FLOWGRAPH_RETURN_IF_ERROR(core_->Check(first));
  FLOWGRAPH_RETURN_IF_ERROR(core_->Check(last));
  return core_->Change([&] {
    return core_->Protect(std::pair(Extent::Of(first), Extent::Of(last)), handler, options);
  });
}

absl::Status Editor::ProtectBody(const Snippet& handler, const ProtectOptions& options) {
  return core_->Change([&] { return core_->Protect(std::nullopt, handler, options); });
}

absl::StatusOr<CodeUnit> Editor::Build() const { return core_->Build(); }

absl::Status Editor::Finish() {
  absl::StatusOr<CodeUnit> result = Build();
  if (!result.ok()) return result.status();
  std::swap(*unit_, *result);
  try {
    const bool was_edited = is_edited();
    core_ = std::make_unique<EditorCore>(*unit_);
    core_->follows_edits_ = was_edited;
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
