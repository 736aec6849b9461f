// Splits a line of the shell into words.
#ifndef VKMAP_CLIENT_CLI_WORDS_H_
#define VKMAP_CLIENT_CLI_WORDS_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace vkmap::cli {

struct Line {
  std::vector<std::string> words;
  std::vector<uint32_t> columns;  // Where each starts.
  std::string problem;            // If it cannot be split, then what is wrong at the last column.
  char open_quote = 0;            // The one that the line ends in, if any.
};

// As a POSIX shell would, without expansions: quotes, backslashes and # comments.
Line SplitWords(std::string_view text);

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_WORDS_H_
