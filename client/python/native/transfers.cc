// Moving bytes: mappings, downloads and uploads, texels and buffers.
#include <algorithm>
#include <optional>

#include "client/python/native/casters.h"
#include "vkmap/buffer.h"
#include "vkmap/image.h"

namespace vkmap::python {

VKMAP_RECORD(TexelRegion, mip, layer, layer_count);

namespace {

using Session = const Handle<Client>&;
using Mapped = const Handle<const Mapping>&;
using Ranges = const std::vector<Range>&;

// A new bytes object, to be filled before anything else sees it. That saves a copy.
struct Room {
  explicit Room(py::handle size)
      : bytes(py::reinterpret_steal<py::bytes>(
            PyBytes_FromStringAndSize(nullptr, Load<Py_ssize_t>("size", size)))) {
    if (!bytes) throw py::error_already_set();
  }

  py::buffer_info Describe() const {
    return {reinterpret_cast<uint8_t*>(PyBytes_AsString(bytes.ptr())), PyBytes_Size(bytes.ptr())};
  }

  py::bytes bytes;
};

// Python's end of a transfer: a buffer, or a function. That sees only copies, which it may keep.
class Ends {
 public:
  // These need the GIL, and `data` outlives this.
  Ends(py::handle data, bool writable) : data_(data) {
    if (PyCallable_Check(data.ptr()) == 0) buffer_.emplace(data, writable);
  }

  Sink sink() const {
    if (buffer_) return buffer_->bytes();
    return {[this](Bytes piece) {
      return CallBack(
          [&] { data_(py::bytes(reinterpret_cast<const char*>(piece.data()), piece.size())); });
    }};
  }

  Source source() const {
    if (buffer_) return buffer_->bytes();
    return {[this](MutableBytes piece) {
      return CallBack([&] {
        const Borrowed given(data_(piece.size()), false);
        if (given.bytes().size() != piece.size())
          Raise(absl::InvalidArgumentError("The function gave more bytes than it was asked for."));
        std::ranges::copy(given.bytes(), piece.begin());
      });
    }};
  }

 private:
  // What the function raised is raised again in place of this status.
  static absl::Status CallBack(absl::FunctionRef<void()> function) {
    return Scope::CallBack(function) ? absl::OkStatus() : absl::CancelledError();
  }

  py::handle data_;
  std::optional<Borrowed> buffer_;
};

void BindMappings(py::module_& module) {
  BindHandle<const Mapping>(module, "Mapping");
  module.def("map", [](Session session, uint64_t id, Range range, bool legacy) {
    const Remapping guard;
    return Handle<const Mapping>(std::make_shared<const Mapping>(Call([&, client = session.get()] {
      return client->Map(id, {.range = range, .legacy = legacy});
    })));
  });
  module.def("describe",
             [](Mapped mapped) { return std::pair(mapped.get()->range(), mapped.get()->route()); });
  module.def("unmap", [](Mapped mapped, bool legacy) {
    const Remapping guard;
    Scope::Run([&, mapping = mapped.get()] { return mapping->Unmap({.legacy = legacy}); });
  });
  module.def("sync", [](Mapped mapped, Range range, bool flush) {
    Scope::Run([&, mapping = mapped.get()] {
      return flush ? mapping->Flush(range) : mapping->Invalidate(range);
    });
  });
  module.def(
      "sync_many",
      [](Session session, const std::vector<std::pair<AllocationRef, Range>>& parts, bool flush) {
        std::vector<MappedRange> ranges;
        ranges.reserve(parts.size());
        for (const auto& [allocation, range] : parts) ranges.push_back({allocation, range});
        Scope::Run([&, client = session.get()] {
          return flush ? client->Flush(ranges) : client->Invalidate(ranges);
        });
      });
  module.def("access", [](Session session, Mapped mapped, uint64_t id, Ranges ranges,
                          py::handle data, bool reads, const py::dict& keywords) {
    const Ends ends(data, reads);
    const TransferOptions options = TransferOptionsOf(keywords);
    Scope::Run([&, client = session.get(), mapping = mapped.get()] {
      const MutableBytes bytes = ends.sink().buffer;
      if (ranges.size() == 1 && ranges[0].size == bytes.size()) {
        return reads ? mapping->Read(ranges[0].offset, bytes, options)
                     : mapping->Write(ranges[0].offset, bytes, options);
      }
      return reads ? client->Read(id, ranges, ends.sink(), options)
                   : client->Write(id, ranges, ends.source(), options);
    });
  });
}

void BindDeviceView(py::module_& module) {
  module.def("move", [](Session session, uint64_t id, Ranges ranges, py::handle data, bool reads,
                        const py::dict& keywords) {
    const Ends ends(data, reads);
    const TransferOptions options = TransferOptionsOf(keywords);
    return Call([&, client = session.get()] {
      return reads ? client->Download(id, ranges, ends.sink(), options)
                   : client->Upload(id, ranges, ends.source(), options);
    });
  });
  module.def("move_texels", [](const Handle<Allocation>& allocation, TexelRegion region,
                               py::handle buffer, bool reads) {
    const Borrowed borrowed(buffer, reads);
    return Call([&, image = allocation.get()] {
      return reads ? DownloadTexels(*image, borrowed.bytes(), region)
                   : UploadTexels(*image, borrowed.bytes(), region);
    });
  });
}

void BindBuffers(py::module_& module) {
  using Held = const Handle<Buffer>&;
  BindHandle<Buffer>(module, "Buffer");
  module.def("create_buffer",
             [](Session session, uint64_t size, bool mapped, const AllocateOptions& options) {
               const Remapping guard;
               Handle buffer(Call([&, client = session.get()] {
                 return Buffer::Create(*client, size, {.mapped = mapped, .allocate = options});
               }));
               return std::pair(buffer, buffer.get()->allocation().info());
             });
  module.def("map_buffer", [](Held held) {
    const Remapping guard;
    return Handle<const Mapping>(Call([buffer = held.get()] { return buffer->Map(); }));
  });
  module.def("copy_buffer", [](Held held, Range at, py::handle data, bool reads) {
    const Remapping guard;
    const Borrowed borrowed(data, reads);
    Scope::Run([&, buffer = held.get()] {
      return reads ? buffer->CopyTo(borrowed.bytes(), at.offset)
                   : buffer->CopyFrom(borrowed.bytes(), at.offset);
    });
  });
  module.def(
      "sync_buffers", [](const std::vector<std::pair<Handle<Buffer>, Range>>& parts, bool flush) {
        const Remapping guard;
        std::vector<std::shared_ptr<Buffer>> held;
        std::vector<BufferRange> ranges;
        ranges.reserve(parts.size());
        for (const auto& [buffer, range] : parts)
          ranges.push_back({held.emplace_back(buffer.get()).get(), range});
        Scope::Run([&] { return flush ? Buffer::Flush(ranges) : Buffer::Invalidate(ranges); });
      });
}

}  // namespace

void BindTransfers(py::module_& module) {
  BindMappings(module);
  BindDeviceView(module);
  BindBuffers(module);
  py::class_<Room>(module, "Room", py::buffer_protocol())
      .def(py::init<py::handle>())
      .def_buffer(&Room::Describe)
      .def_readonly("bytes", &Room::bytes);
}

}  // namespace vkmap::python
