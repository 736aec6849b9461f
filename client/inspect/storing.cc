#include "client/inspect/storing.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "client/inspect/bad_input.h"
#include "client/inspect/converting.h"
#include "client/src/packed_image.h"
#include "common/base/refusal.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/types/row_decoder.h"
#include "vkmap/buffer.h"
#include "vkmap/image.h"

namespace vkmap::inspect {
namespace {

absl::StatusOr<std::optional<uint32_t>> FindMemoryType(const DeviceInfo& device,
                                                       const std::string& kind) {
  if (kind.empty()) return std::nullopt;
  if (kind == "upload") return ChooseMemoryType(device, Intent::kSequentialWrite);
  if (kind == "readback") return ChooseMemoryType(device, Intent::kRandomAccess);
  if (kind == "device") return ChooseMemoryType(device, Intent::kDeviceOnly);
  if (kind == "noncoherent") {
    // An emulated one comes last, and warns.
    for (uint32_t i = device.memory_types.size(); i-- > 0;) {
      if (device.memory_types[i].host_visible && !device.memory_types[i].host_coherent) return i;
    }
    return BadInput("The device has no non-coherent memory type. vkmapd --emulate adds one.");
  }
  if (const auto index = ParseNumber(kind); index.ok() && *index <= UINT32_MAX)
    return static_cast<uint32_t>(*index);
  return BadInput(Quote(kind) +
                  " is not upload, readback, device, noncoherent or a memory type's index.");
}

absl::StatusOr<AllocateOptions> OptionsFor(const DeviceInfo& device, const NewAllocation& wanted,
                                           const std::optional<data::RowType>& row,
                                           const std::vector<uint64_t>& shape, uint64_t size) {
  AllocateOptions options;
  ASSIGN_OR_RETURN(options.memory_type, FindMemoryType(device, wanted.memory));
  if (row) {
    ASSIGN_OR_RETURN(options.contents,
                     ContentsOf(*row, wanted.shape.empty() ? shape : wanted.shape, size));
  } else if (wanted.as.source.layout || !wanted.as.source.block.empty() || !wanted.shape.empty()) {
    return BadInput("--layout, --block and --shape need --as.");
  }
  return options;
}

absl::Status CheckEncodable(const data::RowType& row) {
  if (PlainRow(row).columns == row.columns) return absl::OkStatus();
  return BadInput(
      "vkmap does not encode an array's numbers into texel formats. Give the encoded bytes, as "
      "NumPy's tofile saves them.");
}

// An array that is to go at `offset` of an allocation whose type is `own`.
absl::StatusOr<Payload> FitInto(const Payload& array, const data::RowType& own, uint64_t offset) {
  RETURN_IF_ERROR(CheckEncodable(own));
  const data::Scalar scalar = own.columns.front().scalar;
  const bool flat =
      own.columns.size() * InfoOf(scalar).size == own.stride &&
      std::ranges::all_of(own.columns, [&](const data::Column& c) { return c.scalar == scalar; });
  // Rows of one scalar and no padding can be written from any of their numbers on.
  const data::RowType unit = flat && array.row.value_or(own).type->members.empty()
                                 ? MakeRowType(MakeScalar(scalar), Layout::kScalar)
                                 : own;
  if (offset < own.start || (offset - own.start) % unit.stride != 0) {
    return BadInput(absl::StrCat("An array goes in whole elements, which start at offset ",
                                 own.start, " and take ", unit.stride, " bytes each."));
  }
  ASSIGN_OR_RETURN(Payload converted, Convert(array, unit, Scalars::kMayDiffer));
  // A value that does not fit must be found before any has been written.
  std::vector<std::byte> block;
  for (uint64_t at = 0; at < converted.size && array.row.value_or(unit).columns != unit.columns;
       at += block.size()) {
    block.resize(std::min(kMiB, converted.size - at));
    RETURN_IF_ERROR(converted.read_at(at, block));
  }
  return converted;
}

}  // namespace

absl::StatusOr<AllocateOptions> ChooseOptions(const DeviceInfo& device, const NewAllocation& wanted,
                                              uint64_t size, Remarks& remarks) {
  ASSIGN_OR_RETURN(const std::optional<data::RowType> row, ReadType(wanted.as));
  if (row) remarks.source = row->source;
  return OptionsFor(device, wanted, row, {}, size);
}

absl::Status CheckTarget(const Client& client, const std::string& name, bool may_exist) {
  const absl::StatusOr<Allocation> existing = client.Find(name);
  if (!existing.ok()) return absl::OkStatus();
  if (existing->info().resource) {
    RETURN_IF_ERROR(client.Update(*existing, {}).status());  // Which is refused, with the reason.
  }
  if (may_exist) return absl::OkStatus();
  return Refuse(absl::StatusCode::kAlreadyExists, "put " + Quote(name),
                {.rule = "VKMAP-name-unique",
                 .message = "it already exists. Use --replace, or --offset to write into it.",
                 .field = "name"});
}

// The allocation stays nameless and this session's until it is complete.
absl::StatusOr<Route> Store(const Client& client, const NewAllocation& wanted, Replacing replacing,
                            Payload& payload, const TransferOptions& options) {
  ASSIGN_OR_RETURN(const std::optional<data::RowType> row, ReadType(wanted.as));
  if (row && payload.row) {
    RETURN_IF_ERROR(CheckEncodable(*row));
    if (row->start > 0)
      return BadInput(
          "The type has a header, for which an array has no values. Allocate it, and put the array "
          "with --offset.");
    ASSIGN_OR_RETURN(payload, Convert(payload, *row, Scalars::kMayDiffer));
  }
  if (row) payload.remarks.source = row->source;
  ASSIGN_OR_RETURN(AllocateOptions allocate,
                   OptionsFor(client.device(), wanted, row, payload.shape, payload.size));
  if (payload.row && !row)
    allocate.contents = {payload.row->declaration, payload.row->layout, payload.shape};
  ASSIGN_OR_RETURN(Allocation allocation,
                   !payload.image   ? client.Allocate(payload.size, allocate)
                   : payload.linear ? client.AllocateImage(*payload.image, allocate)
                                    : internal::AllocatePacked(client, *payload.image, allocate));
  ASSIGN_OR_RETURN(Route route, payload.linear ? UploadTexels(allocation, payload.source())
                                               : client.Upload(allocation, {{0, payload.size}},
                                                               payload.source(), options));
  RETURN_IF_ERROR(allocation.Update({.name = wanted.name,
                                     .replace = replacing.replace,
                                     .keep = true,
                                     .ttl = wanted.ttl,
                                     .force = replacing.force,
                                     .disown = true}));
  return route;
}

absl::StatusOr<Route> StoreAt(const Allocation& allocation, uint64_t offset, Payload& payload,
                              const TransferOptions& options) {
  if (payload.image)
    return BadInput(
        "A picture makes a whole image, so it takes no --offset. --raw takes the file's bytes.");
  if (payload.row) {
    ASSIGN_OR_RETURN(const std::optional<data::RowType> own, OwnType(allocation.info()));
    if (own) {
      ASSIGN_OR_RETURN(payload, FitInto(payload, *own, offset));
    } else if (allocation.info().image) {
      payload.remarks.warnings.emplace_back(
          "The array is written as raw bytes, over the image's padding too.");
    }
  }
  return allocation.client().Upload(allocation, {{offset, payload.size}}, payload.source(),
                                    options);
}

}  // namespace vkmap::inspect
