// The C API: snippets and the editor.
#include <algorithm>

#include "flowgraph/compile/capi/handles.h"
#include "flowgraph/compile/rewrite/editor.h"

using flowgraph::Snippet;
using flowgraph::internal::Deliver;
using flowgraph::internal::Guard;
using flowgraph::internal::Invalid;

namespace {

// Applies `change` to the snippet. `other` is another argument that must not be null; a caller that
// has none passes `snippet` again.
template <typename Change>
fg_error* Extend(const char* function, fg_snippet* snippet, const void* other, Change change) {
  return Guard(function, {snippet, other}, [&] {
    change(snippet->snippet);
    return absl::OkStatus();
  });
}

// A number that is out of range becomes an invalid opcode, which the editor refuses on insertion.
flowgraph::Opcode OpcodeFrom(int number) {
  return static_cast<flowgraph::Opcode>(number < 0 || number > UINT8_MAX ? UINT8_MAX : number);
}

}  // namespace

fg_snippet* fg_snippet_new() { return flowgraph::internal::NewOrNull<fg_snippet>(); }
void fg_snippet_free(fg_snippet* snippet) { delete snippet; }

fg_error* fg_snippet_add(fg_snippet* snippet, int opcode, int32_t arg) {
  return Extend(__func__, snippet, snippet,
                [&](Snippet& code) { code.Add(OpcodeFrom(opcode), arg); });
}

fg_error* fg_snippet_load(fg_snippet* snippet, const fg_constant* constant) {
  return Extend(__func__, snippet, constant, [&](Snippet& code) { code.Load(constant->value); });
}

fg_error* fg_snippet_named(fg_snippet* snippet, int opcode, const char* name, int32_t flags) {
  return Extend(__func__, snippet, name,
                [&](Snippet& code) { code.Named(OpcodeFrom(opcode), name, flags); });
}

fg_error* fg_snippet_bind(fg_snippet* snippet, int32_t label) {
  return Extend(__func__, snippet, snippet, [&](Snippet& code) { code.Bind({label}); });
}

fg_error* fg_snippet_at(fg_snippet* snippet, const fg_location* location) {
  return Extend(__func__, snippet, snippet, [&](Snippet& code) {
    code.At(location != nullptr ? std::optional(flowgraph::internal::LocationFrom(*location))
                                : std::nullopt);
  });
}

fg_error* fg_snippet_unprotected(fg_snippet* snippet) {
  return Extend(__func__, snippet, snippet, [](Snippet& code) { code.Unprotected(); });
}

fg_error* fg_snippet_peek(fg_snippet* snippet, int32_t distance) {
  return Extend(__func__, snippet, snippet,
                [&](Snippet& code) { code.Peek(std::min(distance, INT32_MAX - 1)); });
}

fg_error* fg_snippet_drop(fg_snippet* snippet) {
  return Extend(__func__, snippet, snippet, [](Snippet& code) { code.Drop(); });
}

fg_error* fg_snippet_prepare_call(fg_snippet* snippet) {
  return Extend(__func__, snippet, snippet, [](Snippet& code) { code.PrepareCall(); });
}

fg_error* fg_snippet_call(fg_snippet* snippet, int32_t argument_count) {
  return Extend(__func__, snippet, snippet, [&](Snippet& code) { code.Call(argument_count); });
}

fg_error* fg_snippet_jump_if(fg_snippet* snippet, int condition, int32_t label) {
  return Guard(__func__, {snippet}, [&] {
    if (condition < 0 || condition > FG_IF_NOT_NONE) {
      return Invalid("fg_snippet_jump_if: there is no condition ", condition);
    }
    snippet->snippet.JumpIf(static_cast<flowgraph::Condition>(condition), {label});
    return absl::OkStatus();
  });
}

fg_error* fg_editor_new(const fg_unit* unit, fg_editor** out) {
  return Guard(__func__, {unit, out}, [&] {
    auto handle = std::make_unique<fg_editor>();
    handle->unit = unit->unit;
    absl::StatusOr<flowgraph::Editor> editor = flowgraph::Editor::Open(handle->unit);
    if (!editor.ok()) return editor.status();
    handle->editor = *std::move(editor);
    handle->rewriter.emplace(
        *handle->editor, [&names = handle->code_names](const flowgraph::Constant& code) {
          const bool is_known =
              code.kind() == flowgraph::Constant::Kind::kCode && code.id() < names.size();
          return is_known ? std::optional(names[code.id()]) : std::nullopt;
        });
    *out = handle.release();
    return absl::OkStatus();
  });
}

