#include "daemon/core/allocator.h"

#include <bit>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "common/data/texels/packing.h"
#include "proto/wire/descriptors.h"

namespace vkmap::core {
namespace {

// Host visible and coherent, then cached, then shareable. Ties go to the driver's order.
uint32_t DefaultType(const DeviceInfo& device, const device::Image* image, bool import,
                     bool exportable) {
  const auto score = [&](uint32_t index) {
    const MemoryType& type = device.memory_types[index];
    const bool direct = type.not_direct_reason.empty();
    return std::tuple(image == nullptr || image->Supports(index), !type.emulated, direct || !import,
                      type.not_exportable_reason.empty() || !exportable, type.host_coherent,
                      type.host_cached, direct);
  };
  uint32_t best = 0;
  for (uint32_t i = 1; i < device.memory_types.size(); ++i) {
    if (score(i) > score(best)) best = i;
  }
  return best;
}

void CheckTypeFits(const DeviceInfo& device, uint32_t index, const device::Image* image,
                   bool import, bool exportable, Findings& out) {
  if (index >= device.memory_types.size()) return;
  const MemoryType& type = device.memory_types[index];
  std::string reason;
  if (image != nullptr && !image->Supports(index)) reason = "the image cannot be bound to it";
  if (import) reason = type.not_direct_reason;
  if (import && type.emulated) reason = "an emulated type cannot import memory";
  if (exportable && !type.not_exportable_reason.empty())
    reason = "it is not exportable, as " + type.not_exportable_reason;
  if (reason.empty()) return;
  out.Add(absl::StatusCode::kFailedPrecondition,
          {.rule = "VKMAP-memory-type-fits",
           .message = absl::StrCat("memory type ", index, " will not do: ", reason, "."),
           .field = "memory_type",
           .value = index});
}

// What an image should be ready for, before its memory type is settled.
device::Sharing WishedSharing(const DeviceInfo& device, const AllocateOptions& options) {
  if (options.exportable) return device::Sharing::kExport;
  const uint32_t type = options.memory_type.value_or(DefaultType(device, nullptr, false, false));
  return type < device.memory_types.size() && device.memory_types[type].not_direct_reason.empty()
             ? device::Sharing::kPages
             : device::Sharing::kNone;
}

constexpr rules::ImageLimits kPackedLimits{
    data::kMaxPackedExtent, data::kMaxPackedExtent, data::kMaxPackedExtent,
    std::bit_width(data::kMaxPackedExtent), data::kMaxPackedExtent};

absl::Status AddHostView(Storage& storage, bool shared, uint64_t atom) {
  const MutableBytes device = storage.memory->host();
  if (shared) {
    ASSIGN_OR_RETURN(storage.shared_view, SharedPages::Create(device.size()));
    RETURN_IF_ERROR(storage.shared_view->Commit());
  } else {
    ASSIGN_OR_RETURN(storage.private_view, PageMapping::Anonymous(device.size()));
  }
  storage.cache = std::make_unique<HostCache>(
      shared ? storage.shared_view->bytes() : storage.private_view.bytes(), device, atom);
  return absl::OkStatus();
}

}  // namespace

Allocator::Allocator(device::Device& device, const Limits& limits, Tickets& tickets)
    : device_(device),
      tickets_(tickets),
      ledger_(device, limits),
      windows_(limits.windows),
      large_windows_(limits.large_windows),
      shared_pages_(limits.shared_pages) {}

void Allocator::SetTenants(const std::set<std::string>& tenants) {
  ledger_.SetTenants(tenants);
  for (Pool* pool : {&windows_, &large_windows_, &shared_pages_}) pool->SetTenants(tenants);
}

absl::StatusOr<std::shared_ptr<const Storage>> Allocator::CreateStorage(
    const Session& session, const AllocateRequest& request, Findings findings,
    const std::string& action) {
  const DeviceInfo& info = device_.info();
  const bool import = !request.import_ticket.empty();
  device::MemoryRequest memory{.size = request.size};
  const bool exportable = request.options.exportable;
  if (import && exportable)
    Malformed("exportable", "imported memory cannot be exportable.", findings);
  if (request.packed && (!request.image || data::FindFormat(request.image->format) == nullptr ||
                         request.image->optimal_tiling || exportable))
    Malformed("packed",
              "packed needs an image of a known format, which has no tiling and is not exportable.",
              findings);
  if (request.image) {
    const ImageInfo& image = *request.image;
    if (request.size != 0 || import) {
      Malformed("image", "an image takes neither a size nor imported memory.", findings);
    }
    rules::CheckImage(image, request.packed ? kPackedLimits : device_.ImageLimits(image), findings);
    if (!findings.ok()) {
      rules::CheckMemoryType(info, request.options.memory_type.value_or(0), findings);
      return findings.ToStatus(action);
    }
    if (!request.packed) {
      ASSIGN_OR_RETURN(memory.image,
                       device_.CreateImage(image, WishedSharing(info, request.options)));
    }
    memory.size =
        request.packed ? data::PackedSize(image).value_or(kWholeSize) : memory.image->size();
  }
  memory.type = request.options.memory_type.value_or(
      DefaultType(info, memory.image.get(), import, exportable));
  CheckTypeFits(info, memory.type, memory.image.get(), import, exportable, findings);

  auto storage = std::make_shared<Storage>();
  storage->type = memory.type;
  storage->size = memory.size;
  const Tenant& tenant = session.tenant();
  storage->charge = ledger_.TryCharge(tenant.name, tenant.memory_limit, memory.type, memory.size,
                                      import, findings);
  if (!findings.ok()) return findings.ToStatus(action);

  const MemoryType& type = info.memory_types[memory.type];
  const bool two_views = type.emulated && type.host_visible && !type.host_coherent;
  if (import) {
    ASSIGN_OR_RETURN(Tickets::Import taken,
                     tickets_.TakeImport(session, request.import_ticket, memory.size));
    memory.pages = std::move(taken.pages);
    storage->descriptors.push_back(std::move(taken.descriptor));
  } else if (exportable) {
    while (storage->descriptors.size() < 2) {  // The driver may keep one too.
      ASSIGN_OR_RETURN(storage->descriptors.emplace_back(), ReserveDescriptor(tenant, action));
    }
  } else if (type.not_direct_reason.empty()) {
    for (int view = 0; view < (two_views ? 2 : 1); ++view) {
      storage->short_of_descriptors |=
          !storage->descriptors.emplace_back(shared_pages_.TryTake(tenant.name));
    }
    if (storage->short_of_descriptors) storage->descriptors.clear();
  }
  if (!storage->descriptors.empty())
    memory.sharing = exportable ? device::Sharing::kExport : device::Sharing::kPages;
  ASSIGN_OR_RETURN(storage->memory, device_.Allocate(std::move(memory)));
  const bool shared = storage->memory->fd() >= 0;
  if (!shared && !exportable) storage->descriptors.clear();
  storage->exportable = exportable;
  storage->packed = request.packed;
  if (two_views) RETURN_IF_ERROR(AddHostView(*storage, shared, info.limits.non_coherent_atom_size));
  return storage;
}

absl::StatusOr<std::shared_ptr<const Window>> Allocator::CreateWindow(const Tenant& tenant) {
  Pool::Unit descriptor = windows_.TryTake(tenant.name);
  if (!descriptor) return nullptr;
  Pool::Unit large = large_windows_.TryTake(tenant.name);
  ASSIGN_OR_RETURN(
      SharedPages pages,
      SharedPages::Create(wire::kWindowHeaderSize + (large ? kLargeWindowSize : kSmallWindowSize)));
  return std::shared_ptr<const Window>(
      new Window{std::move(descriptor), std::move(large), std::move(pages)});
}

absl::StatusOr<Pool::Unit> Allocator::ReserveDescriptor(const Tenant& tenant,
                                                        const std::string& action) {
  if (Pool::Unit descriptor = shared_pages_.TryTake(tenant.name)) return descriptor;
  return Refuse(absl::StatusCode::kResourceExhausted, action,
                PoolExhausted("VKMAP-limit-descriptors", "descriptors (RLIMIT_NOFILE)",
                              shared_pages_.HeldBy(tenant.name)));
}

}  // namespace vkmap::core
