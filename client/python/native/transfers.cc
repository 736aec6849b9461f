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
    return Handle<const Mapping>(std::make_shared<const Mapping>(Call([&, client = session.get()] {
      return client->Map(id, {.range = range, .legacy = legacy});
    })));
  });
  module.def("describe",
             [](Mapped mapped) { return std::pair(mapped.get()->range(), mapped.get()->route()); });
  module.def("unmap", [](Mapped mapped, bool legacy) {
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
               Handle buffer(Call([&, client = session.get()] {
                 return Buffer::Create(*client, size, {.mapped = mapped, .allocate = options});
               }));
               return std::pair(buffer, buffer.get()->allocation().info());
             });
  module.def("map_buffer", [](Held held) {
    return Handle<const Mapping>(Call([buffer = held.get()] { return buffer->Map(); }));
  });
  module.def("copy_buffer", [](Held held, Range at, py::handle data, bool reads) {
    const Borrowed borrowed(data, reads);
    Scope::Run([&, buffer = held.get()] {
      return reads ? buffer->CopyTo(borrowed.bytes(), at.offset)
                   : buffer->CopyFrom(borrowed.bytes(), at.offset);
    });
  });
  module.def("sync_buffer", [](Held held, Range range, bool flush) {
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
  // A new bytes object, which `fill` writes before anything else has seen it.
  module.def("read_to_bytes", [](py::handle count, const py::function& fill) {
    const auto size = Load<Py_ssize_t>("size", count);
    const auto result = py::reinterpret_steal<py::bytes>(PyBytes_FromStringAndSize(nullptr, size));
    if (!result) throw py::error_already_set();
    const auto room = py::memoryview::from_memory(PyBytes_AS_STRING(result.ptr()), size, false);
    try {
      fill(room);
    } catch (const py::error_already_set&) {
      room.attr("release")();  // A traceback keeps it for longer than the bytes.
      throw;
    }
    room.attr("release")();
    return result;
  });
}

}  // namespace vkmap::python