void fg_editor_free(fg_editor* editor) { delete editor; }

fg_error* fg_editor_new_label(fg_editor* editor, int32_t* label) {
  return Guard(__func__, {editor, label}, [&] {
    *label = editor->editor->NewLabel().id;
    return absl::OkStatus();
  });
}

fg_error* fg_editor_label_at(fg_editor* editor, size_t position, int32_t* label) {
  return Guard(__func__, {editor, label}, [&] {
    const absl::StatusOr<flowgraph::Label> made = editor->editor->LabelAt(position);
    if (made.ok()) *label = made->id;
    return made.status();
  });
}

fg_error* fg_editor_add_variable(fg_editor* editor, int table, const char* name) {
  return Guard(__func__, {editor, name}, [&] {
    if (table == FG_VARNAMES) return editor->editor->AddLocal(name);
    if (table == FG_CELLVARS) return editor->editor->AddCell(name);
    if (table == FG_FREEVARS) return editor->editor->AddFreeVariable(name);
    return Invalid("fg_editor_add_variable: table ", table, " holds no variables");
  });
}

fg_error* fg_editor_insert(fg_editor* editor, int where, size_t position, const fg_snippet* code) {
  return Guard(__func__, {editor, code}, [&] {
    flowgraph::Editor& edits = *editor->editor;
    switch (where) {
      case FG_BEFORE:
        return edits.InsertBefore(position, code->snippet);
      case FG_BEFORE_LABELS:
        return edits.InsertBefore(position, code->snippet, flowgraph::Jumps::kSkipIt);
      case FG_AFTER:
        return edits.InsertAfter(position, code->snippet);
      case FG_INSTEAD:
        return edits.Replace(position, code->snippet);
      case FG_AT_ENTRY:
        return edits.InsertAtEntry(code->snippet);
      case FG_AT_END:
        return edits.Append(code->snippet);
      default:
        return Invalid("fg_editor_insert: there is no place ", where);
    }
  });
}

fg_error* fg_editor_insert_on_edge(fg_editor* editor, size_t position, int edge,
                                   const fg_snippet* code) {
  return Guard(__func__, {editor, code}, [&] {
    if (edge < 0 || edge > FG_EDGE_RAISE) {
      return Invalid("fg_editor_insert_on_edge: there is no kind of edge ", edge);
    }
    return editor->editor->InsertOnEdge(position, static_cast<flowgraph::EdgeKind>(edge),
                                        code->snippet);
  });
}

fg_error* fg_editor_erase(fg_editor* editor, size_t position) {
  return Guard(__func__, {editor}, [&] { return editor->editor->Erase(position); });
}

fg_error* fg_editor_split(fg_editor* editor, size_t position, size_t* second) {
  return Guard(__func__, {editor, second}, [&] {
    const absl::StatusOr<flowgraph::Position> made = editor->editor->Split(position);
    if (made.ok()) *second = *made;
    return made.status();
  });
}

fg_error* fg_editor_protect(fg_editor* editor, size_t first, size_t last, const fg_snippet* handler,
                            int lasti, int32_t depth) {
  return Guard(__func__, {editor, handler}, [&] {
    return editor->editor->Protect(first, last, handler->snippet,
                                   {lasti != 0, depth == -1 ? std::nullopt : std::optional(depth)});
  });
}

fg_error* fg_editor_protect_body(fg_editor* editor, const fg_snippet* handler, int lasti) {
  return Guard(__func__, {editor, handler},
               [&] { return editor->editor->ProtectBody(handler->snippet, {lasti != 0}); });
}

size_t fg_editor_added(const fg_editor* editor, size_t* positions, size_t room) {
  if (editor == nullptr) return 0;
  const std::span<const flowgraph::Position> added = editor->editor->added();
  if (positions != nullptr) std::copy_n(added.begin(), std::min(room, added.size()), positions);
  return added.size();
}

fg_error* fg_editor_finish(const fg_editor* editor, fg_unit** out) {
  return Guard(__func__, {editor, out}, [&] { return Deliver(editor->editor->Build(), out); });
}
