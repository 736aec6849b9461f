// A direct mapping's pages, for arrays that may outlive it.
#include "common/system/pages.h"

#include <sys/mman.h>

#include <cstring>
#include <new>
#include <utility>

#include "client/python/native/call.h"

namespace vkmap::python {
namespace {

// Owns a range of addresses, whatever comes to be mapped there.
class Area {
 public:
  // At the same place in a huge page as `like`.
  explicit Area(Bytes like) {
    void* const start = ReserveAligned(like.size(), reinterpret_cast<uintptr_t>(like.data()));
    if (start == nullptr) throw std::bad_alloc();
    pages_ = {static_cast<std::byte*>(start), like.size()};
  }
  Area(const Area&) = delete;
  ~Area() {
    if (!moved_) munmap(pages_.data(), pages_.size());
  }

  MutableBytes pages() const { return pages_; }

  // In one step, so that a thread that reads `place` meanwhile never faults.
  bool MoveTo(MutableBytes place) {
    if (moved_ || place.size() != pages_.size()) return false;
    moved_ = mremap(pages_.data(), pages_.size(), pages_.size(), MREMAP_MAYMOVE | MREMAP_FIXED,
                    place.data()) != MAP_FAILED;
    return moved_;
  }

 private:
  MutableBytes pages_;
  bool moved_ = false;
};

MutableBytes WholePages(MutableBytes bytes) {
  const uint64_t before = reinterpret_cast<uintptr_t>(bytes.data()) % PageSize();
  return {bytes.data() - before, RoundUp(before + bytes.size(), PageSize())};
}

// A second mapping of the same pages, which the library cannot take away.
class Pages {
 public:
  // `owner` is kept alive until Replace.
  Pages(MutableBytes shared, py::object owner)
      : area_(WholePages(shared)), owner_(std::move(owner)) {
    const MutableBytes original = WholePages(shared);
    if (mremap(original.data(), 0, original.size(), MREMAP_MAYMOVE | MREMAP_FIXED,
               area_.pages().data()) == MAP_FAILED)
      Raise(ErrnoError("Cannot map the shared pages again"));
    bytes_ = area_.pages().subspan(shared.data() - original.data(), shared.size());
  }

  py::buffer_info Describe() const {
    return {reinterpret_cast<uint8_t*>(bytes_.data()), static_cast<ssize_t>(bytes_.size())};
  }

  std::unique_ptr<Area> Copy() const {
    const MutableBytes shared = area_.pages();
    auto copy = std::make_unique<Area>(shared);
    Scope::Run([&] {
      if (mprotect(copy->pages().data(), shared.size(), PROT_READ | PROT_WRITE) != 0)
        return ErrnoError("Cannot copy the shared pages");
      madvise(copy->pages().data(), shared.size(), MADV_HUGEPAGE);
      std::memcpy(copy->pages().data(), shared.data(), shared.size());
      return absl::OkStatus();
    });
    return copy;
  }

  void Replace(Area& copy) {
    if (!copy.MoveTo(area_.pages())) Raise(ErrnoError("Cannot give up the shared pages"));
    owner_ = py::none();
  }

 private:
  Area area_;
  MutableBytes bytes_;
  py::object owner_;
};

}  // namespace

void BindPages(py::module_& module) {
  const py::class_<Area> area(module, "Area");
  py::class_<Pages>(module, "Pages", py::buffer_protocol())
      .def_buffer(&Pages::Describe)
      .def("copy", &Pages::Copy)
      .def("replace", &Pages::Replace);
  // The caller sees to it that the mapping is direct, and is not unmapped meanwhile.
  module.def("pages", [](const Handle<const Mapping>& mapping, py::object owner) {
    return std::make_unique<Pages>(mapping.get()->span(), std::move(owner));
  });
}

}  // namespace vkmap::python
