#include "flowgraph/tools/cpython/code_object.h"

#include <algorithm>

namespace flowgraph::cpython {
namespace {

Ref MakeBytes(std::string_view bytes) {
  return Ref(PyBytes_FromStringAndSize(bytes.data(), static_cast<Py_ssize_t>(bytes.size())));
}

// The keys of the dicts in turn, less those of the second that the first has too.
Ref KeysAsTuple(size_t size, std::initializer_list<PyObject*> dicts) {
  Ref tuple(PyTuple_New(static_cast<Py_ssize_t>(size)));
  size_t count = 0;
  for (PyObject* const& dict : dicts) {
    PyObject* key = nullptr;
    for (Py_ssize_t position = 0;
         tuple && count < size && PyDict_Next(dict, &position, &key, nullptr) != 0;) {
      const bool repeats = &dict == dicts.begin() + 1 && PyDict_Contains(*dicts.begin(), key) == 1;
      if (!repeats) PyTuple_SET_ITEM(tuple.get(), count++, Py_NewRef(key));
    }
  }
  return tuple;
}

// Hashing a code object takes a walk over all that it holds. The compiler has already made equal
// constants one object, so a tuple with code in it is looked up by the addresses of its items.
Ref ShareConstants(PyObject* list, PyObject* cache) {
  Ref tuple(PyList_AsTuple(list));
  const std::span items(PySequence_Fast_ITEMS(list), PyList_GET_SIZE(list));
  if (!tuple || std::ranges::none_of(items, [](PyObject* item) { return PyCode_Check(item); })) {
    return Share(std::move(tuple), cache);
  }
  const Ref addresses =
      MakeBytes({reinterpret_cast<const char*>(items.data()), items.size_bytes()});
  const Ref key(addresses ? PyTuple_Pack(2, &PyCode_Type, addresses.get()) : nullptr);
  return key ? NewRef(PyDict_SetDefault(cache, key.get(), tuple.get())) : nullptr;
}

}  // namespace

PyCodeObject* NewCodeObject(const CodeUnit& unit, const Bytecode& bytecode,
                            const Metadata& metadata, PyObject* cache, PyObject* const_list,
                            PyObject* filename) {
  bool ok = true;
  const auto shared = [&](auto make) {
    Ref object = ok ? Share(make(), cache) : nullptr;
    ok = object != nullptr;
    return object;
  };
  const Ref exceptiontable = shared([&] { return MakeBytes(bytecode.exceptiontable); });
  const Ref linetable = shared([&] { return MakeBytes(bytecode.linetable); });
  const Ref code = shared([&] { return MakeBytes(bytecode.code); });
  const Ref names = shared([&] { return KeysAsTuple(unit.names.size(), {metadata.u_names}); });
  const Ref consts = ok ? ShareConstants(const_list, cache) : nullptr;
  ok = consts != nullptr;
  const Ref slot_names = shared([&] {
    return KeysAsTuple(bytecode.localsplus_names.size(),
                       {metadata.u_varnames, metadata.u_cellvars, metadata.u_freevars});
  });
  const Ref slot_kinds = ok ? MakeBytes(bytecode.localsplus_kinds) : nullptr;
  if (!slot_kinds) return nullptr;
  _PyCodeConstructor fields = {
      .filename = filename,
      .name = metadata.u_name,
      .qualname = metadata.u_qualname != nullptr ? metadata.u_qualname : metadata.u_name,
      .flags = static_cast<int>(unit.flags),
      .code = code.get(),
      .firstlineno = unit.first_line,
      .linetable = linetable.get(),
      .consts = consts.get(),
      .names = names.get(),
      .localsplusnames = slot_names.get(),
      .localspluskinds = slot_kinds.get(),
      .argcount = unit.arg_count,
      .posonlyargcount = unit.posonly_arg_count,
      .kwonlyargcount = unit.kwonly_arg_count,
      .stacksize = bytecode.stacksize,
      .exceptiontable = exceptiontable.get(),
  };
  return _PyCode_Validate(&fields) < 0 ? nullptr : _PyCode_New(&fields);
}

}  // namespace flowgraph::cpython
