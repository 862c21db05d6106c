// Parks a daemon thread that the interpreter ends while the thread is inside this module.
//
// Once Python shuts down, a daemon thread that asks for the interpreter lock gets pthread_exit().
// Any call into Python can ask, even a Py_DECREF. glibc then unwinds the stack, and our destructors
// would release objects without the lock. In a wheel it is worse: the C++ runtime inside the module
// cannot read the state of glibc's unwinder, so not even a `catch` could be reached.
//
// The unwinder asks the personality routine before it does anything in a frame. The linker sends
// all the module's frames here first, nanobind's too (see CMakeLists.txt). The thread then sleeps
// until the process ends, as CPython 3.14 has it do by itself.
#ifdef FLOWGRAPH_WRAPS_PERSONALITY

#include <unistd.h>
#include <unwind.h>

#include <cstdint>

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" {

_Unwind_Reason_Code __real___gxx_personality_v0(int version, _Unwind_Action actions, uint64_t kind,
                                                _Unwind_Exception* thrown, _Unwind_Context* frame);

_Unwind_Reason_Code __wrap___gxx_personality_v0(int version, _Unwind_Action actions, uint64_t kind,
                                                _Unwind_Exception* thrown, _Unwind_Context* frame) {
  if ((actions & _UA_FORCE_UNWIND) == 0) {
    return __real___gxx_personality_v0(version, actions, kind, thrown, frame);
  }
  for (;;) pause();
}

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

#endif
