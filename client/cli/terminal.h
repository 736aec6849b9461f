// Text for people: tables, hex dumps and a progress bar; and Ctrl-C.
#ifndef VKMAP_CLIENT_CLI_TERMINAL_H_
#define VKMAP_CLIENT_CLI_TERMINAL_H_

#include <csignal>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "common/base/ranges.h"
#include "vkmap/client.h"

namespace vkmap::cli {

// Aligns cells in columns, which only ever widen.
class Table {
 public:
  struct Cell {
    std::string text;
    bool changed = false;
  };

  // `alignment` has 'l' or 'r' for each column; the last goes for any that follow.
  Table(const std::vector<std::string>& header, std::string alignment);

  // The cells are made printable here.
  void Add(std::vector<Cell> row);
  void AddText(const std::vector<std::string>& row);
  // The rows added since the last call, with the header the first time.
  std::string Take();

 private:
  std::string alignment_;
  std::vector<size_t> widths_;
  std::vector<std::vector<Cell>> rows_;
};

struct ScreenSize {
  uint64_t columns = 80;
  uint64_t lines = 69;
};
// Of standard output, or the defaults if that is no terminal of a usable size.
ScreenSize Screen();

// Rounded up to whole seconds.
std::string Seconds(absl::Duration time);

inline constexpr uint64_t kHexRowSize = 16;

std::string Hex(Bytes bytes);
// `before` is empty, or as long as `bytes`; bytes that differ from it are highlighted.
std::string HexDump(uint64_t offset, Bytes bytes, Bytes before = {});

// Draws a bar on standard error, if that is a terminal and the transfer takes a while.
class ProgressBar {
 public:
  ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ~ProgressBar();

  TransferOptions options();

 private:
  void Draw(uint64_t done, uint64_t total);

  absl::Time start_;
  absl::Time next_draw_;
  bool drawn_ = false;
};

// While one lives, Ctrl-C only sets Interrupted(). If that goes unheeded for a second, another
// ends the process.
class InterruptGuard {
 public:
  InterruptGuard();
  InterruptGuard(const InterruptGuard&) = delete;
  ~InterruptGuard();

  // Clears Interrupted().
  static void Rearm();

 private:
  struct sigaction previous_ {};
};

bool Interrupted();

// For a transfer that Ctrl-C stops, under an InterruptGuard. A ProgressBar's is one too.
TransferOptions Interruptible();

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_TERMINAL_H_
