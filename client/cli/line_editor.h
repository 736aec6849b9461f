// Reads the shell's lines from a terminal, with editing, history and completion.
#ifndef VKMAP_CLIENT_CLI_LINE_EDITOR_H_
#define VKMAP_CLIENT_CLI_LINE_EDITOR_H_

#include <optional>
#include <string>

#include "client/cli/completion.h"

struct editline;
struct history;

namespace vkmap::cli {

// There is one at a time, under an InterruptGuard.
class LineEditor {
 public:
  explicit LineEditor(NameLister list);
  LineEditor(const LineEditor&) = delete;
  ~LineEditor();

  // Empty at the end of the input. Ctrl-C drops what has been typed, and starts over.
  std::optional<std::string> Next();

 private:
  static LineEditor& Of(editline* editor);
  static int ReadCharacter(editline* editor, wchar_t* out);
  static unsigned char OnTab(editline* editor, int key);
  unsigned char CompleteAtCursor();

  const NameLister list_;
  const std::string history_path_;  // Empty if there is no place for one.
  editline* editor_;
  struct history* history_;
  int typed_ahead_ = 0;  // Unread bytes that came before the prompt.
};

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_LINE_EDITOR_H_
