// Changes to live functions and code objects, for `attach` and the import hook.
#include <absl/container/flat_hash_map.h>

#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/code_objects.h"

#ifdef Py_GIL_DISABLED
// CPython exports these, and declares them only in its private headers.
// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" void _PyEval_StopTheWorld(PyInterpreterState* interpreter);
extern "C" void _PyEval_StartTheWorld(PyInterpreterState* interpreter);
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)
#endif

namespace flowgraph::python {
namespace {

#ifdef Py_GIL_DISABLED

// While this lives, no other thread runs. A call reads its function's code more than once, and
// crashes if that changes in between.
struct OthersPaused {
  OthersPaused() { _PyEval_StopTheWorld(PyInterpreterState_Get()); }
  OthersPaused(const OthersPaused&) = delete;
  OthersPaused& operator=(const OthersPaused&) = delete;
  ~OthersPaused() { _PyEval_StartTheWorld(PyInterpreterState_Get()); }
};

// The attribute's setter would run audit hooks, and those might wait for a paused thread.
void SetCode(nb::handle target, nb::handle code) {
  constexpr uint32_t kClearedVersion = 1;  // undoes the calls that are specialised for the old code
  auto* const function = reinterpret_cast<PyFunctionObject*>(target.ptr());
  function->func_version = kClearedVersion;
  Py_SETREF(function->func_code, Py_NewRef(code.ptr()));
}

#else

struct [[maybe_unused]] OthersPaused {};  // by the interpreter lock

void SetCode(nb::handle function, nb::handle code) { nb::setattr(function, "__code__", code); }

#endif

// The tuple keeps all four alive, so no finaliser runs while swaps are made.
class Swap {
 public:
  explicit Swap(nb::handle fields)
      : target_(fields[0]), key_(fields[1]), old_(fields[2]), new_(fields[3]) {
    if (PyLong_Check(key_.ptr())) {
      index_ = nb::cast<Py_ssize_t>(key_);
      if (index_ < 0 || index_ >= PyTuple_GET_SIZE(AsCode(target_).co_consts)) {
        throw Refusal{"the code has no such constant"};
      }
    }
    is_code_ = PyFunction_Check(target_.ptr()) && TextOf(key_) == "__code__";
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
  void Set(nb::handle value) const {
    if (old_.is(new_)) return;
    if (is_code_) return SetCode(target_, value);
    if (index_ < 0) return nb::setattr(target_, key_, value);
    Py_SETREF(reinterpret_cast<PyTupleObject*>(AsCode(target_).co_consts)->ob_item[index_],
              Py_NewRef(value.ptr()));
  }

  nb::object target_;
  nb::object key_;
  nb::object old_;
  nb::object new_;
  Py_ssize_t index_ = -1;
  bool is_code_ = false;
};

// Makes all of the swaps, or none if one does not find its old value. No signal is handled between.
bool SwapAll(const nb::list& list) {
  std::vector<Swap> swaps;
  for (const nb::handle fields : list) swaps.emplace_back(fields);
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

// The code of all calls that are going on, in any thread.
nb::list RunningCode() {
  const auto own = [](auto* object) { return nb::steal(reinterpret_cast<PyObject*>(object)); };
  const auto innermost = nb::cast<nb::dict>(nb::module_::import_("sys").attr("_current_frames")());
  const cpython::CollectorPause no_finalisers;
  nb::list running;
  const OthersPaused paused;
  for (const auto [thread, start] : innermost) {
    for (nb::object frame = nb::borrow(start); frame.is_valid();) {
      auto* const fields = reinterpret_cast<PyFrameObject*>(frame.ptr());
      running.append(own(PyFrame_GetCode(fields)));
      frame = own(PyFrame_GetBack(fields));
    }
  }
  return running;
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
  module.def("running_code", RunningCode);
  module.def("with_constants", WithConstants, nb::arg(), nb::arg(), nb::arg().none());
  module.def("replace_lists", ReplaceLists);
}

}  // namespace flowgraph::python
