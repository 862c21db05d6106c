#include "flowgraph/python/native/new_code.h"

#include "flowgraph/compile/rewrite/snippet_access.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/python/native/instr.h"

namespace flowgraph::python {

NewCode CodeReader::Read(nb::handle code, bool is_protected) {
  const bool is_one =
      !PyList_CheckExact(code.ptr()) &&
      (Is(code, Class::kSource) || Is(code, Class::kInstr) || Is(code, Class::kInstruction));
  const nb::tuple items = is_one
                              ? nb::make_tuple(code)
                              : nb::steal<nb::tuple>(Own(PySequence_Tuple(code.ptr())).release());
  for (const nb::handle item : items) {
    if (Py_TYPE(item.ptr()) == TypeOf(Class::kInstr) || !Is(item, Class::kLabel)) continue;
    const auto known = open_.labels.find(item.ptr());
    const Label label =
        known != open_.labels.end() && known->second.is_placed ? NewLabelFor(item) : LabelFor(item);
    placed_[item.ptr()] = label;
  }
  NewCode read;
  if (!is_protected || !is_one) {
    auto& first = std::get<Snippet>(read.emplace_back());
    internal::SnippetAccess::Items(first).reserve(items.size());
    if (!is_protected) first.Unprotected();
  }
  for (const nb::handle item : items) Add(item, read);
  // A list of one Source means the same as that Source.
  if (is_protected && read.size() > 1 && std::get<Snippet>(read[0]).items().empty()) {
    read.erase(read.begin());
  }
  return read;
}

void CodeReader::PlaceLabels() {
  for (const auto& [object, label] : placed_) open_.labels[object] = {label, true};
}

void CodeReader::Add(nb::handle item, NewCode& code) {
  const bool is_instr = Is(item, Class::kInstr);
  if (!is_instr && Is(item, Class::kSource)) {
    code.emplace_back(ReadSource(item));
    return;
  }
  if (code.empty() || !std::holds_alternative<Snippet>(code.back())) code.emplace_back();
  auto& snippet = std::get<Snippet>(code.back());
  if (is_instr) {
    const InstrObject& instr = AsInstr(item);
    snippet.At(instr.has_location ? std::optional(instr.location) : std::nullopt);
    AddInstruction(snippet, instr.opcode, instr.number, nb::borrow(instr.value));
  } else if (Is(item, Class::kInstruction)) {
    const auto [opcode, arg, location, is_erased] = AsHandle(item).open->At(AsHandle(item).at);
    const internal::OpInfo& info = InfoOf(opcode);
    const int32_t number = info.operand == internal::Operand::kNumber ? arg
                           : info.operand == internal::Operand::kName
                               ? arg & ((1 << info.shift) - 1)
                               : 0;
    AddInstruction(snippet.At(location), opcode, number, OperandOf(AsHandle(item)));
  } else if (Is(item, Class::kLabel)) {
    snippet.Bind(placed_.at(item.ptr()));
  } else {
    ThrowTypeError("new code is made of Instr, Label and Source, not " + TextOf(nb::repr(item)));
  }
}

void CodeReader::AddInstruction(Snippet& code, Opcode opcode, int32_t number, nb::handle value) {
  using enum internal::Operand;
  switch (InfoOf(opcode).operand) {
    case kNone:
    case kNumber:
      code.Add(opcode, number);
      break;
    case kConst:
      code.WithConstant(opcode, open_.Keep(value));
      break;
    case kLabel:
      code.Jump(opcode, LabelFor(value));
      break;
    case kLocalPair:
      for (size_t half = 0; half < 2; ++half) {
        code.Named(internal::HalvesOf(opcode, 0)[half].opcode, TextOf(value[half]));
      }
      break;
    default:
      code.Named(opcode, TextOf(value), number);
  }
}

Label CodeReader::NewLabelFor(nb::handle label) {
  std::string name = TextOf(nb::str(nb::getattr(label, "name")));
  open_.Keep(label);
  return open_.editor.NewNamedLabel(std::move(name));
}

Label CodeReader::LabelFor(nb::handle target) {
  if (Is(target, Class::kInstruction)) return Take(open_.editor.LabelAt(NumberIn(open_, target)));
  if (!Is(target, Class::kLabel)) {
    ThrowTypeError("a jump leads to a Label or an Instruction, not to " + TypeNameOf(target));
  }
  if (const auto here = placed_.find(target.ptr()); here != placed_.end()) return here->second;
  if (const auto known = open_.labels.find(target.ptr()); known != open_.labels.end()) {
    return known->second.label;
  }
  const Label label = NewLabelFor(target);
  return open_.labels.try_emplace(target.ptr(), OpenCode::KnownLabel{label}).first->second.label;
}

BoundSource CodeReader::ReadSource(nb::handle source) {
  static const nb::handle kCompiled = Word("_compiled").release();
  static const nb::handle kBindings = Word("_bindings").release();
  const nb::object holder = nb::getattr(source, kCompiled);
  const auto& compiled = nb::cast<const CompiledSource&>(holder);
  open_.Keep(compiled.code);
  BoundSource bound = {compiled.source, {}};
  const auto bindings = nb::cast<nb::dict>(nb::getattr(source, kBindings));
  bound.bindings.reserve(bindings.size());
  for (const auto [name, object] : bindings) {
    bound.bindings.emplace_back(ReadBinding(object)).name = TextOf(name);
  }
  return bound;
}

Binding CodeReader::ReadBinding(nb::handle object) {
  using enum Binding::Kind;
  // No class of ours is a static type.
  if (PyType_HasFeature(Py_TYPE(object.ptr()), Py_TPFLAGS_HEAPTYPE) == 0) {
    return open_.KeepHashably(object);
  }
  if (Is(object, Class::kValue)) return {.kind = kValue, .value = NumberIn(open_, object)};
  if (Is(object, Class::kWrapped)) {
    const std::string name = TextOf(object.attr("name"));
    return {.kind = name == "ARGUMENTS" ? kArguments : name == "STATE" ? kState : kWrapped};
  }
  if (!Is(object, Class::kImport)) return open_.KeepHashably(object);
  Binding imported = {.kind = kImport, .module = TextOf(object.attr("_module"))};
  for (const nb::handle attribute : object.attr("_attributes")) {
    imported.attributes.push_back(TextOf(attribute));
  }
  return imported;
}

Snippet StartCall(OpenCode& open, nb::handle callable) {
  const Binding hook = open.KeepHashably(callable);
  Snippet call;
  call.Load(hook.constant);
  for (const std::string& attribute : hook.attributes) call.Named(Opcode::kLoadAttr, attribute);
  call.PrepareCall();
  return call;
}

}  // namespace flowgraph::python
