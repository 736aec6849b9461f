// ETC2 and EAC.
#include <algorithm>
#include <initializer_list>

#include "common/data/texels/blocks/codecs.h"

namespace vkmap::data {
namespace {

using EtcColour = std::array<int, 3>;

// Eight bytes, which these formats number as one big-endian word.
class EtcWord {
 public:
  struct Span {
    int high;
    int low;
  };

  explicit EtcWord(const std::byte* bytes) {
    for (size_t i = 0; i < 8; ++i) word_ = word_ << 8 | std::to_integer<uint64_t>(bytes[i]);
  }

  int Bits(int high, int low) const {
    return static_cast<int>(word_ >> low & ((1U << (high - low + 1)) - 1));
  }
  bool Bit(int place) const { return Bits(place, place) == 1; }

  // A channel that is stored in these pieces, widened to 8 bits.
  int Channel(std::initializer_list<Span> pieces) const {
    int value = 0;
    int bits = 0;
    for (const auto [high, low] : pieces) {
      value = value << (high - low + 1) | Bits(high, low);
      bits += high - low + 1;
    }
    return Widen(value, bits);
  }

  static int Widen(int value, int bits) { return value << (8 - bits) | value >> (2 * bits - 8); }

 private:
  uint64_t word_ = 0;
};

// A block stores its texels down and then across.
int StoredPlace(int texel) { return texel % 4 * 4 + texel / 4; }

std::array<uint8_t, 4> Shade(const EtcColour& colour, int change) {
  const auto shade = [&](int value) {
    return static_cast<uint8_t>(std::clamp(value + change, 0, 255));
  };
  return {shade(colour[0]), shade(colour[1]), shade(colour[2]), 255};
}

// The four colours among which a texel's index chooses.
using EtcPalette = std::array<std::array<uint8_t, 4>, 4>;

constexpr std::array kEtcDistances = {3, 6, 11, 16, 23, 32, 41, 64};

EtcPalette PaletteOfTMode(const EtcWord& word) {
  const EtcColour first = {word.Channel({{60, 59}, {57, 56}}), word.Channel({{55, 52}}),
                           word.Channel({{51, 48}})};
  const EtcColour second = {word.Channel({{47, 44}}), word.Channel({{43, 40}}),
                            word.Channel({{39, 36}})};
  const int distance = kEtcDistances[2 * word.Bits(35, 34) + word.Bits(32, 32)];
  return {Shade(first, 0), Shade(second, distance), Shade(second, 0), Shade(second, -distance)};
}

EtcPalette PaletteOfHMode(const EtcWord& word) {
  const EtcColour first = {word.Channel({{62, 59}}), word.Channel({{58, 56}, {52, 52}}),
                           word.Channel({{51, 51}, {49, 47}})};
  const EtcColour second = {word.Channel({{46, 43}}), word.Channel({{42, 39}}),
                            word.Channel({{38, 35}})};
  const int distance =
      kEtcDistances[4 * word.Bits(34, 34) + 2 * word.Bits(32, 32) + (first >= second ? 1 : 0)];
  return {Shade(first, distance), Shade(first, -distance), Shade(second, distance),
          Shade(second, -distance)};
}

// For one half of a block in the individual or the differential mode.
EtcPalette PaletteOfHalf(const EtcColour& base, int table, bool opaque) {
  constexpr std::array kSmall = {2, 5, 9, 13, 18, 24, 33, 47};
  constexpr std::array kLarge = {8, 17, 29, 42, 60, 80, 106, 183};
  return {Shade(base, opaque ? kSmall[table] : 0), Shade(base, kLarge[table]),
          Shade(base, -kSmall[table]), Shade(base, -kLarge[table])};
}

BlockTexels<uint8_t> DecodePlanarMode(const EtcWord& word) {
  const EtcColour origin = {word.Channel({{62, 57}}), word.Channel({{56, 56}, {54, 49}}),
                            word.Channel({{48, 48}, {44, 43}, {41, 39}})};
  const EtcColour right = {word.Channel({{38, 34}, {32, 32}}), word.Channel({{31, 25}}),
                           word.Channel({{24, 19}})};
  const EtcColour below = {word.Channel({{18, 13}}), word.Channel({{12, 6}}),
                           word.Channel({{5, 0}})};
  BlockTexels<uint8_t> texels{};
  for (int texel = 0; texel < 16; ++texel) {
    EtcColour colour{};
    for (size_t c = 0; c < 3; ++c) {
      colour[c] = (texel % 4 * (right[c] - origin[c]) + texel / 4 * (below[c] - origin[c]) +
                   4 * origin[c] + 2) >>
                  2;
    }
    texels[texel] = Shade(colour, 0);
  }
  return texels;
}

BlockTexels<uint8_t> DecodeEtcColours(const EtcWord& word, bool punch_through) {
  // With one bit of alpha, bit 33 says whether the block is opaque, and there is no individual
  // mode.
  const bool differential = punch_through || word.Bit(33);
  const bool opaque = !punch_through || word.Bit(33);
  // The three modes that ETC2 adds are marked by a second colour that overflows in one channel.
  std::array<EtcColour, 2> bases{};
  int overflow = -1;
  for (int c = 0; c < 3 && overflow < 0; ++c) {
    const int top = 63 - 8 * c;
    if (!differential) {
      bases[0][c] = word.Channel({{top, top - 3}});
      bases[1][c] = word.Channel({{top - 4, top - 7}});
    } else if (const int second = word.Bits(top, top - 4) + (word.Bits(top - 5, top - 7) ^ 4) - 4;
               second >= 0 && second < 32) {
      bases[0][c] = word.Channel({{top, top - 4}});
      bases[1][c] = EtcWord::Widen(second, 5);
    } else {
      overflow = c;
    }
  }
  if (overflow == 2) return DecodePlanarMode(word);
  std::array<EtcPalette, 2> halves{};
  if (overflow < 0) {
    halves = {PaletteOfHalf(bases[0], word.Bits(39, 37), opaque),
              PaletteOfHalf(bases[1], word.Bits(36, 34), opaque)};
  } else {
    halves.fill(overflow == 0 ? PaletteOfTMode(word) : PaletteOfHMode(word));
  }

  BlockTexels<uint8_t> texels{};
  for (int texel = 0; texel < 16; ++texel) {
    const int place = StoredPlace(texel);
    const int index = 2 * word.Bits(16 + place, 16 + place) + word.Bits(place, place);
    if (opaque || index != 2) texels[texel] = halves[(word.Bit(32) ? texel : place) / 8][index];
  }
  return texels;
}

// What a texel of an EAC block adds to the block's base, before the multiplier.
int EacModifier(const EtcWord& word, int texel) {
  // Indices 4 to 7 choose these, and 0 to 3 choose their complements.
  constexpr std::array<std::array<int, 4>, 16> kModifiers = {{{2, 5, 8, 14},
                                                              {2, 6, 9, 12},
                                                              {1, 4, 7, 12},
                                                              {1, 3, 5, 12},
                                                              {2, 5, 7, 11},
                                                              {2, 6, 8, 10},
                                                              {3, 6, 7, 10},
                                                              {2, 4, 7, 10},
                                                              {1, 5, 7, 9},
                                                              {1, 4, 7, 9},
                                                              {1, 3, 7, 9},
                                                              {1, 4, 6, 9},
                                                              {2, 3, 6, 9},
                                                              {0, 1, 2, 9},
                                                              {3, 5, 7, 8},
                                                              {2, 4, 6, 8}}};
  const int top = 47 - 3 * StoredPlace(texel);
  const int index = word.Bits(top, top - 2);
  const int modifier = kModifiers[word.Bits(51, 48)][index % 4];
  return index < 4 ? ~modifier : modifier;
}

}  // namespace

BlockTexels<uint8_t> DecodeEtc2(const std::byte* block, int alpha_bits) {
  if (alpha_bits < 8) return DecodeEtcColours(EtcWord(block), alpha_bits == 1);
  BlockTexels<uint8_t> texels = DecodeEtcColours(EtcWord(block + 8), false);
  const EtcWord alpha(block);
  for (int texel = 0; texel < 16; ++texel) {
    texels[texel][3] =
        std::clamp(alpha.Bits(63, 56) + alpha.Bits(55, 52) * EacModifier(alpha, texel), 0, 255);
  }
  return texels;
}

BlockTexels<uint16_t> DecodeEac(const std::byte* block, size_t channels, bool is_signed) {
  BlockTexels<uint16_t> texels{};
  for (size_t channel = 0; channel < channels; ++channel) {
    const EtcWord word(block + 8 * channel);
    const int code = word.Bits(63, 56);
    const int base = is_signed ? 8 * std::max((code ^ 128) - 128, -127) : 8 * code + 4;
    const int multiplier = std::max(8 * word.Bits(55, 52), 1);
    for (int texel = 0; texel < 16; ++texel) {
      const int value = std::clamp(base + multiplier * EacModifier(word, texel),
                                   is_signed ? -1023 : 0, is_signed ? 1023 : 2047);
      const int magnitude = std::abs(value) << 5 | std::abs(value) >> (is_signed ? 5 : 6);
      texels[texel][channel] = static_cast<uint16_t>(value < 0 ? -magnitude : magnitude);
    }
  }
  return texels;
}

}  // namespace vkmap::data
