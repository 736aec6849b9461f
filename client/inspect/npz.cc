#include "client/inspect/npz.h"

#include <zip.h>

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/inspect/bad_input.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"

namespace vkmap::inspect {

absl::StatusOr<NpzChoice> OpenNpz(Bytes archive, const std::string& wanted, uint64_t most) {
  zip_source_t* source = zip_source_buffer_create(archive.data(), archive.size(), 0, nullptr);
  const std::unique_ptr<zip_t, decltype(&zip_discard)> zip(
      source == nullptr ? nullptr : zip_open_from_source(source, ZIP_RDONLY, nullptr), zip_discard);
  if (!zip) {
    zip_source_free(source);
    return BadInput("it is not a zip archive, or is cut short. --raw takes it as plain bytes.");
  }
  NpzChoice choice;
  for (zip_int64_t i = 0; i < zip_get_num_entries(zip.get(), 0); ++i) {
    const char* entry = zip_get_name(zip.get(), i, 0);
    const std::string name = entry == nullptr ? "" : entry;
    if (name.ends_with(".npy")) choice.names.push_back(name.substr(0, name.size() - 4));
  }
  if (choice.names.empty()) return BadInput("it holds no array. --raw takes it as plain bytes.");
  if (wanted.empty() && choice.names.size() > 1) return choice;
  const std::string name = (wanted.empty() ? choice.names.front() : wanted) + ".npy";
  if (!wanted.empty() && std::ranges::count(choice.names, wanted) == 0) {
    return BadInput(absl::StrCat("it has no array ", Quote(wanted), ", only ",
                                 Quote(absl::StrJoin(choice.names, ", ")), "."));
  }
  const std::unique_ptr<zip_file_t, decltype(&zip_fclose)> entry(
      zip_fopen(zip.get(), name.c_str(), 0), zip_fclose);
  if (!entry) return BadInput(absl::StrCat(zip_strerror(zip.get()), "."));
  const auto read = [&](MutableBytes out) -> absl::StatusOr<size_t> {
    const zip_int64_t got = zip_fread(entry.get(), out.data(), out.size());
    if (got < 0) return BadInput(absl::StrCat(zip_file_strerror(entry.get()), "."));
    return got;
  };
  ASSIGN_OR_RETURN(choice.array, InputFile::Collect(name, read, most));
  return choice;
}

}  // namespace vkmap::inspect
