#include "flowgraph/python/native/open_code.h"

#include "flowgraph/compile/bytecode/slot_kinds.h"
#include "flowgraph/compile/operations/rewriter_state.h"
#include "flowgraph/python/conversions/constants.h"
#include "flowgraph/python/native/classes.h"
#include "flowgraph/python/native/verdicts.h"

namespace flowgraph::python {
namespace {

Constant ByAddress(nb::handle object) {
  return object.is_none() ? Constant::None()
                          : Constant::Opaque(reinterpret_cast<uintptr_t>(object.ptr()));
}

PyObject* AddressOf(const Constant& constant) {
  return reinterpret_cast<PyObject*>(constant.id());  // NOLINT(performance-no-int-to-ptr)
}

CodeObject ReadWithOpaqueConstants(nb::handle code) {
  CodeObject fields = ReadFields(code);
  fields.consts.reserve(PyTuple_GET_SIZE(AsCode(code).co_consts));
  for (const nb::handle constant : nb::borrow<nb::tuple>(AsCode(code).co_consts)) {
    fields.consts.push_back(ByAddress(constant));
  }
  return fields;
}

std::optional<std::string> NameOfCode(const Constant& constant) {
  if (constant.kind() != Constant::Kind::kOpaque || !PyCode_Check(AddressOf(constant))) {
    return std::nullopt;
  }
  return TextOf(AsCode(AddressOf(constant)).co_name);
}

// Whether hash() of it is sure to work, and to run no code of the program's. A code object does not
// count, as other tools would take it for a function within the code.
bool HashesSafely(PyObject* object, int& items_left) {
  if (--items_left < 0) return false;
  if (PyMethod_Check(object)) return HashesSafely(PyMethod_GET_FUNCTION(object), items_left);
  if (PyTuple_CheckExact(object)) {
    const std::span items(reinterpret_cast<PyTupleObject*>(object)->ob_item,
                          PyTuple_GET_SIZE(object));
    return std::ranges::all_of(
        items, [&items_left](PyObject* item) { return HashesSafely(item, items_left); });
  }
  // Slices can be hashed from 3.12 on.
  if (PySlice_Check(object) && PySlice_Type.tp_hash != PyObject_HashNotImplemented) {
    const auto* slice = reinterpret_cast<PySliceObject*>(object);
    return HashesSafely(slice->start, items_left) && HashesSafely(slice->stop, items_left) &&
           HashesSafely(slice->step, items_left);
  }
  if (cpython::IsFrozenDict(object)) {
    PyObject* key = nullptr;
    PyObject* value = nullptr;
    for (Py_ssize_t position = 0; PyDict_Next(object, &position, &key, &value) != 0;) {
      if (!HashesSafely(key, items_left) || !HashesSafely(value, items_left)) return false;
    }
    return true;
  }
  return PyLong_CheckExact(object) || PyUnicode_CheckExact(object) ||
         Py_TYPE(object)->tp_hash == PyBaseObject_Type.tp_hash || object == Py_None ||
         PyBool_Check(object) || PyFloat_CheckExact(object) || PyComplex_CheckExact(object) ||
         PyBytes_CheckExact(object) || PyFrozenSet_CheckExact(object) || PyCFunction_Check(object);
}

}  // namespace

CodeUnit DecodeWithOpaqueConstants(nb::handle code) {
  return Take(Decode(ReadWithOpaqueConstants(code)));
}

OpenCode::OpenCode(nb::handle opened)
    : code(nb::borrow(opened)),
      unit(DecodeWithOpaqueConstants(code)),
      editor(Take(Editor::Open(unit))),
      rewriter(editor, NameOfCode) {
  rewriter.state().stand_in_for = [](const Constant& constant) {
    return constant.kind() == Constant::Kind::kOpaque ? python::StandIn(AddressOf(constant))
                                                      : constant;
  };
}

OpenCode::OpenCode(CodeUnit decoded, CodeNamer name_of, nb::handle siblings)
    : code(nb::none()),
      unit(std::move(decoded)),
      editor(Take(Editor::Open(unit))),
      rewriter(editor, std::move(name_of)),
      siblings_(siblings) {
  Keep(siblings);
}

void OpenCode::Abandon() {
  NoteEdit();
  rewriter.state().editor.Abandon();
}

Constant OpenCode::Keep(nb::handle object) {
  if (const auto [entry, is_new] = kept_.try_emplace(object.ptr()); is_new) {
    entry->second = nb::borrow(object);
  }
  return ByAddress(object);
}

Binding OpenCode::KeepHashably(nb::handle object) {
  if (int items_left = 1000; HashesSafely(object.ptr(), items_left)) {
    return {.constant = Keep(object)};
  }
  if (!boxes_.contains(object.ptr())) {
    nb::object box = nb::handle(reinterpret_cast<PyObject*>(TypeOf(Class::kBox)))(object);
    Keep(object);
    boxes_.try_emplace(object.ptr(), std::move(box));
  }
  return {.constant = Keep(boxes_.at(object.ptr())), .attributes = {"content"}};
}

nb::object OpenCode::ObjectOf(const Constant& constant) const {
  if (is_cleared_) throw Refusal{"the unit is being collected as garbage"};
  if (constant.kind() == Constant::Kind::kCode && siblings_) return siblings_[constant.id()];
  if (constant.kind() != Constant::Kind::kOpaque) {
    return Own(cpython::ConstantConverter().ToPython(constant).release());
  }
  const auto newer = stand_ins_.find(AddressOf(constant));
  return newer != stand_ins_.end() ? newer->second : nb::borrow(AddressOf(constant));
}

EditedInstruction OpenCode::At(Position position) const {
  const std::optional<EditedInstruction> instruction = editor.At(position);
  if (!instruction) throw Refusal{"the unit has no such instruction"};
  return *instruction;
}

const OpenCode::Order& OpenCode::order() {
  if (!order_) order_ = std::make_shared<const std::vector<Position>>(editor.Positions());
  return order_;
}

const std::vector<internal::EncodedInstruction>& OpenCode::encoded() {
  if (!encoded_) encoded_ = Take(internal::ReadCode(ReadFields(code).bytecode.code, unit.python));
  return *encoded_;
}

const FlowGraph& OpenCode::graph() {
  if (graph_) return *graph_;
  unit_with_values_ = Take(Decode(ReadModule(code, /*nested=*/false).front()));
  return graph_.emplace(Take(FlowGraph::Build(unit_with_values_)));
}
const FrameKinds& OpenCode::kinds() {
  return kinds_ ? *kinds_ : kinds_.emplace(Take(FrameKinds::ComputeByInstruction(graph())));
}
const Liveness& OpenCode::liveness() {
  return liveness_ ? *liveness_ : liveness_.emplace(Take(Liveness::Compute(graph())));
}

nb::object OpenCode::ToCode(std::optional<bool> strict) const {
  Check(rewriter.state().editor.CheckUsable());
  Origin origin = {code};
  CodeObject result;
  if (editor.is_edited()) {
    absl::StatusOr<CodeUnit> built = origin.verdict.Build(editor);
    const absl::Status status =
        built.ok() ? Assembler().Assemble(*built, result.bytecode) : built.status();
    if (!status.ok()) RejectAsMalformed(unit, status);
    internal::CopySharedFields(*std::move(built), result);
  } else {
    result = ReadWithOpaqueConstants(code);
  }
  const nb::object consts =
      TupleOf(result.consts, [this](const Constant& constant) { return ObjectOf(constant); });
  for (Py_ssize_t i = 0; i < std::ssize(result.consts); ++i) {
    const bool is_own = i < std::ssize(unit.consts) && result.consts[i].IsCopyOf(unit.consts[i]);
    PyObject* const constant = PyTuple_GET_ITEM(consts.ptr(), i);
    if (!is_own && PyCode_Check(constant)) RequireSoundCode(constant, strict.value_or(false));
  }
  return MakeVerifiedCode(std::move(result), consts, strict, std::move(origin));
}

int OpenCode::Traverse(visitproc visit, void* arg) const {
  for (const auto* objects : {&kept_, &boxes_}) {
    for (const auto& [address, object] : *objects) Py_VISIT(object.ptr());
  }
  return 0;
}

void OpenCode::Clear() {
  is_cleared_ = true;
  link_for = {};
  // A finaliser may come back here.
  const auto kept = std::exchange(kept_, {});
  const auto boxes = std::exchange(boxes_, {});
}

}  // namespace flowgraph::python
