// Writes a man page. All text that it is given stays text.
#ifndef VKMAP_COMMON_BASE_MAN_PAGE_H_
#define VKMAP_COMMON_BASE_MAN_PAGE_H_

#include <string>

namespace vkmap {

class ManPage {
 public:
  ManPage(const std::string& name, int section, const std::string& purpose);

  void Section(const std::string& title);
  void Subsection(const std::string& title);
  // Each line of `text` starts a new line on the page.
  void Paragraph(const std::string& text);
  void Item(const std::string& term, const std::string& text);

  // Ends the page with where the rest of the manual is, and returns it as roff.
  std::string Finish(const std::string& see_also);

 private:
  std::string roff_;
};

}  // namespace vkmap

#endif  // VKMAP_COMMON_BASE_MAN_PAGE_H_
