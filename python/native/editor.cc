// The editor, for unit.py. A constant is opaque, by its id(). The opened code keeps its own alive,
// and the Python side's pool the new ones. So no call runs Python code while the editor is
// half-way.
#include "flowgraph/compile/rewrite/editor.h"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/vector.h>

#include "flowgraph/compile/bytecode/slot_kinds.h"
#include "flowgraph/compile/rewrite/probes.h"
#include "flowgraph/opmeta/arguments.h"
#include "flowgraph/opmeta/versions.h"
#include "flowgraph/python/conversions/constants.h"
#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/verdicts.h"

namespace flowgraph::python {
namespace {

CodeObject ReadWithOpaqueConstants(nb::handle code) {
  CodeObject fields = ReadFields(code);
  fields.consts.reserve(PyTuple_GET_SIZE(AsCode(code).co_consts));
  for (const nb::handle constant : nb::borrow<nb::tuple>(AsCode(code).co_consts)) {
    fields.consts.push_back(Constant::Opaque(reinterpret_cast<uintptr_t>(constant.ptr())));
  }
  return fields;
}

Snippet SnippetOf(const nb::list& items, bool is_protected = true) {
  Snippet code;
  for (const nb::handle tuple : items) {
    const Encoded item(tuple);
    code.At(item.location);
    if (!item.opcode) {
      code.Bind(Label{item.arg});
    } else if (item.operand.is_none()) {
      code.Add(*item.opcode, item.arg);
    } else if (*item.opcode == Opcode::kLoadConst || *item.opcode == Opcode::kReturnConst) {
      const Constant value = Constant::Opaque(nb::cast<uint64_t>(item.operand, /*convert=*/false));
      *item.opcode == Opcode::kLoadConst ? code.Load(value) : code.Return(value);
    } else {
      code.Named(*item.opcode, TextOf(item.operand), item.arg);
    }
  }
  if (!is_protected) code.Unprotected();
  return code;
}

// Assemble(), for a unit whose tables are no longer needed.
CodeObject AssembleSpent(CodeUnit unit) {
  CodeObject code;
  Check(Assembler().Assemble(unit, code.bytecode));
  internal::CopySharedFields(std::move(unit), code);
  return code;
}

struct OpenCode {
  explicit OpenCode(nb::handle opened)
      : code(nb::borrow(opened)),
        unit(Take(Decode(ReadWithOpaqueConstants(code)))),
        editor(Take(Editor::Open(unit))) {}
  OpenCode(const OpenCode&) = delete;
  OpenCode& operator=(const OpenCode&) = delete;

  EditedInstruction At(Position position) const {
    const std::optional<EditedInstruction> instruction = editor.At(position);
    if (!instruction) throw Refusal{"the unit has no such instruction"};
    return *instruction;
  }

  // The pool may also hold a stand-in for a code object within the code.
  nb::object ConstantAt(size_t index, const nb::dict& pool) const {
    const Constant& constant = *editor.ConstantAt(index);
    if (constant.kind() != Constant::Kind::kOpaque) {
      return Own(cpython::ConstantConverter().ToPython(constant).release());
    }
    if (index < unit.consts.size()) {
      const nb::handle own = PyTuple_GET_ITEM(AsCode(code).co_consts, index);
      if (!PyCode_Check(own.ptr()) || !pool.contains(nb::int_(constant.id()))) {
        return nb::borrow(own);
      }
    }
    return pool[nb::int_(constant.id())];
  }

  // A jump gives the position of its target.
  nb::object Operand(Position position, const nb::dict& pool) const {
    using enum internal::Operand;
    const auto [opcode, arg, location, is_erased] = At(position);
    const internal::OpInfo& info = internal::VersionOf(unit.python).ops[opcode];
    switch (info.operand) {
      case kNumber:
        return nb::int_(arg);
      case kLabel:
        return nb::cast(editor.PositionOf(Label{arg}));
      case kConst:
        return ConstantAt(arg, pool);
      case kName:
        return Str(*editor.NameAt(arg >> info.shift));
      case kLocalPair:
        return nb::make_tuple(Str(*editor.VariableAt(internal::FirstLocal(arg))),
                              Str(*editor.VariableAt(internal::SecondLocal(arg))));
      case kLocal:
      case kLocalOrCell:
      case kCell:
        return Str(*editor.VariableAt(arg));
      default:
        return nb::none();
    }
  }

  std::vector<Position> Added(const absl::Status& edit) const {
    Check(edit);
    return {editor.added().begin(), editor.added().end()};
  }

  // As the code was opened.
  nb::list Branches() {
    nb::list branches;
    Editor scratch = Take(Editor::Open(unit));
    Check(ProbeBranches(scratch, [&branches](const Branch& branch) {
      branches.append(nb::make_tuple(branch.position, branch.jumps, OrNone(branch.line),
                                     OrNone(branch.next_line)));
      return Snippet();
    }));
    return branches;
  }

