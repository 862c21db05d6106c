#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/verdicts.h"

namespace flowgraph::python {
namespace {

void Raise(const char* maker, nb::handle detail) {
  const nb::object error = nb::module_::import_("flowgraph_bytecode.errors").attr(maker)(detail);
  PyErr_SetObject(error.type().ptr(), error.ptr());
}

void Translate(const std::exception_ptr& thrown, void* /*unused*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Refusal& refusal) {
    Raise("BytecodeError", Message(refusal.message));
  } catch (const Rejection& rejection) {
    Raise(rejection.is_only_unproved ? "unproved" : "rejection", rejection.problems);
  }
}

}  // namespace
}  // namespace flowgraph::python

NB_MODULE(_native, module) {  // NOLINT(performance-unnecessary-value-param)
  using namespace flowgraph::python;
  // A unit that is still alive at exit is no fault of its user.
  nb::set_leak_warnings(false);
  nb::register_exception_translator(Translate);
  module.def("problems", Problems);
  BindOpcodes(module);
  BindEditor(module);
  BindOptimizer(module);
  BindFiles(module);
  BindGraphs(module);
  BindWatcher(module);
}
