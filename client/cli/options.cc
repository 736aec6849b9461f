#include "client/cli/options.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace vkmap::cli {
namespace {

absl::StatusOr<Layout> ParseLayout(const std::string& text) {
  for (const Layout layout : {Layout::kStd430, Layout::kStd140, Layout::kScalar}) {
    if (text == LayoutName(layout)) return layout;
  }
  return NotA(text, "std430, std140 or scalar");
}

absl::StatusOr<std::vector<uint64_t>> ParseShape(const std::string& text) {
  std::vector<uint64_t> shape;
  for (const auto axis : absl::StrSplit(text, ',')) {
    ASSIGN_OR_RETURN(shape.emplace_back(), ParseNumber(std::string(axis)));
  }
  return shape;
}

}  // namespace

absl::Status NotA(const std::string& text, const char* what) {
  return absl::InvalidArgumentError(absl::StrCat(Quote(text), " is not ", what, "."));
}

absl::StatusOr<std::string> ParseText(const std::string& text) { return text; }

absl::StatusOr<std::string> ParseName(const std::string& text) {
  if (text.empty() || !IsUtf8(text)) return NotA(text, "a name, which is UTF-8 and not empty");
  return text;
}

absl::StatusOr<uint64_t> ParseSize(const std::string& text) {
  return text == "whole" || text == "all" ? kWholeSize : ParseNumber(text);
}

absl::StatusOr<uint64_t> Parse32(const std::string& text) {
  ASSIGN_OR_RETURN(const uint64_t number, ParseNumber(text));
  if (number > UINT32_MAX) return NotA(text, "a 32-bit number");
  return number;
}

Option& AddName(Syntax& syntax, std::string& name, const char* as, const char* help) {
  return syntax.Add(as, "", name, ParseName, help).Required().Offers(Option::Offer::kAllocations);
}

Option& AddFile(Syntax& syntax, std::string& path, const char* help) {
  return syntax.Add("FILE", "", path, ParseText, help).Offers(Option::Offer::kFiles);
}

Option& AddForce(Syntax& syntax, bool& force) {
  return syntax.Flag("--force", force, "Even if another live session owns or maps it");
}

Option& AddAsync(Syntax& syntax, WorkOptions& options) {
  return syntax.Flag("--async", options.asynchronous, "Leave the work pending until \"wait\"");
}

void AddRange(Syntax& syntax, Range& range, bool required) {
  syntax.Add("OFFSET", "", range.offset, ParseNumber, "From the start of the allocation").required =
      required;
  syntax.Add("SIZE", "", range.size, ParseSize, "In bytes, or \"whole\"").required = required;
}

void AddType(Syntax& syntax, inspect::TypeChoice& choice) {
  syntax.Add("--as", "TYPE", choice.type, ParseText,
             "f32, vec3, float4x4, 'struct P { ... }' or @FILE");
  syntax.Add("--layout", "LAYOUT", choice.layout, ParseLayout, "std430 (default), std140 or scalar")
      .choices = {"std430", "std140", "scalar"};
}

void AddRows(Syntax& syntax, inspect::RowChoice& choice) {
  AddType(syntax, choice.as);
  syntax.Add("--offset", "N", choice.offset, ParseNumber, "Start this many bytes in");
  syntax.Add("--row", "N", choice.row, ParseNumber, "Start at this row").excludes = {"--offset"};
  syntax.Add("--count", "N", choice.count, ParseSize, "This many rows, or \"all\"");
}

void AddNewAllocation(Syntax& syntax, inspect::NewAllocation& wanted) {
  syntax
      .Add("--memory", "KIND", wanted.memory, ParseText,
           "upload, readback, device, noncoherent or a type's index")
      .choices = {"upload", "readback", "device", "noncoherent"};
  syntax.Add("--ttl", "TIME", wanted.ttl, ParseDuration,
             "Free the kept allocation after this long, such as 10m");
  AddType(syntax, wanted.as);
  syntax.Add("--shape", "N,N,...", wanted.shape, ParseShape, "The elements along each axis");
}

}  // namespace vkmap::cli
