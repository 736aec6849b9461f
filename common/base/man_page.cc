#include "common/base/man_page.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"

namespace vkmap {
namespace {

// \& keeps a dot at the start of a line from being a request.
std::string Escaped(const std::string& text) {
  return "\\&" +
         absl::StrReplaceAll(
             text,
             {{"\\", "\\e"}, {"-", "\\-"}, {"'", "\\(aq"}, {"\"", "\\(dq"}, {"\n", "\n.br\n\\&"}});
}

}  // namespace

ManPage::ManPage(const std::string& name, int section, const std::string& purpose)
    : roff_(absl::StrCat(".TH ", absl::AsciiStrToUpper(name), " ", section,
                         " \"\" \"vkmap " VKMAP_VERSION "\"\n.nh\n.ad l\n.SH NAME\n", name, " \\- ",
                         Escaped(purpose), "\n")) {}

void ManPage::Section(const std::string& title) {
  absl::StrAppend(&roff_, ".SH ", Escaped(absl::AsciiStrToUpper(title)), "\n");
}
void ManPage::Subsection(const std::string& title) {
  absl::StrAppend(&roff_, ".SS ", Escaped(title), "\n");
}
void ManPage::Paragraph(const std::string& text) {
  absl::StrAppend(&roff_, ".PP\n", Escaped(text), "\n");
}

void ManPage::Item(const std::string& term, const std::string& text) {
  absl::StrAppend(&roff_, ".TP\n\\fB", Escaped(term), "\\fR\n", Escaped(text), "\n");
}

std::string ManPage::Finish(const std::string& see_also) {
  Section("See also");
  Paragraph(see_also + ", and the manual in share/doc/vkmap under the installation's prefix.");
  return roff_;
}

}  // namespace vkmap
