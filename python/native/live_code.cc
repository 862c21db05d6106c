// Changes to live functions and code objects, for `attach` and the import hook.
#include <absl/container/flat_hash_map.h>
#include <absl/container/inlined_vector.h>

#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/code_objects.h"
#include "flowgraph/python/native/others_paused.h"

namespace flowgraph::python {
namespace {

#ifdef Py_GIL_DISABLED

// The attribute's setter would run audit hooks, and those might wait for a paused thread.
void SetCode(nb::handle target, nb::handle code) {
  constexpr uint32_t kClearedVersion = 1;  // undoes the calls that are specialised for the old code
  auto* const function = reinterpret_cast<PyFunctionObject*>(target.ptr());
  function->func_version = kClearedVersion;
  Py_SETREF(function->func_code, Py_NewRef(code.ptr()));
}

#else

void SetCode(nb::handle function, nb::handle code) {
  static PyObject* const kName = Word("__code__").release().ptr();
  nb::setattr(function, nb::handle(kName), code);
}

#endif

// One tuple of a target, a key, the old value and the new. The tuple keeps the old value alive, so
// replacing that runs no finaliser.
class Swap {
 public:
  explicit Swap(nb::handle fields)
      : target_(ItemOf(fields, 0)),
        key_(ItemOf(fields, 1)),
        old_(ItemOf(fields, 2)),
        new_(ItemOf(fields, 3)) {
    if (PyLong_Check(key_.ptr())) {
      index_ = nb::cast<Py_ssize_t>(key_);
      if (index_ < 0 || index_ >= PyTuple_GET_SIZE(AsCode(target_).co_consts)) {
        throw Refusal{"the code has no such constant"};
      }
    }
    is_code_ = PyFunction_Check(target_.ptr()) && PyCode_Check(new_.ptr());
    if (is_code_ && AsCode(old_).co_nfreevars != AsCode(new_).co_nfreevars) {
      throw Refusal{TextOf(AsCode(old_).co_qualname) +
                    ": a function that exists cannot get another free variable"};
    }
  }

  bool IsUpToDate() const {
    if (is_code_) return PyFunction_GET_CODE(target_.ptr()) == old_.ptr();
    if (index_ >= 0) return PyTuple_GET_ITEM(AsCode(target_).co_consts, index_) == old_.ptr();
    return nb::getattr(target_, key_).is(old_);
  }
  void Make() const { Set(new_); }
  void Undo() const { Set(old_); }

 private:
  static nb::handle ItemOf(nb::handle fields, Py_ssize_t index) {
    PyObject* const item = PyTuple_GetItem(fields.ptr(), index);
    if (item == nullptr) throw nb::python_error();
    return item;
  }

  void Set(nb::handle value) const {
    if (old_.is(new_)) return;
    if (is_code_) return SetCode(target_, value);
    if (index_ < 0) return nb::setattr(target_, key_, value);
    Py_SETREF(reinterpret_cast<PyTupleObject*>(AsCode(target_).co_consts)->ob_item[index_],
              Py_NewRef(value.ptr()));
  }

  nb::handle target_;
  nb::handle key_;
  nb::handle old_;
  nb::handle new_;
  Py_ssize_t index_ = -1;
  bool is_code_ = false;
};

// Makes all of the swaps, or none if one does not find its old value. No Python code runs
// meanwhile, and so no signal's handler, unless the program has an audit hook.
bool SwapAll(const nb::list& list) {
  const nb::object all = Own(PyList_AsTuple(list.ptr()));
  absl::InlinedVector<Swap, 4> swaps;
  for (const nb::handle fields : nb::borrow<nb::tuple>(all)) swaps.emplace_back(fields);
  // A call reads its function's code more than once, and crashes if that changes in between.
  const OthersPaused paused;
  if (!std::ranges::all_of(swaps, &Swap::IsUpToDate)) return false;
  size_t made = 0;
  try {
    for (; made < swaps.size(); ++made) swaps[made].Make();
  } catch (const nb::python_error&) {
    // An audit hook has refused one.
    while (made > 0) swaps[--made].Undo();
    throw;
  }
  return true;
}

// Unlike code.replace(), it keeps the kinds of the variables and the identity of each constant.
// `last`, unless it is None, is one more constant.
nb::object WithConstants(nb::handle code, const nb::tuple& constants, nb::handle last) {
  if (last.is_none()) return MakeCode(ReadFields(code), constants, code);
  // A free-threaded Python would make `last` immortal if it saw it in new code.
  const nb::object longer =
      Own(PySequence_Concat(constants.ptr(), nb::make_tuple(nb::none()).ptr()));
  nb::object copy = MakeCode(ReadFields(code), longer, code);
  Py_SETREF(reinterpret_cast<PyTupleObject*>(AsCode(copy).co_consts)->ob_item[constants.size()],
            Py_NewRef(last.ptr()));
  return copy;
}

// For code that marshal has just made, and nobody else has seen. `replace` gets each list once.
void ReplaceLists(nb::handle root, const nb::callable& replace) {
  absl::flat_hash_map<PyObject*, std::pair<nb::object, nb::object>> lists_and_results;
  CodeList codes;
  codes.IndexOf(root);
  for (size_t i = 0; i < codes.size(); ++i) {
    PyObject* const constants = AsCode(codes[i]).co_consts;
    for (PyObject*& constant : std::span(reinterpret_cast<PyTupleObject*>(constants)->ob_item,
                                         PyTuple_GET_SIZE(constants))) {
      if (PyCode_Check(constant)) codes.IndexOf(constant);
      if (!PyList_CheckExact(constant)) continue;
      auto& [list, result] = lists_and_results[constant];
      if (!list.is_valid()) result = replace(list = nb::borrow(constant));
      Py_SETREF(constant, Py_NewRef(result.ptr()));
    }
  }
}

}  // namespace

void BindLiveCode(nb::module_& module) {
  module.attr("VERSION") = FLOWGRAPH_VERSION;
  module.def("swap", SwapAll);
  module.def("with_constants", WithConstants, nb::arg(), nb::arg(), nb::arg().none());
  module.def("replace_lists", ReplaceLists);
}

}  // namespace flowgraph::python
