#include "common/rules/checker.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "common/base/ranges.h"

namespace vkmap::rules {
namespace {

// These structures had a KHR suffix before Vulkan 1.4.
std::string FormerSpelling(const std::string& rule) {
  std::string former =
      absl::StrReplaceAll(rule, {{"-VkMemoryMapInfo-", "-VkMemoryMapInfoKHR-"},
                                 {"-VkMemoryUnmapInfo-", "-VkMemoryUnmapInfoKHR-"}});
  return former == rule ? "" : former;
}

}  // namespace

std::string Interval(Range range) { return absl::StrCat("[", range.offset, ", ", End(range), ")"); }

void Missing(const char* rule, const char* field, Findings& out) {
  const std::string what = field;
  Checker(out).Fail(absl::StatusCode::kNotFound, rule, field, 0, 0,
                    what == "memory" ? "there is no such allocation."
                                     : absl::StrCat("the ", what, " does not exist."));
}

void Checker::Fail(absl::StatusCode code, const char* rule, const char* field, uint64_t value,
                   uint64_t limit, std::string message) {
  out_.Add(code, {rule, FormerSpelling(rule), std::move(message), field, value, limit});
}

void Checker::Positive(const char* rule, const char* field, uint64_t value) {
  if (value > 0) return;
  Fail(kInvalid, rule, field, 0, 1, absl::StrCat(field, " is 0, and must be at least 1."));
}

void Checker::Below(const char* rule, const char* field, uint64_t value, Limit limit) {
  if (value < limit.value) return;
  Fail(kOutOfRange, rule, field, value, limit.value,
       absl::StrCat(field, " ", value, " is not below ", limit.name, ", ", limit.value, "."));
}

void Checker::AtMost(const char* rule, const char* field, uint64_t value, Limit limit) {
  if (value <= limit.value) return;
  Fail(kOutOfRange, rule, field, value, limit.value,
       absl::StrCat(field, " ", value, " exceeds ", limit.name, ", ", limit.value, "."));
}

void Checker::Multiple(const char* rule, const char* field, uint64_t value, Limit multiple,
                       const std::string& hint) {
  if (value % multiple.value == 0) return;
  Fail(kInvalid, rule, field, value, multiple.value,
       absl::StrCat(field, " ", value, " is not a multiple of ", multiple.name, ", ",
                    multiple.value, ".", hint.empty() ? "" : " ", hint));
}

void Checker::EndsBy(const char* rule, Range range, Limit limit) {
  if (range.size == kWholeSize || vkmap::EndsBy(range, limit.value)) return;
  Fail(kOutOfRange, rule, "size", range.size, Resolve({range.offset}, limit.value).size,
       absl::StrCat("offset ", range.offset, " plus size ", range.size, " exceeds ", limit.name,
                    ", ", limit.value, "."));
}

void Checker::InMapping(const char* rule, Range range, Range mapping) {
  if (range.offset < mapping.offset || range.offset > End(mapping)) {
    Fail(kOutOfRange, rule, "offset", range.offset,
         range.offset < mapping.offset ? mapping.offset : End(mapping),
         absl::StrCat("offset ", range.offset, " is outside the mapping, ", Interval(mapping),
                      ". Offsets count from the start of the allocation."));
  } else {
    EndsBy(rule, range, {"the end of the mapping", End(mapping)});
  }
}

void Checker::HoldsMapping(const char* rule, const MemoryState& memory) {
  if (!memory.mapping) {
    Fail(kWrongState, rule, "memory", 0, 0, "it is not mapped.");
  } else if (!memory.mapping->held_by_caller) {
    Fail(kWrongState, "VKMAP-mapping-holder", "memory", 0, 0,
         absl::StrCat("its mapping is held by ", memory.mapping->holder, ", not by this session."));
  }
}

}  // namespace vkmap::rules
