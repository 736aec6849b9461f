#include "layer/vulkan/registry.h"

#include <algorithm>
#include <utility>

#include "registry.inc"

namespace vkmap::layer {
namespace {

// A function that is promoted keeps its name, but for this suffix.
constexpr std::string_view WithoutSuffix(std::string_view name) {
  if (name.ends_with("KHR") || name.ends_with("EXT")) name.remove_suffix(3);
  return name;
}

// The aliases that differ from their targets in more than that, such as some of AMD's.
const std::vector<std::pair<std::string_view, std::string_view>>& IrregularAliases() {
  static const auto& aliases = *[] {
    auto* found = new std::vector<std::pair<std::string_view, std::string_view>>{
#define VKMAP_PAIR(alias, target) {#alias, WithoutSuffix(#target)},
        VKMAP_ALIASES(VKMAP_PAIR)
#undef VKMAP_PAIR
    };
    std::erase_if(*found, [](const auto& one) { return WithoutSuffix(one.first) == one.second; });
    return found;
  }();
  return aliases;
}

std::string_view ListedName(std::string_view command) {
  return StemOf(command).substr(std::string_view("Cmd").size());
}

}  // namespace

std::string_view StemOf(std::string_view name) {
  for (const auto& [alias, stem] : IrregularAliases()) {
    if (alias == name) return stem;
  }
  return WithoutSuffix(name);
}

std::vector<std::string> SpellingsOf(std::string_view name) {
  const std::string stem(StemOf(name));
  if (stem != name) return {std::string(name)};
  std::vector<std::string> spellings = {stem + "KHR", stem + "EXT"};
  for (const auto& [alias, target] : IrregularAliases()) {
    if (target == stem) spellings.emplace_back(alias);
  }
  spellings.push_back(stem);
  return spellings;
}

#define VKMAP_TEXT(name) #name,

bool IsHarmless(std::string_view command) {
  static constexpr const char* kHarmless[] = {VKMAP_HARMLESS_COMMANDS(VKMAP_TEXT)};
  return std::ranges::count(kHarmless, ListedName(command)) > 0;
}

bool UsesOnlyAddresses(std::string_view command) {
  static constexpr const char* kByAddress[] = {VKMAP_COMMANDS_BY_ADDRESS(VKMAP_TEXT)};
  return std::ranges::count(kByAddress, ListedName(command)) > 0;
}

bool IsKnownExtension(std::string_view name) {
  static constexpr const char* kKnown[] = {VKMAP_EXTENSIONS(VKMAP_TEXT)};
  return std::ranges::count(kKnown, name) > 0;
}

#undef VKMAP_TEXT

}  // namespace vkmap::layer
