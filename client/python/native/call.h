// Calling the library from Python: without the GIL, heeding Ctrl-C, and with failures raised.
#ifndef VKMAP_CLIENT_PYTHON_NATIVE_CALL_H_
#define VKMAP_CLIENT_PYTHON_NATIVE_CALL_H_

#include <pybind11/pybind11.h>

#include <chrono>
#include <exception>
#include <functional>
#include <memory>
#include <type_traits>
#include <vector>

#include "absl/functional/function_ref.h"
#include "client/inspect/remarks.h"
#include "common/base/ranges.h"
#include "vkmap/client.h"

namespace vkmap::python {

namespace py = pybind11;

[[noreturn]] void Raise(const absl::Status& status);

// One call of the library, on this thread.
class Scope {
 public:
  // Runs `work` without the GIL. Then gives its warnings, and raises its failure.
  static void Run(absl::FunctionRef<absl::Status()> work);

  // The rest are for `work`. This runs `callback` with the GIL, and is false once any has raised.
  static bool CallBack(absl::FunctionRef<void()> callback);
  static void Warn(const Warning& warning);
  static void Warn(const inspect::Remarks& remarks);

  // Runs `destroy`, with or without the GIL, where that is safe.
  static void Dispose(std::function<void()> destroy);
  // Lets go of `object`, so that Ctrl-C can stop its destructor.
  static void Drop(std::shared_ptr<const void> object);
  // gRPC is about to start, after which a forked child can use nothing.
  static void ClaimProcess();
  // Raises in such a child.
  static void CheckProcess();

 private:
  Scope();
  ~Scope();
  bool Interrupted();

  Scope* const outer_;
  std::chrono::steady_clock::time_point next_check_;
  std::exception_ptr raised_;
  std::vector<Warning> warnings_;
  std::vector<std::function<void()>> garbage_;
};

// For a call in which the library holds a lock on its mappings. Python code that runs meanwhile, as
// a signal handler does, is refused another such call, which would wait for ever.
class Remapping {
 public:
  Remapping();
  Remapping(const Remapping&) = delete;
  ~Remapping();
};

// Scope::Run, for `work` that returns a StatusOr.
template <typename Work>
auto Call(Work work) {
  std::invoke_result_t<Work> result;
  Scope::Run([&] { return (result = work()).status(); });
  return *std::move(result);
}

// One of the library's objects, which Python may drop while another thread uses it.
template <typename T>
class Handle {
 public:
  explicit Handle(std::shared_ptr<T> object)
      : object_(object.get(), [object](T*) mutable {
          Scope::Dispose([last = std::move(object)]() mutable { last.reset(); });
        }) {}
  explicit Handle(T object) : Handle(std::make_shared<T>(std::move(object))) {}

  // These need the GIL.
  std::shared_ptr<T> get() const {
    if (!object_) Raise(absl::InvalidArgumentError("It has been closed."));
    return object_;
  }
  void Drop() { Scope::Drop(std::move(object_)); }

 private:
  std::shared_ptr<T> object_;
};

template <typename T>
py::class_<Handle<T>> BindHandle(py::module_& module, const char* name) {
  return py::class_<Handle<T>>(module, name).def("drop", &Handle<T>::Drop);
}

// The bytes of a contiguous buffer, which cannot be resized or closed while this lives.
class Borrowed {
 public:
  Borrowed(py::handle object, bool writable);
  Borrowed(const Borrowed&) = delete;
  ~Borrowed() { PyBuffer_Release(&view_); }

  MutableBytes bytes() const {
    return {static_cast<std::byte*>(view_.buf), static_cast<size_t>(view_.len)};
  }

 private:
  Py_buffer view_{};
};

// From the keywords `timeout` and `progress`. `keywords` outlives the result.
TransferOptions TransferOptionsOf(const py::dict& keywords);

// The parts of the module.
void BindTransfers(py::module_& module);
void BindPages(py::module_& module);
void BindInspection(py::module_& module);
void BindWatcher(py::module_& module);

}  // namespace vkmap::python

#endif  // VKMAP_CLIENT_PYTHON_NATIVE_CALL_H_
