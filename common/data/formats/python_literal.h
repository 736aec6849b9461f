// The Python literals that make up a .npy header.
#ifndef VKMAP_COMMON_DATA_FORMATS_PYTHON_LITERAL_H_
#define VKMAP_COMMON_DATA_FORMATS_PYTHON_LITERAL_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace vkmap::data {

struct Literal {
  // Tuples are lists, True and False are numbers, and a dict is a list of keys and values in turn.
  enum class Kind { kString, kNumber, kList, kDict };
  Kind kind = Kind::kNumber;
  std::string text;  // UTF-8.
  uint64_t number = 0;
  std::vector<Literal> items;

  // A dict's value, or null.
  const Literal* Find(const std::string& key) const;
};

// Empty if `text` is not one literal, or nests absurdly.
std::optional<Literal> ParseLiteral(std::string_view text);

std::string PythonString(const std::string& text);
std::string PythonTuple(const std::vector<uint64_t>& numbers);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_FORMATS_PYTHON_LITERAL_H_
