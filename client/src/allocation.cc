// The owner of an allocation.
#include <algorithm>
#include <utility>

#include "client/src/session.h"
#include "vkmap/client.h"

namespace vkmap {

Allocation::Allocation(Client client, AllocationInfo info, bool owned)
    : client_(std::move(client)), info_(std::move(info)), owned_(owned) {}

Allocation::Allocation(Allocation&& other) noexcept
    : client_(std::move(other.client_)),
      info_(std::move(other.info_)),
      owned_(std::exchange(other.owned_, false)),
      hold_(std::move(other.hold_)) {}

Allocation& Allocation::operator=(Allocation other) noexcept {
  std::swap(client_, other.client_);
  std::swap(info_, other.info_);
  std::swap(owned_, other.owned_);
  std::swap(hold_, other.hold_);
  return *this;
}

Allocation::~Allocation() {
  if (!owned_) return;
  // It may have been kept through Client::Update, or by another client.
  if (client_.session_->revision() < 1) {
    if (const auto now = client_.Find(*this); !now.ok() || now->info().keep) return;
  }
  v1::FreeRequest request;
  request.set_unless_kept(true);
  const auto free = [&] { return client_.session_->Free(*this, request, client_.timeout_); };
  const bool busy = std::ranges::any_of(GetViolations(free()), [](const Violation& violation) {
    return violation.rule == "VUID-vkFreeMemory-memory-00677";
  });
  if (busy && client_.Wait().ok()) free().IgnoreError();
}

absl::Status Allocation::Update(const UpdateOptions& options) {
  ASSIGN_OR_RETURN(info_, client_.Update(*this, options));
  if (info_.keep) Release();
  return absl::OkStatus();
}

absl::Status Allocation::Free(FreeOptions options) {
  RETURN_IF_ERROR(client_.Free(*this, options));
  Release();
  return absl::OkStatus();
}

}  // namespace vkmap
