// The editor, for unit.py.
#include <nanobind/stl/optional.h>

#include <numeric>

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/compile/rewrite/snippet_access.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/new_code.h"
#include "flowgraph/python/native/running.h"

namespace flowgraph::python {
namespace {

using Self = nb::handle_t<OpenCode>;

Place PlaceOf(const OpenCode& open, nb::handle place) {
  if (Is(place, Class::kInstruction)) return Place::OfInstruction(NumberIn(open, place));
  if (Is(place, Class::kOperation)) return Place::OfOperation(NumberIn(open, place));
  if (Is(place, Class::kLineStart)) return Place::OfLineStart(NumberIn(open, place));
  ThrowTypeError("expected one of its instructions or operations, not " + TypeNameOf(place));
}

template <typename Numbers>
nb::object ListOf(nb::handle self, Class type, const Numbers& numbers) {
  nb::object list = Own(PyList_New(std::ssize(numbers)));
  for (Py_ssize_t i = 0; const auto number : numbers) {
    PyList_SET_ITEM(list.ptr(), i++, NewHandle(type, self, number).release().ptr());
  }
  return list;
}

nb::object AllOf(nb::handle self, Class type, size_t count) {
  std::vector<int32_t> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return ListOf(self, type, numbers);
}

// Returns the instructions that `edit(open, code)` has added.
template <typename Edit>
nb::object EditWith(nb::handle self, nb::handle code, bool is_protected, Edit edit) {
  OpenCode& open = OpenCodeOf(self);
  CodeReader reader(open);
  const NewCode read = reader.Read(code, is_protected);
  return open.Edit([&] {
    Check(edit(open, read));
    reader.PlaceLabels();
    open.NoteEdit();
    // A finaliser could edit again while the list is made.
    const absl::InlinedVector<Position, 16> added(open.editor.added().begin(),
                                                  open.editor.added().end());
    return ListOf(self, Class::kInstruction, added);
  });
}

OperationId BranchOf(const OpenCode& open, nb::handle branch) {
  if (!Is(branch, Class::kOperation)) {
    ThrowTypeError("expected one of its operations, not " + TypeNameOf(branch));
  }
  return NumberIn(open, branch);
}

// `jumps` is None to invert the branch, a bool, or new code.
void ChangeBranch(Self self, nb::handle branch, nb::handle jumps) {
  const bool is_code = !jumps.is_none() && !PyBool_Check(jumps.ptr());
  EditWith(self, is_code ? nb::borrow(jumps) : nb::tuple(), true,
           [&](OpenCode& open, const NewCode& read) {
             const OperationId id = BranchOf(open, branch);
             return is_code           ? open.rewriter.DecideBranchBy(id, read)
                    : jumps.is_none() ? open.rewriter.InvertBranch(id)
                                      : open.rewriter.DecideBranch(id, jumps.ptr() == Py_True);
           });
}

nb::object AtOffset(Self self, int64_t offset) {
  OpenCode& open = OpenCodeOf(self);
  const auto found =
      std::ranges::upper_bound(open.encoded(), offset / 2, {}, &internal::EncodedInstruction::end);
  if (offset >= 0 && found != open.encoded().end()) {
    return NewHandle(Class::kInstruction, self, found - open.encoded().begin());
  }
  throw Refusal{
      internal::Cat("the code of ", open.unit.QualifiedName(), " has no offset ", offset)};
}

pictures::ConstantDescriber DescriberOf(const OpenCode& open) {
  return [&open](const Constant& constant) {
    constexpr size_t kLongest = 60;
    const nb::object object = open.ObjectOf(constant);
    if (PyCode_Check(object.ptr())) return "<code " + TextOf(AsCode(object).co_qualname) + ">";
    const nb::object text = nb::repr(object);
    return nb::len(text) <= kLongest
               ? TextOf(text)
               : TextOf(Own(PyUnicode_Substring(text.ptr(), 0, kLongest))) + "…";
  };
}

nb::object DrawDot(OpenCode& open) {
  std::string text;
  pictures::DrawDot({&open.operations(), 1}, DescriberOf(open),
                    [&text](std::string_view piece) { text += piece; });
  return Str(text);
}

void BindReading(LockedClass<OpenCode>& type) {
  type.def("size", [](OpenCode& open) { return open.order()->size(); })
      .def("iterate", [](Self self) { return NewInstructionIterator(self); })
      .def("instruction",
           [](Self self, size_t index) {
             return NewHandle(Class::kInstruction, self,
                              static_cast<int64_t>(OpenCodeOf(self).order()->at(index)));
           })
      .def("at_offset", AtOffset)
      .def("operations",
           [](Self self) {
             return AllOf(self, Class::kOperation, OpenCodeOf(self).operations().all().size());
           })
      .def("blocks",
           [](Self self) {
             return AllOf(self, Class::kOperationBlock,
                          OpenCodeOf(self).operations().blocks().size());
           })
      .def("role", [](OpenCode& open) { return Word(internal::RoleOfUnit(open.unit)); })
      .def("list_operations",
           [](OpenCode& open) { return Str(open.operations().ToString(DescriberOf(open))); })
      .def("list_blocks",
           [](OpenCode& open) { return Str(open.operations().BlocksToString(DescriberOf(open))); })
      .def("draw_dot", DrawDot)
      .def("draw_svg",
           [](OpenCode& open, const nb::callable& run) {
             return Str(Take(
                 pictures::DrawSvg({&open.operations(), 1}, DescriberOf(open), RunnerOf(run))));
           })
      .def("line_starts",
           [](Self self) {
             return AllOf(self, Class::kLineStart, OpenCodeOf(self).rewriter.line_starts().size());
           })
      .def("stand_in", &OpenCode::StandIn, nb::arg(), nb::arg().none())
      .def("to_code", &OpenCode::ToCode, nb::arg().none());
}

void BindVariables(LockedClass<OpenCode>& type) {
  type.def("add_local",
           [](OpenCode& open, nb::handle name) { Check(open.editor.AddLocal(TextOf(name))); })
      .def("add_cell",
           [](OpenCode& open, nb::handle name) { Check(open.editor.AddCell(TextOf(name))); })
      .def("add_free_variable", [](OpenCode& open, nb::handle name) {
        Check(open.editor.AddFreeVariable(TextOf(name)));
      });
}

// Any argument may be None, so that the error is ours.
void BindEdits(LockedClass<OpenCode>& type) {
  const auto any = nb::arg().none();
  type.def(
          "insert_before",
          [](Self self, nb::handle at, nb::handle code, bool is_protected, bool jumps_run_it) {
            return EditWith(self, code, is_protected, [&](OpenCode& open, const NewCode& read) {
              return open.rewriter.InsertBefore(PlaceOf(open, at), read,
                                                jumps_run_it ? Jumps::kRunIt : Jumps::kSkipIt);
            });
          },
          any, any, any, any)
      .def(
          "insert_after",
          [](Self self, nb::handle at, nb::handle code, bool is_protected) {
            return EditWith(self, code, is_protected, [&](OpenCode& open, const NewCode& read) {
              return open.rewriter.InsertAfter(PlaceOf(open, at), read);
            });
          },
          any, any, any)
      .def(
          "insert_on_edge",
          [](Self self, nb::handle at, uint8_t edge, nb::handle code, bool is_protected) {
            return EditWith(self, code, is_protected, [&](OpenCode& open, const NewCode& read) {
              return open.rewriter.InsertOnEdge(PlaceOf(open, at), static_cast<EdgeKind>(edge),
                                                read);
            });
          },
          any, any, any, any)
      .def(
          "insert_at_entry",
          [](Self self, nb::handle code) {
            return EditWith(self, code, true, [](OpenCode& open, const NewCode& read) {
              return open.rewriter.InsertAtEntry(read);
            });
          },
          any)
      .def(
          "append",
          [](Self self, nb::handle code) {
            return EditWith(self, code, true, [](OpenCode& open, const NewCode& read) {
              return open.rewriter.Append(read);
            });
          },
          any)
      .def(
          "replace",
          [](Self self, nb::handle at, nb::handle code) {
            return EditWith(self, code, true, [&](OpenCode& open, const NewCode& read) {
              return open.rewriter.Replace(PlaceOf(open, at), read);
            });
          },
          any, any)
      .def(
          "split",
          [](Self self, nb::handle at) {
            OpenCode& open = OpenCodeOf(self);
            if (!Is(at, Class::kInstruction)) {
              ThrowTypeError("expected one of its instructions, not " + TypeNameOf(at));
            }
            open.NoteEdit();
            return open.Edit([&] {
              const Position second = Take(open.editor.Split(NumberIn(open, at)));
              return NewHandle(Class::kInstruction, self, static_cast<int64_t>(second));
            });
          },
          any)
      .def(
          "protect",
          [](Self self, nb::handle first, nb::handle last, nb::handle code, bool lasti,
             std::optional<int32_t> depth) {
            return EditWith(self, code, true, [&](OpenCode& open, const NewCode& read) {
              return open.rewriter.Protect(PlaceOf(open, first), PlaceOf(open, last), read,
                                           {lasti, depth});
            });
          },
          any, any, any, any, any)
      .def(
          "protect_body",
          [](Self self, nb::handle code, bool lasti) {
            return EditWith(self, code, true, [&](OpenCode& open, const NewCode& read) {
              return open.rewriter.ProtectBody(read, {lasti});
            });
          },
          any, any);
}

// `lines` is None, or those that get a hook.
void HookLines(OpenCode& open, nb::handle hook, nb::handle lines) {
  absl::flat_hash_set<int64_t> chosen;
  if (!lines.is_none()) {
    for (const nb::handle line : lines) chosen.insert(nb::cast<int64_t>(line));
  }
  Snippet call = StartCall(open, hook);
  const size_t argument = call.items().size();
  call.Load(Constant::None()).Call(1).Drop();
  open.NoteEdit();
  open.Edit([&] {
    for (const LineStart& line : open.rewriter.line_starts()) {
      if (!lines.is_none() && !chosen.contains(line.line)) continue;
      internal::SnippetAccess::Items(call)[argument].constant = Constant::Int(line.line);
      Check(InsertAtLineStart(open.editor, line, call));
    }
  });
}

void HookBranches(OpenCode& open, nb::handle hook) {
  const Snippet start = StartCall(open, hook);
  // Making a record can run the garbage collector, so they are all made before the first edit.
  std::vector<Constant> records;
  for (const Branch& way : FindBranches(open.editor)) {
    records.push_back(
        open.Keep(Record(Class::kBranch, nb::make_tuple(way.position, way.jumps, OrNone(way.line),
                                                        OrNone(way.next_line)))));
  }
  open.NoteEdit();
  size_t next = 0;
  Check(ProbeBranches(open.editor, [&](const Branch& /*way*/) {
    Snippet call;
    internal::SnippetAccess::Items(call).reserve(start.items().size() + 3);
    call.Then(start).Load(records.at(next++)).Call(1).Drop();
    return call;
  }));
}

// Each part is None, a hook, or new code.
void Wrap(OpenCode& open, const nb::tuple& parts) {
  CodeReader reader(open);
  const auto read = [&](size_t index) -> NewCode {
    const nb::object part = parts[index];
    if (part.is_none()) return {};
    if (PyCallable_Check(part.ptr()) == 0) return reader.Read(part);
    Snippet call = StartCall(open, part);
    return {index == 0 ? call.Call(0).Drop() : call.Peek(2).Call(1).Drop()};
  };
  const Wrapper wrapper = {read(0), read(1), read(2), read(3), read(4)};
  open.NoteEdit();
  open.Edit([&] {
    Check(open.rewriter.Wrap(wrapper));
    reader.PlaceLabels();
  });
}

int TraverseEditor(PyObject* self, visitproc visit, void* arg) {
  Py_VISIT(Py_TYPE(self));
  return nb::inst_ready(self) ? OpenCodeOf(self).Traverse(visit, arg) : 0;
}

int ClearEditor(PyObject* self) {
  if (nb::inst_ready(self)) OpenCodeOf(self).Clear();
  return 0;
}

PyType_Slot editor_slots[] = {{Py_tp_traverse, reinterpret_cast<void*>(TraverseEditor)},
                              {Py_tp_clear, reinterpret_cast<void*>(ClearEditor)},
                              {0, nullptr}};

}  // namespace

void BindEditor(nb::module_& module) {
  BindCompiledSource(module);
  LockedClass<OpenCode> type(module, "Editor", nb::type_slots(editor_slots));
  type.def(nb::init<nb::handle>());
  BindReading(type);
  BindVariables(type);
  BindEdits(type);
  type.def("hook_lines", HookLines, nb::arg(), nb::arg().none())
      .def("hook_branches", HookBranches)
      .def("wrap", Wrap)
      .def("start_next_owner",
           [](OpenCode& open) { open.Edit([&open] { open.rewriter.StartNextOwner(); }); })
      .def("link_imports",
           [](OpenCode& open, nb::handle link_for) { open.Keep(open.link_for = link_for); })
      .def("change_branch", ChangeBranch, nb::arg().none(), nb::arg().none());
}

}  // namespace flowgraph::python
