#include "flowgraph/python/native/new_code.h"

#include "flowgraph/compile/operations/rewriter_state.h"
#include "flowgraph/compile/rewrite/snippet_access.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/python/native/instr.h"

namespace flowgraph::python {
namespace {

// The attributes of a Source. They last as long as the process.
nb::handle compiled_attribute;
nb::handle bindings_attribute;
nb::handle builtins_attribute;

// Whether a name that is bound to the object means something other than that object.
bool StandsForMore(nb::handle object) {
  // No class of ours is a static type.
  return PyType_HasFeature(Py_TYPE(object.ptr()), Py_TPFLAGS_HEAPTYPE) != 0 &&
         (Is(object, Class::kValue) || Is(object, Class::kImport) || Is(object, Class::kWrapped) ||
          Is(object, Class::kCallVariable));
}

nb::object NamesOnlyRead(const CompiledSource& compiled) {
  const internal::SourceBody& body = compiled.source.body();
  std::vector<std::string_view> names;
  for (size_t i = 0; i < body.names.size(); ++i) {
    if (body.names[i].is_used && !body.names[i].is_written) {
      names.push_back(body.function.varnames[i]);
    }
  }
  return TupleOf(names, Word);
}

}  // namespace

void BindCompiledSource(nb::module_& module) {
  compiled_attribute = Word("_compiled").release();
  bindings_attribute = Word("_bindings").release();
  builtins_attribute = Word("_builtins").release();
  nb::class_<CompiledSource>(module, "CompiledSource")
      .def(nb::init<nb::handle, nb::handle>())
      .def("only_read", NamesOnlyRead);
}

NewCode CodeReader::Read(nb::handle code, bool is_protected) {
  if (PyUnicode_Check(code.ptr()) && PyUnicode_GET_LENGTH(code.ptr()) > 0) {
    ThrowTypeError("new code cannot be a str: wrap it in Source()");
  }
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
    const nb::ft_object_guard lock(item);
    const InstrObject& instr = AsInstr(item);
    snippet.At(instr.has_location ? std::optional(instr.location) : std::nullopt);
    AddInstruction(snippet, instr.opcode, instr.number, nb::borrow(instr.value));
  } else if (Is(item, Class::kInstruction)) {
    const nb::ft_object_guard lock(AsHandle(item).editor);
    const auto [opcode, arg, location, is_erased] = AsHandle(item).open->At(AsHandle(item).at);
    const internal::OpInfo& info = InfoOf(opcode);
    // Its label may lie within the code in front of an instruction, where no Instruction points.
    if (info.operand == internal::Operand::kLabel && AsHandle(item).open == &open_) {
      snippet.At(location).Jump(opcode, Label{arg});
      return;
    }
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

Source CodeReader::KeepCompiled(nb::handle compiled) {
  const auto& fields = nb::cast<const CompiledSource&>(compiled);
  open_.Keep(fields.code);
  return fields.source;
}

BoundSource CodeReader::ReadSource(nb::handle source) {
  BoundSource bound = {.source = KeepCompiled(nb::getattr(source, compiled_attribute)),
                       .is_isolated = !nb::getattr(source, builtins_attribute).is_none()};
  const auto bindings = nb::cast<nb::dict>(nb::getattr(source, bindings_attribute));
  bound.bindings.reserve(bindings.size());
  for (const auto [name, object] : bindings) {
    bound.bindings.emplace_back(ReadBinding(object)).name = TextOf(name);
  }
  const std::vector<std::string> globals = open_.rewriter.state().CapturedGlobals(bound);
  if (!globals.empty()) {
    bound.source = KeepCompiled(source.attr("_with_globals")(TupleOf(globals, Word)));
  }
  return bound;
}

Binding CodeReader::ReadBinding(nb::handle object) {
  const bool is_list = PyList_CheckExact(object.ptr());
  if (!is_list && !PyTuple_CheckExact(object.ptr())) return ReadItem(object);
  // A long list of counters may be bound at every line. It is searched only the first time.
  constexpr Py_ssize_t kAlwaysSearched = 256;
  const nb::object start = Own(PySequence_GetSlice(
      object.ptr(), 0, open_.HasBoxed(object) ? kAlwaysSearched : PY_SSIZE_T_MAX));
  const std::span searched(PySequence_Fast_ITEMS(start.ptr()),
                           PySequence_Fast_GET_SIZE(start.ptr()));
  // The empty tuple reads the same either way, and may be `op.inputs[1:]` of a call.
  if ((is_list || !searched.empty()) && std::ranges::none_of(searched, StandsForMore)) {
    return open_.KeepHashably(object);
  }
  Binding list = {.kind = is_list ? Binding::Kind::kList : Binding::Kind::kTuple};
  for (const nb::handle item : Own(PySequence_Tuple(object.ptr()))) {
    list.items.push_back(ReadItem(item));
  }
  return list;
}

Binding CodeReader::ReadItem(nb::handle object) {
  using enum Binding::Kind;
  if (!StandsForMore(object)) return open_.KeepHashably(object);
  if (Is(object, Class::kValue)) return {.kind = kValue, .value = NumberIn(open_, object)};
  if (Is(object, Class::kImport)) return ReadImport(object);
  if (Is(object, Class::kCallVariable)) {
    return {.kind = kCallVariable, .constant = open_.Keep(object)};
  }
  const std::string name = TextOf(object.attr("name"));
  return {.kind = name == "ARGUMENTS" ? kArguments : name == "STATE" ? kState : kWrapped};
}

Binding CodeReader::ReadImport(nb::handle import) {
  std::vector<std::string> attributes = TextsIn(import.attr("_attributes"));
  const nb::object module = import.attr("_module");
  nb::object link = import.attr("_link");
  const bool is_for_attribute = link.is_none() && !attributes.empty();
  if (link.is_none() && open_.link_for.is_valid()) link = open_.link_for(module, is_for_attribute);
  if (link.is_none()) {
    return {.kind = Binding::Kind::kImport,
            .module = TextOf(module),
            .attributes = std::move(attributes)};
  }
  if (!is_for_attribute) attributes.insert(attributes.begin(), "module");
  return {.constant = open_.Keep(link), .attributes = std::move(attributes)};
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
