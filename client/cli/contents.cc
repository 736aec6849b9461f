#include "client/cli/contents.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/data/texels/texel_decoder.h"

namespace vkmap::cli {
namespace {

// The short name, where that says all.
std::string FormatName(uint32_t number) {
  const data::Format* format = data::FindFormat(number);
  if (format == nullptr) return absl::StrCat("format ", number);
  const bool plain = format->per_texel() && ToVulkan(DecodedFormat(*format)) == number &&
                     format->channels.front().name != 'd' && format->channels.front().name != 's';
  return plain ? DecodedFormat(*format).Name() : format->name;
}

std::string DescribeType(const Contents& contents) {
  std::string type = contents.type;
  if (const size_t end = type.rfind("struct "); end != std::string::npos) {
    type = type.substr(end, type.find(" {", end) - end);  // The row's struct, by name.
  }
  if (type.size() > 48) type = "struct";
  return contents.shape.empty()
             ? type
             : absl::StrCat(type, " [", absl::StrJoin(contents.shape, ", "), "]");
}

}  // namespace

std::string DescribeContents(const AllocationInfo& info) {
  if (const std::optional<ImageInfo>& image = info.image) {
    return absl::StrCat(
        "image ", image->width, "x", image->height,
        image->three_dimensional ? absl::StrCat("x", image->depth) : "", " ",
        FormatName(image->format),
        image->array_layers > 1 ? absl::StrCat(", ", image->array_layers, " layers") : "",
        image->mip_levels > 1 ? absl::StrCat(", ", image->mip_levels, " mip levels") : "");
  }
  if (!info.resource || info.resource->blocks.empty())
    return info.contents ? DescribeType(*info.contents) : "";
  const std::vector<Block>& blocks = info.resource->blocks;
  return absl::StrCat(DescribeType(blocks[0].contents),
                      blocks[0].offset > 0 ? absl::StrCat(" at ", blocks[0].offset) : "",
                      blocks.size() > 1 ? absl::StrCat(", and ", blocks.size() - 1, " more") : "");
}

}  // namespace vkmap::cli
