// BC6H and BC7, which share their partitions and their interpolation.
#include <algorithm>
#include <bit>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

#include "absl/numeric/int128.h"
#include "absl/strings/str_split.h"
#include "common/data/texels/blocks/codecs.h"

namespace vkmap::data {
namespace {

// A partition has a letter for each texel, which names the texel's subset. A capital marks the
// subset's anchor, whose index is stored without its highest bit.
using Partition = std::string_view;

constexpr std::array<Partition, 64> kTwoSubsets = {
    "AabbaabbaabbaabB", "AaabaaabaaabaaaB", "AbbbabbbabbbabbB", "AaabaabbaabbabbB",
    "AaaaaaabaaabaabB", "AabbabbbabbbbbbB", "AaabaabbabbbbbbB", "AaaaaaabaabbabbB",
    "AaaaaaaaaaabaabB", "AabbabbbbbbbbbbB", "AaaaaaababbbbbbB", "AaaaaaaaaaababbB",
    "AaababbbbbbbbbbB", "AaaaaaaabbbbbbbB", "AaaabbbbbbbbbbbB", "AaaaaaaaaaaabbbB",
    "AaaabaaabbbabbbB", "AbBbaaabaaaaaaaa", "AaaaaaaaBaaabbba", "AbBbaabbaaabaaaa",
    "AaBbaaabaaaaaaaa", "AaaabaaaBbaabbba", "AaaaaaaaBaaabbaa", "AbbbaabbaabbaaaB",
    "AaBbaaabaaabaaaa", "AaaabaaaBaaabbaa", "AbBaabbaabbaabba", "AaBbabbaabbabbaa",
    "AaababbbBbbabaaa", "AaaabbbbBbbbaaaa", "AbBbaaabbaaabbba", "AaBbbaabbaabbbaa",
    "AbababababababaB", "AaaabbbbaaaabbbB", "AbabbaBaababbaba", "AabbaabbBbaabbaa",
    "AaBbbbaaaabbbbaa", "AbabababBabababa", "AbbabaababbabaaB", "AbabbabababaabaB",
    "AbBbaabbbbaabbba", "AaabaabbBbaabaaa", "AaBbaabaabaabbaa", "AaBbbabbbbabbbaa",
    "AbBabaabbaababba", "AabbbbaabbaaaabB", "AbbaabbabaabbaaB", "AaaaabBaabbaaaaa",
    "AbaabbBaabaaaaaa", "AaBaabbbaabaaaaa", "AaaaaaBaabbbaaba", "AaaaabaaBbbaabaa",
    "AbbabbaabaabaabB", "AabbabbabbaabaaB", "AbBaaabbbaabbbaa", "AaBbbaabbbaaabba",
    "AbbabbaabbaabaaB", "AbbaaabbaabbbaaB", "AbbbbbbabaaaaaaB", "AaabbaaabbbaabbB",
    "AaaabbbbaabbaabB", "AaBbaabbbbbbaaaa", "AaBaaababbbabbba", "AbaaabaaabbbabbB"};

constexpr std::array<Partition, 64> kThreeSubsets = {
    "AabBaabbaccbcccC", "AaaBaabbCcbbcccb", "AaaacaabCcbbccbB", "AccCaaccaabbabbB",
    "AaaaaaaaBbccbbcC", "AabBaabbaaccaacC", "AacCaaccbbbbbbbB", "AabbaabbCcbbccbB",
    "AaaaaaaaBbbbcccC", "AaaabbbbBbbbcccC", "AaaabbBbcccccccC", "AabcaaBcaabcaabC",
    "AbbcabBcabbcabbC", "AbccaBccabccabcC", "AabBabbcbbccbccC", "AabBcaabCcaaccca",
    "AaaBaabbabbcbbcC", "AbbBaabbCaabccaa", "AaaabbccBbccbbcC", "AacCaaccaaccbbbB",
    "AbbBabbbacccaccC", "AaaBaaabCccbcccb", "AaaaaaBbabccabcC", "AaaabbaaCcBaccba",
    "AbcCaBccaabbaaaa", "AabcaabcBbcccccC", "AbbabcCbBccbabba", "AaaaabBabcCbbccb",
    "AaccbbacBbacaacC", "AbbaaBbacaaccccC", "AabbabccabCcaabB", "AaaacaaaCcbbcccB",
    "AaaaaaacBbccbccC", "AccCaaccaabcaabB", "AabBaabcaaccaccC", "AbcaaBcaabCaabca",
    "AaaabbBbccCcaaaa", "AbcabcabCaBcabca", "AbcacabcBCababca", "AabbccaabbCcaabB",
    "AabbbbCcccaaaabB", "AbaBababcccccccC", "AaaaaaaaCbcbcbcB", "AaccbBccaaccbbcC",
    "AacCaabbaaccaabB", "AccabcCbaccabccB", "AbabccCcccccabaB", "AaaacbcbCbcbcbcB",
    "AbaBababababcccC", "AccCabbbacccabbB", "AaacbBbcaaacbbbC", "AaaacBbccbbccbbC",
    "AcccaBbbabbbaccC", "AaacbbbcBbbcaaaC", "AbbaaBbaabbacccC", "AaaaaaaacbBccbbC",
    "AbbaaBbacccccccC", "AaccaabbaaBbaacC", "AaccbbccBbccaacC", "AaaaaaaaaaaacBbC",
    "AaaCaaabaaacaaaB", "AcccbcccacccBccC", "AbaBcccccccccccC", "AbbBcabbCcabccca"};

Partition PartitionOf(int subsets, int number) {
  return subsets == 1 ? "Aaaaaaaaaaaaaaaa" : (subsets == 2 ? kTwoSubsets : kThreeSubsets)[number];
}

size_t SubsetOf(char letter) { return letter - (letter < 'a' ? 'A' : 'a'); }

// Reads a block's fields, from its lowest bit up.
class BptcReader {
 public:
  explicit BptcReader(const std::byte* block) {
    std::array<uint64_t, 2> halves{};
    std::memcpy(halves.data(), block, sizeof halves);
    bits_ = absl::MakeUint128(halves[1], halves[0]);
  }