  nb::object ToCode(const nb::dict& pool, std::optional<bool> strict) const {
    CodeObject result =
        editor.is_edited() ? AssembleSpent(Take(editor.Build())) : ReadWithOpaqueConstants(code);
    const nb::object consts = Own(PyTuple_New(std::ssize(result.consts)));
    for (size_t i = 0; i < result.consts.size(); ++i) {
      PyTuple_SET_ITEM(consts.ptr(), i, ConstantAt(i, pool).release().ptr());
    }
    return MakeVerifiedCode(std::move(result), consts, strict, code);
  }

  const nb::object code;
  CodeUnit unit;
  Editor editor;
};

void BindReading(nb::class_<OpenCode>& type) {
  type.def("order", [](const OpenCode& open) { return open.editor.Positions(); })
      .def("name",
           [](const OpenCode& open, Position at) { return Str(OpcodeName(open.At(at).opcode)); })
      .def("arg", [](const OpenCode& open, Position at) { return open.At(at).arg; })
      .def("operand", &OpenCode::Operand)
      .def("is_erased", [](const OpenCode& open, Position at) { return open.At(at).is_erased; })
      .def("line",
           [](const OpenCode& open, Position at) { return OrNone(open.At(at).location.line); })
      .def("positions",
           [](const OpenCode& open, Position at) {
             const Location place = open.At(at).location;
             return nb::make_tuple(OrNone(place.line), OrNone(place.end_line), OrNone(place.column),
                                   OrNone(place.end_column));
           })
      .def("handler", [](const OpenCode& open, Position at) { return open.editor.HandlerOf(at); })
      .def("branches", &OpenCode::Branches)
      .def("to_code", &OpenCode::ToCode, nb::arg(), nb::arg().none());
}

void BindVariables(nb::class_<OpenCode>& type) {
  type.def("new_label", [](OpenCode& open) { return open.editor.NewLabel().id; })
      .def("label_at", [](OpenCode& open, Position at) { return Take(open.editor.LabelAt(at)).id; })
      .def("add_local",
           [](OpenCode& open, nb::handle name) { Check(open.editor.AddLocal(TextOf(name))); })
      .def("add_cell",
           [](OpenCode& open, nb::handle name) { Check(open.editor.AddCell(TextOf(name))); })
      .def("add_free_variable", [](OpenCode& open, nb::handle name) {
        Check(open.editor.AddFreeVariable(TextOf(name)));
      });
}

void BindEdits(nb::class_<OpenCode>& type) {
  using Items = const nb::list&;
  type.def("insert_before",
           [](OpenCode& open, Position at, Items code, bool is_protected, bool jumps_run_it) {
             return open.Added(open.editor.InsertBefore(
                 at, SnippetOf(code, is_protected), jumps_run_it ? Jumps::kRunIt : Jumps::kSkipIt));
           })
      .def("insert_after",
           [](OpenCode& open, Position at, Items code, bool is_protected) {
             return open.Added(open.editor.InsertAfter(at, SnippetOf(code, is_protected)));
           })
      .def("insert_at_entry",
           [](OpenCode& open, Items code) {
             return open.Added(open.editor.InsertAtEntry(SnippetOf(code)));
           })
      .def("insert_on_edge",
           [](OpenCode& open, Position at, uint8_t edge, Items code, bool is_protected) {
             return open.Added(open.editor.InsertOnEdge(at, static_cast<EdgeKind>(edge),
                                                        SnippetOf(code, is_protected)));
           })
      .def("append", [](OpenCode& open,
                        Items code) { return open.Added(open.editor.Append(SnippetOf(code))); })
      .def("replace",
           [](OpenCode& open, Position at, Items code) {
             return open.Added(open.editor.Replace(at, SnippetOf(code)));
           })
      .def("split", [](OpenCode& open, Position at) { return Take(open.editor.Split(at)); })
      .def(
          "protect",
          [](OpenCode& open, Position first, Position last, Items code, bool lasti,
             std::optional<int32_t> depth) {
            return open.Added(open.editor.Protect(first, last, SnippetOf(code), {lasti, depth}));
          },
          nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none())
      .def("protect_body",
           [](OpenCode& open, Items code, bool lasti) {
             return open.Added(open.editor.ProtectBody(SnippetOf(code), {lasti}));
           })
      .def("hook_lines",
           [](OpenCode& open, uint64_t hook) {
             Check(ProbeLines(open.editor, [hook](int32_t line) {
               Snippet call;
               call.Load(Constant::Opaque(hook)).Add(Opcode::kPushNull).Load(Constant::Int(line));
               call.Add(Opcode::kCall, 1).Add(Opcode::kPopTop);
               return call;
             }));
           })
      .def("wrap", [](OpenCode& open, Items on_entry, Items on_return, Items on_exception) {
        Check(WrapBody(open.editor,
                       {SnippetOf(on_entry), SnippetOf(on_return), SnippetOf(on_exception)}));
      });
}

}  // namespace

void BindEditor(nb::module_& module) {
  nb::class_<OpenCode> type(module, "Editor");
  type.def(nb::init<nb::handle>());
  BindReading(type);
  BindVariables(type);
  BindEdits(type);
}

}  // namespace flowgraph::python
