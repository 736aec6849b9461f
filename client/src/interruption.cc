#include "client/src/interruption.h"

#include <utility>

namespace vkmap::internal {
namespace {

thread_local const Interruption* innermost = nullptr;

}  // namespace

Interruption::Interruption(std::function<bool()> wanted)
    : wanted_(std::move(wanted)), outer_(std::exchange(innermost, this)) {}

Interruption::~Interruption() { innermost = outer_; }

bool Interruption::Possible() { return innermost != nullptr; }
bool Interruption::Wanted() { return Possible() && innermost->wanted_(); }

}  // namespace vkmap::internal