  int Take(int count) {
    const int field = static_cast<int>(absl::Uint128Low64(bits_) & ((1U << count) - 1));
    bits_ >>= count;
    return field;
  }

  // Reads an index for each texel, and gives the share of the second endpoint in 64ths.
  std::array<int, 16> TakeWeights(Partition partition, int index_bits) {
    const int last = (1 << index_bits) - 1;
    std::array<int, 16> weights{};
    for (size_t texel = 0; texel < weights.size(); ++texel) {
      const int index = Take(index_bits - (partition[texel] < 'a' ? 1 : 0));
      weights[texel] = (64 * index + last / 2) / last;
    }
    return weights;
  }

 private:
  absl::uint128 bits_;
};

// By endpoint and then by channel. Each subset has two endpoints.
using Endpoints = std::array<std::array<int, 4>, 6>;

int Interpolate(const Endpoints& endpoints, char letter, size_t channel, int weight) {
  const size_t first = 2 * SubsetOf(letter);
  return ((64 - weight) * endpoints[first][channel] + weight * endpoints[first + 1][channel] +
          32) >>
         6;
}

struct Bc7Mode {
  int subsets;
  int partition_bits;
  int rotation_bits;
  int index_selection_bits;
  int colour_bits;
  int alpha_bits;
  int endpoints_per_p_bit;  // 0 if it has no P-bits, which are the lowest bits of all channels.
  int index_bits;
  int second_index_bits;
};

constexpr std::array<Bc7Mode, 8> kBc7Modes = {{{3, 4, 0, 0, 4, 0, 1, 3, 0},
                                               {2, 6, 0, 0, 6, 0, 2, 3, 0},
                                               {3, 6, 0, 0, 5, 0, 0, 2, 0},
                                               {2, 6, 0, 0, 7, 0, 1, 2, 0},
                                               {1, 0, 2, 1, 5, 6, 0, 2, 3},
                                               {1, 0, 2, 0, 7, 8, 0, 2, 2},
                                               {1, 0, 0, 0, 7, 7, 1, 4, 0},
                                               {2, 6, 0, 0, 5, 5, 1, 2, 0}}};

Endpoints TakeBc7Endpoints(BptcReader& reader, const Bc7Mode& mode) {
  const auto bits_of = [&](size_t channel) {
    return channel < 3 ? mode.colour_bits : mode.alpha_bits;
  };
  Endpoints endpoints{};
  for (size_t channel = 0; channel < 4; ++channel) {
    for (int end = 0; end < 2 * mode.subsets; ++end)
      endpoints[end][channel] = reader.Take(bits_of(channel));
  }
  const int p_bits = mode.endpoints_per_p_bit == 0 ? 0 : 1;
  int p_bit = 0;
  for (int end = 0; end < 2 * mode.subsets; ++end) {
    if (p_bits != 0 && end % mode.endpoints_per_p_bit == 0) p_bit = reader.Take(1);
    for (size_t channel = 0; channel < 4; ++channel) {
      const int bits = bits_of(channel) + p_bits;
      const int high = (endpoints[end][channel] << p_bits | p_bit) << (8 - bits);
      endpoints[end][channel] = bits_of(channel) == 0 ? 255 : high | high >> bits;
    }
  }
  return endpoints;
}

// A BC6H mode scatters its endpoints' bits. In `layout`, "g2:4" is bit 4 of endpoint 2's green, and
// "r0:0-9" is ten bits of endpoint 0's red in that order.
struct Bc6hLayout {
  int number;
  std::string_view layout;
};

constexpr std::array<Bc6hLayout, 14> kBc6hLayouts = {{
    {0,
     "g2:4 b2:4 b3:4 r0:0-9 g0:0-9 b0:0-9 r1:0-4 g3:4 g2:0-3 g1:0-4 b3:0 g3:0-3 b1:0-4 b3:1 b2:0-3 "
     "r2:0-4 b3:2 r3:0-4 b3:3"},
    {1,
     "g2:5 g3:4-5 r0:0-6 b3:0-1 b2:4 g0:0-6 b2:5 b3:2 g2:4 b0:0-6 b3:3 b3:5-4 r1:0-5 g2:0-3 g1:0-5 "
     "g3:0-3 b1:0-5 b2:0-3 r2:0-5 r3:0-5"},
    {2,
     "r0:0-9 g0:0-9 b0:0-9 r1:0-4 r0:10 g2:0-3 g1:0-3 g0:10 b3:0 g3:0-3 b1:0-3 b0:10 b3:1 b2:0-3 "
     "r2:0-4 b3:2 r3:0-4 b3:3"},
    {6,
     "r0:0-9 g0:0-9 b0:0-9 r1:0-3 r0:10 g3:4 g2:0-3 g1:0-4 g0:10 g3:0-3 b1:0-3 b0:10 b3:1 b2:0-3 "
     "r2:0-3 b3:0 b3:2 r3:0-3 g2:4 b3:3"},
    {10,
     "r0:0-9 g0:0-9 b0:0-9 r1:0-3 r0:10 b2:4 g2:0-3 g1:0-3 g0:10 b3:0 g3:0-3 b1:0-4 b0:10 b2:0-3 "
     "r2:0-3 b3:1-2 r3:0-3 b3:4-3"},
    {14,
     "r0:0-8 b2:4 g0:0-8 g2:4 b0:0-8 b3:4 r1:0-4 g3:4 g2:0-3 g1:0-4 b3:0 g3:0-3 b1:0-4 b3:1 b2:0-3 "
     "r2:0-4 b3:2 r3:0-4 b3:3"},
    {18,
     "r0:0-7 g3:4 b2:4 g0:0-7 b3:2 g2:4 b0:0-7 b3:3-4 r1:0-5 g2:0-3 g1:0-4 b3:0 g3:0-3 b1:0-4 b3:1 "
     "b2:0-3 r2:0-5 r3:0-5"},
    {22,
     "r0:0-7 b3:0 b2:4 g0:0-7 g2:5-4 b0:0-7 g3:5 b3:4 r1:0-4 g3:4 g2:0-3 g1:0-5 g3:0-3 b1:0-4 b3:1 "
     "b2:0-3 r2:0-4 b3:2 r3:0-4 b3:3"},
    {26,
     "r0:0-7 b3:1 b2:4 g0:0-7 b2:5 g2:4 b0:0-7 b3:5-4 r1:0-4 g3:4 g2:0-3 g1:0-4 b3:0 g3:0-3 b1:0-5 "
     "b2:0-3 r2:0-4 b3:2 r3:0-4 b3:3"},
    {30,
     "r0:0-5 g3:4 b3:0-1 b2:4 g0:0-5 g2:5 b2:5 b3:2 g2:4 b0:0-5 g3:5 b3:3 b3:5-4 r1:0-5 g2:0-3 "
     "g1:0-5 g3:0-3 b1:0-5 b2:0-3 r2:0-5 r3:0-5"},
    {3, "r0:0-9 g0:0-9 b0:0-9 r1:0-9 g1:0-9 b1:0-9"},
    {7, "r0:0-9 g0:0-9 b0:0-9 r1:0-8 r0:10 g1:0-8 g0:10 b1:0-8 b0:10"},
    {11, "r0:0-9 g0:0-9 b0:0-9 r1:0-7 r0:11-10 g1:0-7 g0:11-10 b1:0-7 b0:11-10"},
    {15, "r0:0-9 g0:0-9 b0:0-9 r1:0-3 r0:15-10 g1:0-3 g0:15-10 b1:0-3 b0:15-10"},
}};

struct Bc6hMode {
  struct Bit {
    size_t endpoint;
    size_t channel;
    int place;
  };

