// Moving bytes: mappings, downloads and uploads, texels and buffers.
#include "client/python/native/casters.h"
#include "common/base/status_macros.h"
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

// Calls `move(bytes, options)` without the GIL.
template <typename Move>
void Transfer(py::handle buffer, bool writable, const py::dict& keywords, Move move) {
  const Borrowed borrowed(buffer, writable);
  const TransferOptions options = TransferOptionsOf(keywords);
  Scope::Run([&] { return move(borrowed.bytes(), options); });
}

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
                          py::handle buffer, bool reads, const py::dict& keywords) {
    Transfer(buffer, reads, keywords,
             [&, client = session.get(), mapping = mapped.get()](MutableBytes bytes,
                                                                 const TransferOptions& options) {
               if (ranges.size() == 1 && ranges[0].size == bytes.size()) {
                 return reads ? mapping->Read(ranges[0].offset, bytes, options)
                              : mapping->Write(ranges[0].offset, bytes, options);
               }
               return reads ? client->Read(id, ranges, bytes, options)
                            : client->Write(id, ranges, bytes, options);
             });
  });
}

void BindDeviceView(py::module_& module) {
  module.def("move", [](Session session, uint64_t id, Ranges ranges, py::handle buffer, bool reads,
                        const py::dict& keywords) {
    Route route;
    Transfer(buffer, reads, keywords,
             [&, client = session.get()](MutableBytes bytes,
                                         const TransferOptions& options) -> absl::Status {
               ASSIGN_OR_RETURN(route, reads ? client->Download(id, ranges, bytes, options)
                                             : client->Upload(id, ranges, bytes, options));
               return absl::OkStatus();
             });
    return route;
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
  module.def("sync_buffer", [](Held held, Range range, bool flush) {
    const Remapping guard;
    Scope::Run([&, buffer = held.get()] {
      const BufferRange part{buffer.get(), range};
      return flush ? Buffer::Flush({part}) : Buffer::Invalidate({part});
    });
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
