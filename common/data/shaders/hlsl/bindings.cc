#include "common/data/shaders/hlsl/bindings.h"

#include <algorithm>
#include <set>
#include <utility>

#include "absl/strings/numbers.h"

namespace vkmap::data::hlsl {

Parameter Parameter::Unknown() {
  Parameter unknown;
  unknown.binding = 0;
  unknown.irregular = true;
  return unknown;
}

Parameter::Parameter(const Attributes& attributes) {
  if (const Attribute* given = Find(attributes, "counter_binding")) counter = given->Number(0);
  const Attribute* given = Find(attributes, "binding");
  const Attribute* given_set = Find(attributes, "set");
  if (given != nullptr || given_set != nullptr) {
    if (given != nullptr) binding = given->Number(0);
    set = given_set != nullptr          ? given_set->Number(0)
          : given->arguments.size() > 1 ? given->Number(1)
                                        : 0;
    if (!binding || !set) *this = Unknown();
  } else if (const Attribute* registers = Find(attributes, "register")) {
    for (const auto& [text, ignored] : registers->arguments) {
      const bool space = text.starts_with("space");
      if (uint32_t number = 0;
          !text.empty() && absl::SimpleAtoi(text.substr(space ? 5 : 1), &number))
        (space ? set : binding) = number;
    }
    if (binding && !set) set = 0;
  }
}

void AssignBindings(std::vector<Parameter>& parameters) {
  std::set<std::pair<uint32_t, uint32_t>> taken;
  std::set<uint32_t> sets;
  bool sure = true;
  for (Parameter& one : parameters) {
    if (one.takes_a_set && one.binding.value_or(0) != 0) one = Parameter::Unknown();
    if (one.takes_a_set && one.set) one.binding = 0;
    if (!one.takes_a_set && !one.binding) one.set = one.set.value_or(0);
    if (one.set) sets.insert(*one.set);
    if (one.set && one.binding) taken.emplace(*one.set, *one.binding);
    if (one.set && one.counter) taken.emplace(*one.set, *one.counter);
    // Slang moves the other parameters to another set if a block asks for the first.
    sure &= !one.binding || !(one.irregular || (one.takes_a_set && one.set == 0));
  }
  for (Parameter& one : parameters) {
    if (sure && one.takes_a_set && !one.set) {
      for (one.set = 0; !sets.insert(*one.set).second;) ++*one.set;
      one.binding = 0;
    } else if (sure && !one.binding) {
      for (one.binding = 0; !taken.emplace(*one.set, *one.binding).second;) ++*one.binding;
    }
    sure &= !one.irregular && !one.ends_entry_point;
  }
}

}  // namespace vkmap::data::hlsl
