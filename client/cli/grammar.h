// The command line, and the lines of the shell, which have the same grammar.
#ifndef VKMAP_CLIENT_CLI_GRAMMAR_H_
#define VKMAP_CLIENT_CLI_GRAMMAR_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/data/formats/picture.h"
#include "common/data/statistics/diff.h"
#include "vkmap/client.h"

namespace vkmap::cli {

struct Arguments;
class Context;
using Command = absl::Status (*)(Context&, const Arguments&);

// One command's arguments. Each uses the few that grammar.cc gives it.
struct Arguments {
  Command command = nullptr;  // Null if there is only `help` to print.
  std::string help;

  std::string name;
  std::string file;  // Or the other allocation.
  std::optional<uint64_t> offset;
  std::optional<uint64_t> size;
  bool raw = false;
  bool replace = false;
  bool force = false;

  std::string memory;
  bool keep = false;
  absl::Duration ttl = absl::InfiniteDuration();
  bool legacy = false;
  std::optional<std::string> hex;
  uint64_t word = 0;
  uint64_t to_offset = 0;
  bool asynchronous = false;
  std::optional<uint64_t> work;

  std::optional<std::string> type;
  std::optional<Layout> layout;
  std::vector<uint64_t> shape;
  std::optional<uint64_t> count;
  bool csv = false;
  data::Tolerance tolerance;
  bool against_allocation = false;
  absl::Duration interval = absl::Milliseconds(100);
  std::optional<uint64_t> changes;

  std::optional<data::TexelFormat> format;
  std::optional<uint64_t> width;
  std::optional<uint64_t> height;
  std::optional<uint64_t> pitch;
  uint64_t mip = 0;
  uint64_t layer = 0;
  std::optional<data::ValueRange> range;
  bool auto_range = false;

  bool keep_going = false;
};

// What applies to the whole run.
struct Globals {
  ClientOptions client;
  bool json = false;
};

// `words` leaves out the program's name. An error is a usage error.
absl::StatusOr<Arguments> ParseCommandLine(std::vector<std::string> words, Globals& globals);
absl::StatusOr<Arguments> ParseShellLine(std::vector<std::string> words);

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_GRAMMAR_H_
