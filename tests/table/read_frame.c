/* Reads what Python does not show of a frame. The tests compile it for the Python that runs them.
 */
#define Py_BUILD_CORE_MODULE 1
#include <Python.h>

#include <internal/pycore_frame.h>
#if PY_VERSION_HEX >= 0x030E0000
#include <internal/pycore_interpframe.h>
#include <internal/pycore_stackref.h>
#endif

/* The locals and the stack of a frame that has yielded, or has stopped for a line event. `null`
   stands in for NULL, and `tagged` for an integer that is no object. */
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

/* Whether the frame runs in the same call of the interpreter's loop as its caller. */
__attribute__((visibility("default"))) int is_inlined(PyFrameObject* object) {
#if PY_VERSION_HEX >= 0x030E0000
  return object->f_frame->previous->owner != FRAME_OWNED_BY_INTERPRETER;
#elif PY_VERSION_HEX >= 0x030C0000
  return object->f_frame->previous->owner != FRAME_OWNED_BY_CSTACK;
#else
  return !object->f_frame->is_entry;
#endif
}