  std::vector<Bit> bits;  // Empty if the mode is reserved.
  // How many of them each value has. Later endpoints that have fewer than the first are offsets
  // from it.
  Endpoints widths{};
};

const Bc6hMode& Bc6hModeOf(int number) {
  static const std::array<Bc6hMode, 32> kModes = [] {
    std::array<Bc6hMode, 32> modes;
    for (const Bc6hLayout& known : kBc6hLayouts) {
      Bc6hMode& mode = modes[known.number];
      for (const std::string& field :
           std::vector<std::string>(absl::StrSplit(std::string(known.layout), ' '))) {
        const int last = std::stoi(field.substr(field.find_last_of(":-") + 1));
        Bc6hMode::Bit bit{static_cast<size_t>(field[1] - '0'),
                          std::string_view("rgb").find(field[0]), std::stoi(field.substr(3))};
        for (;; bit.place += bit.place < last ? 1 : -1) {
          mode.bits.push_back(bit);
          ++mode.widths[bit.endpoint][bit.channel];
          if (bit.place == last) break;
        }
      }
    }
    return modes;
  }();
  return kModes[number];
}

int SignExtend(int value, int bits) {
  const int sign = 1 << (bits - 1);
  return ((value & (2 * sign - 1)) ^ sign) - sign;
}

// Spreads the low `bits` of an endpoint over the range of a 16-bit integer.
int Unquantize(int value, int bits, bool is_signed) {
  value = is_signed ? SignExtend(value, bits) : value & ((1 << bits) - 1);
  if (bits == 16 || value == 0) return value;
  const int most = (1 << (is_signed ? bits - 1 : bits)) - 1;
  const int magnitude = std::abs(value) >= most ? (is_signed ? 0x7fff : 0xffff)
                                                : ((std::abs(value) << 15) + 0x4000) >> (bits - 1);
  return value < 0 ? -magnitude : magnitude;
}

}  // namespace

BlockTexels<uint16_t> DecodeBc6h(const std::byte* block, bool is_signed) {
  BptcReader reader(block);
  int number = reader.Take(2);
  if (number >= 2) number |= reader.Take(3) << 2;
  const Bc6hMode& mode = Bc6hModeOf(number);
  BlockTexels<uint16_t> texels{};
  if (mode.bits.empty()) return texels;

  Endpoints endpoints{};
  for (const Bc6hMode::Bit& bit : mode.bits)
    endpoints[bit.endpoint][bit.channel] |= reader.Take(1) << bit.place;
  const int subsets = mode.widths[2][0] == 0 ? 1 : 2;
  const int precision = mode.widths[0][0];
  for (size_t channel = 0; channel < 3; ++channel) {
    const int base = endpoints[0][channel];
    for (int end = 0; end < 2 * subsets; ++end) {
      int& value = endpoints[end][channel];
      if (const int width = mode.widths[end][channel]; width < precision)
        value = base + SignExtend(value, width);
      value = Unquantize(value, precision, is_signed);
    }
  }

  const Partition partition = PartitionOf(subsets, reader.Take(subsets == 2 ? 5 : 0));
  const std::array<int, 16> weights = reader.TakeWeights(partition, subsets == 2 ? 3 : 4);
  for (size_t texel = 0; texel < texels.size(); ++texel) {
    for (size_t channel = 0; channel < 3; ++channel) {
      const int value = Interpolate(endpoints, partition[texel], channel, weights[texel]);
      texels[texel][channel] =
          (std::abs(value) * 31 >> (is_signed ? 5 : 6)) | (value < 0 ? 0x8000 : 0);
    }
  }
  return texels;
}

BlockTexels<uint8_t> DecodeBc7(const std::byte* block) {
  BlockTexels<uint8_t> texels{};
  const int number = std::countr_zero(std::to_integer<uint8_t>(block[0]));
  if (number == 8) return texels;  // This mode is reserved.
  const Bc7Mode& mode = kBc7Modes[number];

  BptcReader reader(block);
  reader.Take(number + 1);
  const Partition partition = PartitionOf(mode.subsets, reader.Take(mode.partition_bits));
  const int rotation = reader.Take(mode.rotation_bits);
  const bool swap_indices = reader.Take(mode.index_selection_bits) == 1;
  const Endpoints endpoints = TakeBc7Endpoints(reader, mode);
  std::array<int, 16> colour = reader.TakeWeights(partition, mode.index_bits);
  std::array<int, 16> alpha =
      mode.second_index_bits == 0 ? colour : reader.TakeWeights(partition, mode.second_index_bits);
  if (swap_indices) std::swap(colour, alpha);

  for (size_t texel = 0; texel < texels.size(); ++texel) {
    for (size_t channel = 0; channel < 4; ++channel) {
      texels[texel][channel] =
          Interpolate(endpoints, partition[texel], channel, (channel < 3 ? colour : alpha)[texel]);
    }
    if (rotation != 0) std::swap(texels[texel][3], texels[texel][rotation - 1]);
  }
  return texels;
}

}  // namespace vkmap::data
