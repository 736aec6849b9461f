// shell: reads commands a line at a time, and runs them in one session.
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <array>

#include "absl/strings/str_cat.h"
#include "client/cli/context.h"
#include "client/cli/terminal.h"
#include "common/base/text.h"
#include "common/system/posix.h"
#include "common/system/text_file.h"

namespace vkmap::cli {
namespace {

// Returns each line as soon as it has arrived, so that a program can drive the shell by pipe.
class LineReader {
 public:
  explicit LineReader(int fd) : fd_(fd) {}

  // Empty at the end of the input. Ctrl-C drops what has been typed, and gives an empty line.
  absl::StatusOr<std::optional<std::string>> Next() {
    constexpr size_t kMaxLineSize = 4 * kMiB;
    size_t end = text_.find('\n');
    while (end == std::string::npos && !ended_) {
      if (text_.size() > kMaxLineSize)
        return BadInput("A line is longer than the limit of " + FormatSize(kMaxLineSize) + ".");
      // Unlike read, poll is not restarted after a signal.
      if (pollfd input{fd_, POLLIN, 0};
          Interrupted() || (poll(&input, 1, -1) < 0 && Interrupted())) {
        text_.clear();
        return "";
      }
      std::array<char, 16384> block;
      const ssize_t got = RetryOnInterrupt([&] { return read(fd_, block.data(), block.size()); });
      if (got < 0) return BadInput(ErrnoError("Cannot read the script"));
      const size_t searched = text_.size();
      decoder_.Feed({block.data(), static_cast<size_t>(got)}, text_);
      ended_ = got == 0;
      end = text_.find('\n', searched);
    }
    if (text_.empty()) return std::nullopt;
    std::string line = text_.substr(0, end);
    text_.erase(0, line.size() + 1);
    return line;
  }

 private:
  const int fd_;
  TextDecoder decoder_;
  std::string text_;
  bool ended_ = false;
};

struct Line {
  std::vector<std::string> words;
  std::vector<uint32_t> columns;  // Where each starts.
  std::string problem;            // If it cannot be split, then what is wrong at the last column.
};

// As a POSIX shell would, without expansions: quotes, backslashes and # comments.
Line SplitWords(std::string_view text) {
  Line line;
  char32_t quote = 0;
  bool in_word = false;
  bool escaped = false;
  for (uint32_t column = 1; !text.empty(); ++column) {
    const std::optional<char32_t> c = TakeCodePoint(text);
    if (!c || *c == 0) {
      line.columns.push_back(column);
      line.problem = "This is not UTF-8 text. Save the script as UTF-8 or UTF-16.";
      return line;
    }
    if (quote == 0 && !escaped && IsBlank(*c)) {
      in_word = false;
      continue;
    }
    if (!std::exchange(in_word, true)) {
      if (*c == '#') break;
      line.words.emplace_back();
      line.columns.push_back(column);
    }
    const bool literal = std::exchange(escaped, false);
    if (!literal && *c == '\\' &&
        (quote == 0 || (quote == '"' && text.find_first_of("\"\\") == 0))) {
      escaped = true;
    } else if (!literal && (quote == 0 ? *c == '"' || *c == '\'' : *c == quote)) {
      quote = quote == 0 ? *c : 0;
    } else {
      AppendUtf8(*c, line.words.back());
    }
  }
  if (quote != 0 || escaped)
    line.problem = "This word has a quote or backslash that the line does not complete.";
  return line;
}

// The column of the word that an error is about: the one it quotes or ends on, or else the command.
uint32_t ColumnOf(const Line& line, const absl::Status& error) {
  if (!line.problem.empty()) return line.columns.back();
  const std::string message(error.message());
  for (size_t i = line.words.size(); i-- > 1;) {
    const std::string& word = line.words[i];
    if (message.find(Quote(word) + " is not") != std::string::npos ||
        message.find("expected: " + word) != std::string::npos) {
      return line.columns[i];
    }
  }
  return line.columns.front();
}

}  // namespace

absl::Status Shell(Context& context, const Arguments& arguments) {
  context.script_on_stdin = arguments.file.empty() || arguments.file == "-";
  const UniqueFd file(context.script_on_stdin ? -1
                                              : open(arguments.file.c_str(), O_RDONLY | O_CLOEXEC));
  if (!context.script_on_stdin && !file.valid())
    return BadInput(ErrnoError("Cannot read " + QuotePath(arguments.file)));
  RETURN_IF_ERROR(context.client().status());
  const bool interactive = context.script_on_stdin && isatty(STDIN_FILENO) != 0;
  const std::string origin = context.script_on_stdin ? "<stdin>" : Printable(arguments.file);

  LineReader reader(context.script_on_stdin ? STDIN_FILENO : file.get());
  ExitStatus first_failure = kDone;
  // On a terminal, Ctrl-C clears the line or stops the command, and keeps the session.
  std::optional<InterruptGuard> guard;
  if (interactive) guard.emplace();
  for (uint64_t number = 1;; ++number) {
    if (interactive) {
      InterruptGuard::Rearm();
      std::fputs("vkmap> ", stderr);
    }
    ASSIGN_OR_RETURN(const std::optional<std::string> text, reader.Next());
    if (interactive && (!text || Interrupted())) std::fputs("\n", stderr);
    const Line line = SplitWords(text.value_or("exit"));
    if (line.columns.empty()) continue;
    if (line.problem.empty() && line.words.size() == 1 &&
        (line.words[0] == "exit" || line.words[0] == "quit"))
      break;

    const absl::StatusOr<Arguments> command =
        line.problem.empty() ? ParseShellLine(line.words) : BadInput(line.problem);
    const ExitStatus status = context.Run(
        command,
        interactive ? "" : absl::StrCat(origin, ":", number, ":", ColumnOf(line, command.status())),
        number);
    if (status == kUnreachable || (first_failure == kDone && !interactive)) first_failure = status;
    if (status == kUnreachable || (first_failure != kDone && !arguments.keep_going)) break;
  }
  context.Report({}, "");
  context.SkipReport();
  context.success = first_failure;
  return absl::OkStatus();
}

}  // namespace vkmap::cli
