// The C API: operations, and new code from compiled functions.
#include <algorithm>

#include "flowgraph/compile/capi/handles.h"

using flowgraph::Binding;
using flowgraph::Operations;
using flowgraph::internal::BytesOf;
using flowgraph::internal::CheckIndex;
using flowgraph::internal::Guard;
using flowgraph::internal::Invalid;

namespace {

template <typename Work>
fg_error* WithOperations(const char* function, fg_editor* editor, const void* out, Work work) {
  return Guard(function, {editor, out}, [&] {
    const absl::StatusOr<const Operations*> operations = editor->rewriter->operations();
    return operations.ok() ? work(**operations) : operations.status();
  });
}

fg_block_edge EdgeFrom(const flowgraph::BlockEdge& edge) {
  return {static_cast<int>(edge.kind), static_cast<int32_t>(edge.target), edge.arguments.data(),
          edge.arguments.size()};
}

flowgraph::OperationId IdFrom(size_t index) {
  return static_cast<flowgraph::OperationId>(std::min<size_t>(index, INT32_MAX));
}

// Applies `change` to the function that was added to the source last. `name` and `other` are
// arguments that must not be null; a caller that has fewer repeats one.
template <typename Change>
fg_error* ChangeLastFunction(const char* function, fg_source* source, const void* name,
                             const void* other, Change change) {
  return Guard(function, {source, name, other}, [&] {
    auto* const last =
        source->code.empty() ? nullptr : std::get_if<flowgraph::BoundSource>(&source->code.back());
    if (last == nullptr) return Invalid(function, ": what was added last is no function");
    change(*last);
    return absl::OkStatus();
  });
}

template <typename Maker>
fg_error* AddBinding(const char* function, fg_source* source, const char* name, const void* other,
                     Maker make) {
  return ChangeLastFunction(function, source, name, other, [&](flowgraph::BoundSource& last) {
    last.bindings.emplace_back(make()).name = name;
  });
}

}  // namespace

fg_error* fg_editor_use_module(fg_editor* editor, const fg_module* module) {
  return Guard(__func__, {editor, module}, [&] {
    editor->code_names.clear();
    for (const auto& code : module->file.module) editor->code_names.push_back(code.name);
    for (const auto& unit : module->units) editor->code_names.push_back(unit.name);
    return absl::OkStatus();
  });
}

fg_error* fg_editor_operation_count(fg_editor* editor, size_t* count) {
  return WithOperations(__func__, editor, count, [count](const Operations& operations) {
    *count = operations.all().size();
    return absl::OkStatus();
  });
}

fg_error* fg_editor_operation(fg_editor* editor, size_t index, fg_operation* out) {
  return WithOperations(__func__, editor, out, [&](const Operations& operations) {
    FLOWGRAPH_RETURN_IF_ERROR(CheckIndex("fg_editor_operation", index, operations.all().size()));
    const flowgraph::Operation& found = operations.all()[index];
    editor->shown_constant = {found.constant.value_or(flowgraph::Constant())};
    editor->shown_keywords = {found.keywords.value_or(flowgraph::Constant())};
    const auto [line, end_line, column, end_column] = found.location;
    *out = {BytesOf(OperationKindName(found.kind)),
            BytesOf(found.symbol),
            found.constant ? &editor->shown_constant : nullptr,
            found.keywords ? &editor->shown_keywords : nullptr,
            {line, end_line, column, end_column},
            found.instructions.data(),
            found.instructions.size(),
            found.inputs.data(),
            found.inputs.size(),
            found.outputs.data(),
            found.outputs.size()};
    return absl::OkStatus();
  });
}

fg_error* fg_editor_related(fg_editor* editor, int relation, int32_t of, int32_t* operations,
                            size_t room, size_t* count) {
  return WithOperations(__func__, editor, count, [&](const Operations& all) {
    if (relation < 0 || relation > FG_STORES) {
      return Invalid("fg_editor_related: there is no relation ", relation);
    }
    const std::vector<int32_t> found = relation == FG_PRODUCERS ? all.Producers(of)
                                       : relation == FG_USES    ? all.Uses(of)
                                                                : all.StoresReaching(of);
    if (operations != nullptr) std::copy_n(found.begin(), std::min(room, found.size()), operations);
    *count = found.size();
    return absl::OkStatus();
  });
}

fg_error* fg_editor_operation_details(fg_editor* editor, size_t index, fg_operation_details* out) {
  return WithOperations(__func__, editor, out, [&](const Operations& operations) {
    FLOWGRAPH_RETURN_IF_ERROR(
        CheckIndex("fg_editor_operation_details", index, operations.all().size()));
    const flowgraph::Operation& found = operations.all()[index];
    std::vector<fg_bytes>& names = editor->shown_names;
    names.clear();
    std::ranges::transform(found.captures, std::back_inserter(names), BytesOf);
    std::ranges::transform(found.attributes, std::back_inserter(names), BytesOf);
    *out = {BytesOf(found.variant),
            found.number.value_or(-1),
            found.receiver.value_or(-1),
            static_cast<int32_t>(operations.BlockOf(static_cast<int32_t>(index))),
            found.is_synthetic ? 1 : 0,
            found.hidden_inputs.data(),
            found.hidden_inputs.size(),
            found.hidden_outputs.data(),
            found.hidden_outputs.size(),
            names.data(),
            found.captures.size(),
            names.data() + found.captures.size(),
            found.attributes.size()};
    return absl::OkStatus();
  });
}

fg_error* fg_editor_block_count(fg_editor* editor, size_t* count) {
  return WithOperations(__func__, editor, count, [count](const Operations& operations) {
    *count = operations.blocks().size();
    return absl::OkStatus();
  });
}

