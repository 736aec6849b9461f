// Early returns for absl::Status and absl::StatusOr.
#ifndef VKMAP_COMMON_BASE_STATUS_MACROS_H_
#define VKMAP_COMMON_BASE_STATUS_MACROS_H_

#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

#define VKMAP_CONCAT_INNER(a, b) a##b
#define VKMAP_CONCAT(a, b) VKMAP_CONCAT_INNER(a, b)

#define RETURN_IF_ERROR(...) \
  if (absl::Status early_status = (__VA_ARGS__); !early_status.ok()) return early_status

// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define ASSIGN_OR_RETURN(target, ...)                                                         \
  auto VKMAP_CONCAT(result_, __LINE__) = (__VA_ARGS__);                                       \
  if (!VKMAP_CONCAT(result_, __LINE__).ok()) return VKMAP_CONCAT(result_, __LINE__).status(); \
  target = *std::move(VKMAP_CONCAT(result_, __LINE__))
// NOLINTEND(bugprone-macro-parentheses)

#endif  // VKMAP_COMMON_BASE_STATUS_MACROS_H_
