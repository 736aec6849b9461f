// Refusals: an absl::Status that carries the rules that a call broke.
#ifndef VKMAP_COMMON_BASE_REFUSAL_H_
#define VKMAP_COMMON_BASE_REFUSAL_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "vkmap/types.h"

namespace vkmap {

// Collects the rules that one call breaks.
class Findings {
 public:
  // The first finding decides the status code. `violation.message` is a
  // sentence that starts in lower case, to follow "Cannot map x: ".
  void Add(absl::StatusCode code, Violation violation);

  // Attributes later findings to one range of a call that has several.
  void SetRangeIndex(size_t index, size_t count);

  bool ok() const { return violations_.empty(); }
  const std::vector<Violation>& violations() const { return violations_; }

  // "Cannot `action`: the first finding. [rule]", and a line for each other one.
  absl::Status ToStatus(const std::string& action) const;

 private:
  absl::StatusCode code_ = absl::StatusCode::kOk;
  std::vector<Violation> violations_;
  std::optional<uint32_t> range_index_;
  size_t omitted_ = 0;
};

// A refusal for one rule.
absl::Status Refuse(absl::StatusCode code, const std::string& action, Violation violation);

// Attaches `violations` for GetViolations to find.
absl::Status WithViolations(absl::Status status, const std::vector<Violation>& violations);

}  // namespace vkmap

#endif  // VKMAP_COMMON_BASE_REFUSAL_H_
