/* Reads the locals and the stack of a frame that has stopped for a line event. The tests compile it
   for the Python that runs them. */
#define Py_BUILD_CORE_MODULE 1
#include <Python.h>

#include <internal/pycore_frame.h>
#if PY_VERSION_HEX >= 0x030E0000
#include <internal/pycore_interpframe.h>
#include <internal/pycore_stackref.h>
#endif

/* `null` stands in for NULL, and `tagged` for an integer that is no object. */
__attribute__((visibility("default"))) PyObject* read_frame(PyFrameObject* object, PyObject* null,
                                                            PyObject* tagged) {
  _PyInterpreterFrame* frame = object->f_frame;
#if PY_VERSION_HEX >= 0x030E0000
  const Py_ssize_t count = frame->stackpointer - frame->localsplus;
#else
  const Py_ssize_t count = frame->stacktop;
  (void)tagged;
#endif
  PyObject* slots = PyList_New(count);
  for (Py_ssize_t i = 0; slots != NULL && i < count; ++i) {
#if PY_VERSION_HEX >= 0x030E0000
    const _PyStackRef slot = frame->localsplus[i];
    PyObject* value = PyStackRef_IsNull(slot)        ? null
                      : PyStackRef_IsTaggedInt(slot) ? tagged
                                                     : PyStackRef_AsPyObjectBorrow(slot);
#else
    PyObject* value = frame->localsplus[i] != NULL ? frame->localsplus[i] : null;
#endif
    PyList_SET_ITEM(slots, i, Py_NewRef(value));
  }
  return slots;
}
