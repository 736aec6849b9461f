// shell: reads commands a line at a time, and runs them in one session.
#include <fcntl.h>
#include <unistd.h>

#include <array>

#include "absl/strings/str_cat.h"
#include "client/cli/command.h"
#include "client/cli/grammar.h"
#include "client/cli/line_editor.h"
#include "client/cli/terminal.h"
#include "client/cli/words.h"
#include "common/system/posix.h"
#include "common/system/text_file.h"

namespace vkmap::cli {
namespace {

// Returns each line as soon as it has arrived, so that a program can drive the shell by pipe.
class LineReader {
 public:
  explicit LineReader(int fd) : fd_(fd) {}

  // Empty at the end of the input.
  absl::StatusOr<std::optional<std::string>> Next() {
    constexpr size_t kMaxLineSize = 4 * kMiB;
    size_t end = text_.find('\n');
    while (end == std::string::npos && !ended_) {
      if (text_.size() > kMaxLineSize)
        return BadInput("A line is longer than the limit of " + FormatSize(kMaxLineSize) + ".");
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

class Shell final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddFile(syntax, file_, "A script (standard input)");
    syntax.Flag("--keep-going", keep_going_, "Carry on after a failure");
    syntax.footer = "The shell's own commands:";
    for (const CommandHelp& info : Commands()) {
      if (info.place == Place::kShell) syntax.footer += " " + info.name + ",";
    }
    syntax.footer += " exit.";
  }

  absl::Status Run(Context& context) override {
    context.script_on_stdin = file_.empty() || file_ == "-";
    const UniqueFd file(context.script_on_stdin ? -1 : open(file_.c_str(), O_RDONLY | O_CLOEXEC));
    if (!context.script_on_stdin && !file.valid())
      return BadInput(ErrnoError("Cannot read " + QuotePath(file_)));
    ASSIGN_OR_RETURN(const Client client, context.client());
    context.in_shell = true;
    const bool interactive = context.script_on_stdin && isatty(STDIN_FILENO) != 0;
    const std::string origin = context.script_on_stdin ? "<stdin>" : Printable(file_);

    LineReader reader(context.script_on_stdin ? STDIN_FILENO : file.get());
    ExitStatus first_failure = kDone;
    // On a terminal, Ctrl-C clears the line or stops the command, and keeps the session.
    std::optional<InterruptGuard> guard;
    std::optional<LineEditor> editor;
    if (interactive) {
      guard.emplace();
      editor.emplace(
          [&](const Globals&) { return client.WithTimeout(absl::Seconds(1)).ListAllocations(); });
    }
    for (uint64_t number = 1;; ++number) {
      ASSIGN_OR_RETURN(const std::optional<std::string> text,
                       editor ? editor->Next() : reader.Next());
      const Line line = SplitWords(text.value_or("exit"));
      if (line.columns.empty()) continue;
      if (line.problem.empty() && line.words.size() == 1 &&
          (line.words[0] == "exit" || line.words[0] == "quit"))
        break;

      const absl::StatusOr<std::unique_ptr<Command>> command =
          line.problem.empty() ? ParseShellLine(line.words) : BadInput(line.problem);
      const ExitStatus status = context.Run(
          command,
          interactive ? ""
                      : absl::StrCat(origin, ":", number, ":", ColumnOf(line, command.status())),
          number);
      if (status == kUnreachable || (first_failure == kDone && !interactive))
        first_failure = status;
      if (status == kUnreachable || (first_failure != kDone && !keep_going_)) break;
    }
    context.Report({}, "");
    context.SkipReport();
    context.success = first_failure;
    return absl::OkStatus();
  }

 private:
  std::string file_;
  bool keep_going_ = false;
};

const bool kShellRegistered =
    Register<Shell>({"shell", "Run commands, one a line, in one session", Place::kCommandLine});

}  // namespace
}  // namespace vkmap::cli
