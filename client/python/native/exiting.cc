// Keeps the module's frames from being unwound while the interpreter exits.
//
// Before 3.14, an exiting Python ends any other thread that asks for the GIL with pthread_exit.
// That can happen wherever Python code runs, even in a collection that an allocation sets off, and
// our destructors would then touch Python's objects without the GIL. The linker sends the unwinder
// here before the first of them, and the thread waits for the process to end, as in 3.14.
#include <unistd.h>
#include <unwind.h>

extern "C" {

_Unwind_Reason_Code __real___gxx_personality_v0(int, _Unwind_Action, _Unwind_Exception_Class,
                                                _Unwind_Exception*, _Unwind_Context*);

_Unwind_Reason_Code __wrap___gxx_personality_v0(int version, _Unwind_Action actions,
                                                _Unwind_Exception_Class kind,
                                                _Unwind_Exception* exception,
                                                _Unwind_Context* context) {
  if ((actions & _UA_FORCE_UNWIND) != 0) {
    while (true) pause();
  }
  return __real___gxx_personality_v0(version, actions, kind, exception, context);
}

}  // extern "C"
