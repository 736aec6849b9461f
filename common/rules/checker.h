// The few shapes that most rules take, each with its wording. For use inside common/rules.
#ifndef VKMAP_COMMON_RULES_CHECKER_H_
#define VKMAP_COMMON_RULES_CHECKER_H_

#include <cstdint>
#include <string>

#include "absl/status/status.h"
#include "common/rules/rules.h"

namespace vkmap::rules {

inline constexpr auto kInvalid = absl::StatusCode::kInvalidArgument;
inline constexpr auto kOutOfRange = absl::StatusCode::kOutOfRange;
inline constexpr auto kWrongState = absl::StatusCode::kFailedPrecondition;

// A bound or a multiple, and what to call it in a message.
struct Limit {
  const char* name;
  uint64_t value;
};

inline Limit SizeOf(const MemoryState& memory) { return {"the allocation's size", memory.size}; }

class Checker {
 public:
  explicit Checker(Findings& out) : out_(out) {}

  void Fail(absl::StatusCode code, const char* rule, const char* field, uint64_t value,
            uint64_t limit, std::string message);

  void Positive(const char* rule, const char* field, uint64_t value);
  void Below(const char* rule, const char* field, uint64_t value, Limit limit);
  void AtMost(const char* rule, const char* field, uint64_t value, Limit limit);
  // `hint` is a further sentence, or empty.
  void Multiple(const char* rule, const char* field, uint64_t value, Limit multiple,
                const std::string& hint = "");
  // A whole size passes.
  void EndsBy(const char* rule, Range range, Limit limit);
  // The range lies inside the mapping.
  void InMapping(const char* rule, Range range, Range mapping);
  // The memory is mapped (else `rule` is broken), and by the caller.
  void HoldsMapping(const char* rule, const MemoryState& memory);

 private:
  Findings& out_;
};

// "[64, 192)".
std::string Interval(Range range);

}  // namespace vkmap::rules

#endif  // VKMAP_COMMON_RULES_CHECKER_H_
