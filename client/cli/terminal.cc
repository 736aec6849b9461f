#include "client/cli/terminal.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <cwchar>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "common/base/text.h"
#include "common/system/posix.h"

namespace vkmap::cli {
namespace {

std::atomic<int64_t> interrupted_ms = 0;  // When, on the monotonic clock. 0 if not.

size_t Width(std::string_view text) {
  size_t width = 0;
  while (!text.empty()) {
    const int cells = wcwidth(static_cast<wchar_t>(TakeCodePoint(text).value_or('?')));
    width += cells < 0 ? 1 : cells;
  }
  return width;
}

// Appends `text` and one character after it. A change is in reverse video, or else has a star.
void AppendMarked(const std::string& text, bool changed, std::string& out) {
  static const bool colour =
      isatty(STDOUT_FILENO) != 0 && GetEnv("NO_COLOR").empty() && GetEnv("TERM") != "dumb";
  out += changed && colour ? "\x1b[7m" + text + "\x1b[0m" : text;
  out += changed && !colour ? '*' : ' ';
}

}  // namespace

Table::Table(const std::vector<std::string>& header, std::string alignment)
    : alignment_(std::move(alignment)), widths_(header.size()) {
  alignment_.resize(header.size(), alignment_.back());
  AddText(header);
}

void Table::Add(std::vector<Cell> row) {
  for (size_t i = 0; i < row.size(); ++i) {
    row[i].text = Printable(row[i].text);
    widths_[i] = std::max(widths_[i], Width(row[i].text));
  }
  rows_.push_back(std::move(row));
}

void Table::AddText(const std::vector<std::string>& row) {
  std::vector<Cell> cells;
  cells.reserve(row.size());
  for (const std::string& text : row) cells.push_back({text});
  Add(std::move(cells));
}

std::string Table::Take() {
  std::string out;
  for (const std::vector<Cell>& row : std::exchange(rows_, {})) {
    for (size_t i = 0; i < row.size(); ++i) {
      const size_t padding = widths_[i] - Width(row[i].text);
      out.append(alignment_[i] == 'r' ? padding : 0, ' ');
      AppendMarked(row[i].text, row[i].changed, out);
      out.append(1 + (alignment_[i] == 'r' ? 0 : padding), ' ');
    }
    out.erase(out.find_last_not_of(' ') + 1);
    out += '\n';
  }
  return out;
}

ScreenSize Screen() {
  winsize size{};
  if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_row <= 6 || size.ws_col == 0)
    return {};
  return {size.ws_col, size.ws_row};
}

std::string Seconds(absl::Duration time) {
  return absl::FormatDuration(absl::Ceil(time, absl::Seconds(1)));
}

std::string Hex(Bytes bytes) {
  return absl::BytesToHexString({reinterpret_cast<const char*>(bytes.data()), bytes.size()});
}

std::string HexDump(uint64_t offset, Bytes bytes, Bytes before) {
  std::string out;
  for (size_t row = 0; row < bytes.size(); row += kHexRowSize) {
    absl::StrAppendFormat(&out, "%08x  ", offset + row);
    std::string characters;
    for (size_t i = row; i < row + kHexRowSize; ++i) {
      const bool present = i < bytes.size();
      AppendMarked(present ? Hex(bytes.subspan(i, 1)) : "  ",
                   i < before.size() && before[i] != bytes[i], out);
      if (i % 8 == 7) out += ' ';
      if (!present) continue;
      const auto c = static_cast<char>(bytes[i]);
      characters += c >= ' ' && c <= '~' ? c : '.';
    }
    out += '|' + characters + "|\n";
  }
  return out;
}

ProgressBar::ProgressBar() : start_(absl::Now()), next_draw_(start_ + absl::Milliseconds(100)) {}

ProgressBar::~ProgressBar() {
  if (drawn_) std::fputs("\r\x1b[K", stderr);
}

TransferOptions ProgressBar::options() {
  if (isatty(STDERR_FILENO) == 0) return Interruptible();
  return {.progress = [this](uint64_t done, uint64_t total) {
    if (total > 0 && absl::Now() >= next_draw_) Draw(done, total);
    return !Interrupted();
  }};
}

void ProgressBar::Draw(uint64_t done, uint64_t total) {
  constexpr uint64_t kCells = 30;
  const absl::Time now = absl::Now();
  const auto rate =
      static_cast<uint64_t>(static_cast<double>(done) / absl::ToDoubleSeconds(now - start_));
  absl::FPrintF(stderr, "\r[%-*s] %3d%%  %s of %s  %s/s\x1b[K", kCells,
                std::string(kCells * done / total, '#'), 100 * done / total, FormatSize(done),
                FormatSize(total), FormatSize(rate));
  next_draw_ = now + absl::Milliseconds(100);
  drawn_ = true;
}

InterruptGuard::InterruptGuard() {
  struct sigaction action {};
  action.sa_handler = [](int number) {
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC, &now);
    const int64_t now_ms = now.tv_sec * 1000 + now.tv_nsec / 1'000'000 + 1;
    int64_t first_ms = 0;
    if (interrupted_ms.compare_exchange_strong(first_ms, now_ms) || now_ms - first_ms < 1000)
      return;
    signal(number, SIG_DFL);
    raise(number);
  };
  action.sa_flags = SA_RESTART;
  sigaction(SIGINT, &action, &previous_);
}

InterruptGuard::~InterruptGuard() {
  sigaction(SIGINT, &previous_, nullptr);
  Rearm();
}

void InterruptGuard::Rearm() { interrupted_ms = 0; }

bool Interrupted() { return interrupted_ms != 0; }

TransferOptions Interruptible() {
  return {.progress = [](uint64_t, uint64_t) { return !Interrupted(); }};
}

}  // namespace vkmap::cli