fg_error* fg_editor_block(fg_editor* editor, size_t index, fg_operation_block* out) {
  return WithOperations(__func__, editor, out, [&](const Operations& operations) {
    FLOWGRAPH_RETURN_IF_ERROR(CheckIndex("fg_editor_block", index, operations.blocks().size()));
    const flowgraph::OperationBlock& block = operations.blocks()[index];
    *out = {block.operations.data(),
            block.operations.size(),
            block.parameters.data(),
            block.parameters.size(),
            {},
            block.edges.size(),
            block.handler ? EdgeFrom(*block.handler) : fg_block_edge{FG_EDGE_EXCEPTION, -1}};
    std::ranges::transform(block.edges, out->edges, EdgeFrom);
    return absl::OkStatus();
  });
}

fg_error* fg_editor_role(fg_editor* editor, fg_bytes* out) {
  return WithOperations(__func__, editor, out, [out](const Operations& operations) {
    *out = BytesOf(operations.role());
    return absl::OkStatus();
  });
}

fg_error* fg_editor_invert_branch(fg_editor* editor, size_t branch) {
  return Guard(__func__, {editor}, [&] { return editor->rewriter->InvertBranch(IdFrom(branch)); });
}

fg_error* fg_editor_decide_branch(fg_editor* editor, size_t branch, int jumps) {
  return Guard(__func__, {editor},
               [&] { return editor->rewriter->DecideBranch(IdFrom(branch), jumps != 0); });
}

fg_error* fg_editor_decide_branch_by(fg_editor* editor, size_t branch, const fg_source* code) {
  return Guard(__func__, {editor, code},
               [&] { return editor->rewriter->DecideBranchBy(IdFrom(branch), code->code); });
}

fg_source* fg_source_new() { return flowgraph::internal::NewOrNull<fg_source>(); }
void fg_source_free(fg_source* source) { delete source; }

fg_error* fg_source_add_snippet(fg_source* source, const fg_snippet* snippet) {
  return Guard(__func__, {source, snippet}, [&] {
    source->code.emplace_back(snippet->snippet);
    return absl::OkStatus();
  });
}

fg_error* fg_source_add_unit(fg_source* source, const fg_unit* function) {
  return Guard(__func__, {source, function}, [&] {
    const absl::StatusOr<flowgraph::Source> body = flowgraph::Source::FromUnit(function->unit);
    if (body.ok()) source->code.emplace_back(flowgraph::BoundSource{*body, {}});
    return body.status();
  });
}

fg_error* fg_source_bind_value(fg_source* source, const char* name, int32_t value) {
  return AddBinding(__func__, source, name, name,
                    [value] { return Binding{.kind = Binding::Kind::kValue, .value = value}; });
}

fg_error* fg_source_bind_top(fg_source* source, const char* name) {
  return AddBinding(__func__, source, name, name,
                    [] { return Binding{.kind = Binding::Kind::kWrapped}; });
}

fg_error* fg_source_bind_values(fg_source* source, const char* name, const int32_t* values,
                                size_t count) {
  return AddBinding(__func__, source, name, count > 0 ? static_cast<const void*>(values) : name,
                    [&] {
                      Binding list = {.kind = Binding::Kind::kList};
                      for (const int32_t value : std::span(values, count)) {
                        list.items.push_back({.kind = Binding::Kind::kValue, .value = value});
                      }
                      return list;
                    });
}

fg_error* fg_source_bind_call_variable(fg_source* source, const char* name, const char* variable) {
  return AddBinding(__func__, source, name, variable, [variable] {
    return Binding{.kind = Binding::Kind::kCallVariable,
                   .constant = flowgraph::Constant::Str(variable)};
  });
}

fg_error* fg_source_isolate(fg_source* source) {
  return ChangeLastFunction(__func__, source, source, source,
                            [](flowgraph::BoundSource& last) { last.is_isolated = true; });
}

fg_error* fg_source_bind_constant(fg_source* source, const char* name,
                                  const fg_constant* constant) {
  return AddBinding(__func__, source, name, constant,
                    [constant] { return Binding{.constant = constant->value}; });
}

fg_error* fg_source_bind_import(fg_source* source, const char* name, const char* module,
                                const char* attribute) {
  return AddBinding(__func__, source, name, module, [&] {
    Binding binding = {.kind = Binding::Kind::kImport, .module = module};
    if (attribute != nullptr) binding.attributes = {attribute};
    return binding;
  });
}

fg_error* fg_editor_splice(fg_editor* editor, int where, int place, size_t number,
                           const fg_source* code) {
  return Guard(__func__, {editor, code}, [&] {
    if (place != FG_AT_INSTRUCTION && place != FG_AT_OPERATION) {
      return Invalid("fg_editor_splice: there is no kind of place ", place);
    }
    const flowgraph::Place at = {static_cast<flowgraph::Place::Kind>(place), number};
    flowgraph::Rewriter& rewriter = *editor->rewriter;
    switch (where) {
      case FG_BEFORE:
        return rewriter.InsertBefore(at, code->code);
      case FG_BEFORE_LABELS:
        return rewriter.InsertBefore(at, code->code, flowgraph::Jumps::kSkipIt);
      case FG_AFTER:
        return rewriter.InsertAfter(at, code->code);
      case FG_INSTEAD:
        return rewriter.Replace(at, code->code);
      case FG_AT_ENTRY:
        return rewriter.InsertAtEntry(code->code);
      case FG_AT_END:
        return rewriter.Append(code->code);
      default:
        if (where < FG_ON_EDGE || where - FG_ON_EDGE > FG_EDGE_RAISE) {
          return Invalid("fg_editor_splice: there is no place ", where);
        }
        return rewriter.InsertOnEdge(at, static_cast<flowgraph::EdgeKind>(where - FG_ON_EDGE),
                                     code->code);
    }
  });
}
