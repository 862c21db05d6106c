// Searches the running program for code, for finding.py.
#include <absl/container/flat_hash_map.h>

#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/code_objects.h"
#include "flowgraph/python/native/others_paused.h"

namespace flowgraph::python {
namespace {

using Objects = std::vector<nb::object>;

// Null for an object that has no code.
const char* CodeAttributeOf(PyObject* object) {
  return PyFunction_Check(object)        ? "__code__"
         : PyGen_CheckExact(object)      ? "gi_code"
         : PyCoro_CheckExact(object)     ? "cr_code"
         : PyAsyncGen_CheckExact(object) ? "ag_code"
                                         : nullptr;
}

// Python code must not hold the whole of gc.get_objects(): that has the half-built tuples of other
// threads, which then cannot be resized.
Objects FunctionsAndGenerators() {
  Objects found;
  const auto visit = [](PyObject* object, void* objects) noexcept {
    try {
      if (CodeAttributeOf(object) != nullptr) {
        static_cast<Objects*>(objects)->push_back(nb::borrow(object));
      }
      return 1;
    } catch (const std::bad_alloc&) {
      static_cast<Objects*>(objects)->front() = {};
      return 0;
    }
  };
  found.push_back(nb::none());  // a sentinel, which `visit` clears if memory runs out
#if PY_VERSION_HEX >= 0x030C0000
  PyUnstable_GC_VisitObjects(visit, &found);
#else
  const nb::object get_objects = nb::module_::import_("gc").attr("get_objects");
  const cpython::CollectorPause no_finalisers;
  for (const nb::handle object : get_objects()) visit(object.ptr(), &found);
#endif
  if (!found.front().is_valid()) throw std::bad_alloc();
  found.erase(found.begin());
  return found;
}

// The code of all calls that are going on, in any thread.
Objects RunningCode() {
  const auto own = [](auto* object) { return nb::steal(reinterpret_cast<PyObject*>(object)); };
  const auto innermost = nb::cast<nb::dict>(nb::module_::import_("sys").attr("_current_frames")());
  const cpython::CollectorPause no_finalisers;
  Objects running;
  const OthersPaused paused;
  for (const auto [thread, start] : innermost) {
    for (nb::object frame = nb::borrow(start); frame.is_valid();) {
      auto* const fields = reinterpret_cast<PyFrameObject*>(frame.ptr());
      running.push_back(own(PyFrame_GetCode(fields)));
      frame = own(PyFrame_GetBack(fields));
    }
  }
  return running;
}

// Whether it may have a marker; see stamps.py.
bool HasWeaklyReferredSet(const PyCodeObject& code) {
  return std::ranges::any_of(std::span(reinterpret_cast<PyTupleObject*>(code.co_consts)->ob_item,
                                       PyTuple_GET_SIZE(code.co_consts)),
                             [](PyObject* constant) {
                               return PyFrozenSet_CheckExact(constant) &&
                                      reinterpret_cast<PySetObject*>(constant)->weakreflist !=
                                          nullptr;
                             });
}

// Gives the functions, and the code of the calls that have begun. It takes only code that may have
// a marker, or for whose file name `is_wanted` holds.
nb::tuple SearchHeap(const nb::callable& is_wanted) {
  absl::flat_hash_map<PyObject*, std::pair<nb::object, bool>> by_name;
  const auto takes = [&](nb::handle code) {
    auto& [name, verdict] = by_name[AsCode(code).co_filename];
    if (!name.is_valid()) {
      verdict = nb::cast<bool>(is_wanted(name = nb::borrow(AsCode(code).co_filename)));
    }
    return verdict || HasWeaklyReferredSet(AsCode(code));
  };
  nb::list functions;
  nb::list begun;
  for (const nb::object& code : RunningCode()) {
    if (takes(code)) begun.append(code);
  }
  for (const nb::object& owner : FunctionsAndGenerators()) {
    const bool is_function = PyFunction_Check(owner.ptr());
    const nb::object code = is_function ? nb::borrow(PyFunction_GET_CODE(owner.ptr()))
                                        : nb::getattr(owner, CodeAttributeOf(owner.ptr()));
    if (takes(code)) is_function ? functions.append(owner) : begun.append(code);
  }
  return nb::make_tuple(functions, begun);
}

}  // namespace

void BindHeap(nb::module_& module) { module.def("search_heap", SearchHeap); }

}  // namespace flowgraph::python
