#include "client/cli/terminal_picture.h"

#include <algorithm>
#include <array>

#include "absl/strings/str_format.h"

namespace vkmap::cli {
namespace {

using Colour = std::array<uint64_t, 3>;

// The mean of a square of texels. Magenta, which marks a NaN, is never averaged away.
Colour Sample(const data::Picture& picture, uint64_t left, uint64_t top, uint64_t side) {
  constexpr Colour kMagenta = {255, 0, 255};
  const uint64_t size = InfoOf(picture.format.scalar).size;
  Colour sum{};
  uint64_t count = 0;
  for (uint64_t y = top; y < std::min<uint64_t>(top + side, picture.height); ++y) {
    for (uint64_t x = left; x < std::min<uint64_t>(left + side, picture.width); ++x, ++count) {
      Colour colour{};
      for (size_t c = 0; c < 3; ++c) {
        const size_t channel = picture.format.channels() == 1 ? 0 : c;
        colour[c] =
            static_cast<uint8_t>(picture.texels[(y * picture.width + x) * picture.format.size() +
                                                (channel + 1) * size - 1]);
        sum[c] += colour[c];
      }
      if (colour == kMagenta) return colour;
    }
  }
  for (uint64_t& channel : sum) channel = (channel + count / 2) / std::max<uint64_t>(count, 1);
  return sum;
}

}  // namespace

std::string DrawPicture(const data::Picture& developed, uint64_t columns, uint64_t lines) {
  const uint64_t side = std::max(RoundUp(developed.width, columns) / columns,
                                 RoundUp(developed.height, 2 * lines) / (2 * lines));
  std::string out;
  for (uint64_t y = 0; y < developed.height; y += 2 * side) {
    for (uint64_t x = 0; x < developed.width; x += side) {
      // The upper half block takes the foreground, and leaves the lower to the background.
      for (uint64_t half = 0; half < 2 && y + half * side < developed.height; ++half) {
        const Colour colour = Sample(developed, x, y + half * side, side);
        absl::StrAppendFormat(&out, "\x1b[%d;2;%d;%d;%dm", half == 0 ? 38 : 48, colour[0],
                              colour[1], colour[2]);
      }
      out += "▀";
    }
    out += "\x1b[0m\n";
  }
  return out;
}

}  // namespace vkmap::cli
