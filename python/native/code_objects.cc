#include "flowgraph/python/native/code_objects.h"

#include "flowgraph/python/conversions/constants.h"

namespace flowgraph::python {
namespace {

#if PY_VERSION_HEX >= 0x030C0000
constexpr auto kNewCode = PyUnstable_Code_NewWithPosOnlyArgs;
#else
constexpr auto kNewCode = PyCode_NewWithPosOnlyArgs;
#endif

std::string BytesOf(PyObject* bytes) {
  return {PyBytes_AS_STRING(bytes), static_cast<size_t>(PyBytes_GET_SIZE(bytes))};
}

std::vector<std::string> TextsOf(PyObject* tuple) {
  std::vector<std::string> texts(PyTuple_GET_SIZE(tuple));
  for (size_t i = 0; i < texts.size(); ++i) cpython::ReadText(PyTuple_GET_ITEM(tuple, i), texts[i]);
  return texts;
}

// `like` is mostly that very text, and then spares making and interning another.
nb::object StrLike(std::string_view text, PyObject* like) {
  const bool is_equal = like != nullptr && PyUnicode_CheckExact(like) && PyUnicode_IS_ASCII(like) &&
                        text == std::string_view(static_cast<const char*>(PyUnicode_DATA(like)),
                                                 PyUnicode_GET_LENGTH(like));
  return is_equal ? nb::borrow(like) : Str(text);
}

template <typename Test>
nb::object TupleOfTexts(const std::vector<std::string>& texts, PyObject* like, Test is_wanted) {
  Py_ssize_t count = 0;
  for (size_t i = 0; i < texts.size(); ++i) count += is_wanted(i) ? 1 : 0;
  nb::object tuple = Own(PyTuple_New(count));
  count = 0;
  for (Py_ssize_t i = 0; i < std::ssize(texts); ++i) {
    if (!is_wanted(i)) continue;
    PyObject* const old =
        like != nullptr && i < PyTuple_GET_SIZE(like) ? PyTuple_GET_ITEM(like, i) : nullptr;
    PyTuple_SET_ITEM(tuple.ptr(), count++, StrLike(texts[i], old).release().ptr());
  }
  return tuple;
}

}  // namespace

PyCodeObject& AsCode(nb::handle object) {
  if (!PyCode_Check(object.ptr())) throw nb::type_error("expected a code object");
  return *reinterpret_cast<PyCodeObject*>(object.ptr());
}

std::string TextOf(nb::handle text) {
  if (!PyUnicode_Check(text.ptr())) ThrowTypeError("a name must be a str, not " + TypeNameOf(text));
  std::string result;
  cpython::ReadText(text.ptr(), result);
  return result;
}

std::vector<std::string> TextsIn(nb::handle iterable) {
  std::vector<std::string> texts;
  for (const nb::handle text : iterable) texts.push_back(TextOf(text));
  return texts;
}

nb::list InnerCode(nb::handle code) {
  nb::list inner;
  for (const nb::handle constant : nb::borrow<nb::tuple>(AsCode(code).co_consts)) {
    if (PyCode_Check(constant.ptr())) inner.append(constant);
  }
  return inner;
}

CodeObject ReadFields(nb::handle code, Age age) {
  PyCodeObject& live = AsCode(code);
  return {.python = cpython::kVersion,
          .name = TextOf(live.co_name),
          .qualname = TextOf(live.co_qualname),
          .filename = TextOf(live.co_filename),
          .first_line = live.co_firstlineno,
          .flags = static_cast<uint32_t>(live.co_flags),
          .arg_count = live.co_argcount,
          .posonly_arg_count = live.co_posonlyargcount,
          .kwonly_arg_count = live.co_kwonlyargcount,
          .names = TextsOf(live.co_names),
          .bytecode = {.code = BytesAsCompiled(live, age),
                       .linetable = BytesOf(live.co_linetable),
                       .exceptiontable = BytesOf(live.co_exceptiontable),
                       .localsplus_names = TextsOf(live.co_localsplusnames),
                       .localsplus_kinds = BytesOf(live.co_localspluskinds),
                       .stacksize = live.co_stacksize}};
}

CodeObject ReadAsCallee(nb::handle code) {
  const PyCodeObject& live = AsCode(code);
  // Only the compiler's own functions, whose parameters have names like ".0", need a closer look.
  if (live.co_argcount > 0 &&
      TextOf(PyTuple_GET_ITEM(live.co_localsplusnames, 0)).starts_with('.')) {
    return ReadFields(code);
  }
  return {.python = cpython::kVersion,
          .flags = static_cast<uint32_t>(live.co_flags),
          .arg_count = live.co_argcount,
          .bytecode = {.localsplus_kinds = BytesOf(live.co_localspluskinds)}};
}

nb::object MakeCode(const CodeObject& fields, nb::handle consts, nb::handle original) {
  const auto old = [original](PyObject* PyCodeObject::*field) {
    return original.is_none() ? nullptr : AsCode(original).*field;
  };
  const Bytecode& bytecode = fields.bytecode;
  const auto slots = [&](int kind) {
    return TupleOfTexts(bytecode.localsplus_names, old(&PyCodeObject::co_localsplusnames),
                        [&](size_t slot) { return (bytecode.localsplus_kinds[slot] & kind) != 0; });
  };
  const nb::object locals = slots(kSlotLocal);
  const Py_ssize_t count = PyTuple_GET_SIZE(consts.ptr());
  const nb::object table = Own(PyTuple_New(count));
  for (Py_ssize_t i = 0; i < count; ++i) {
    PyTuple_SET_ITEM(table.ptr(), i, Py_NewRef(PyTuple_GET_ITEM(consts.ptr(), i)));
  }
  nb::object kinds = Bytes(bytecode.localsplus_kinds);
  nb::object code = Own(reinterpret_cast<PyObject*>(kNewCode(
      fields.arg_count, fields.posonly_arg_count, fields.kwonly_arg_count,
      static_cast<int>(PyTuple_GET_SIZE(locals.ptr())), bytecode.stacksize,
      static_cast<int>(fields.flags), Bytes(bytecode.code).ptr(), table.ptr(),
      TupleOfTexts(fields.names, old(&PyCodeObject::co_names), [](size_t) { return true; }).ptr(),
      locals.ptr(), slots(kSlotFree).ptr(), slots(kSlotCell).ptr(),
      StrLike(fields.filename, old(&PyCodeObject::co_filename)).ptr(),
      StrLike(fields.name, old(&PyCodeObject::co_name)).ptr(),
      StrLike(fields.qualname.empty() ? fields.name : fields.qualname,
              old(&PyCodeObject::co_qualname))
          .ptr(),
      fields.first_line, Bytes(bytecode.linetable).ptr(), Bytes(bytecode.exceptiontable).ptr())));

  // That constructor guesses which slots are parameters or hidden, and swaps equal strings.
  PyCodeObject& live = AsCode(code);
  if (live.co_nlocalsplus != std::ssize(bytecode.localsplus_kinds)) {
    throw Refusal{"two slots of '" + fields.name + "' share a name, which only marshal can say"};
  }
  Py_SETREF(live.co_localspluskinds, kinds.release().ptr());
  for (Py_ssize_t i = 0; i < count; ++i) {
    PyObject* const made = PyTuple_GET_ITEM(table.ptr(), i);
    PyTuple_SET_ITEM(table.ptr(), i, Py_NewRef(PyTuple_GET_ITEM(consts.ptr(), i)));
    Py_DECREF(made);
  }
  return code;
}

uint32_t CodeList::IndexOf(nb::handle code) {
  const auto [entry, is_new] = indices_.try_emplace(code.ptr(), codes_.size());
  if (is_new) codes_.push_back(nb::borrow(code));
  return entry->second;
}

std::vector<CodeObject> ReadModule(nb::handle code, bool nested) {
  CodeList codes;
  codes.IndexOf(code);
  cpython::ConstantConverter converter;
  converter.CopyMutableConstants();
  std::vector<CodeObject> module;
  while (module.size() < (nested ? codes.size() : 1)) {
    const nb::handle next = codes[module.size()];
    module.push_back(ReadFields(next));
    for (const nb::handle constant : nb::borrow<nb::tuple>(AsCode(next).co_consts)) {
      module.back().consts.push_back(PyCode_Check(constant.ptr())
                                         ? Constant::Code(codes.IndexOf(constant))
                                         : converter.FromPython(constant.ptr()));
    }
  }
  return module;
}

}  // namespace flowgraph::python
