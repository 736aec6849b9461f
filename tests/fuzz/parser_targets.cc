#include <sys/socket.h>
#include <unistd.h>

#include <array>

#include "common/data/formats/npy.h"
#include "common/data/formats/picture_files.h"
#include "common/data/formats/texture_files.h"
#include "common/data/shaders/excerpt.h"
#include "common/data/shaders/hlsl/reflect.h"
#include "common/data/shaders/spirv_pruning.h"
#include "common/data/shaders/wgsl.h"
#include "common/data/texels/blocks/decompressor.h"
#include "common/data/texels/packing.h"
#include "common/data/types/declaration.h"
#include "common/data/types/row_decoder.h"
#include "common/system/text_file.h"
#include "daemon/service/connection/stream_meter.h"
#include "proto/wire/chunk.h"
#include "proto/wire/descriptors.h"
#include "proto/wire/packing.h"
#include "tests/fuzz/quiet.h"
#include "tests/fuzz/targets.h"
#include "vkmap/v1/vkmap.pb.h"

namespace vkmap::fuzz {
namespace {

std::string AsText(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// Whatever protobuf accepts, we accept with the same meaning.
bool Chunk(Bytes input) {
  SilenceProtobuf();
  const size_t cut = input.size() / 3;
  wire::SplitChunk chunk;
  v1::WriteRequest ours;
  const bool accepted = wire::Split(std::array{input.first(cut), input.subspan(cut)}, chunk) &&
                        ours.ParseFromString(chunk.fields);
  if (accepted) {
    wire::Unpacker unpacker;
    if (const auto data = unpacker.Unpack(ours, chunk.data); data && ours.zstd_size() > 0)
      Require(Gather(*data).remaining() == ours.zstd_size(), "a chunk unpacks to its stated size");
    for (const Bytes piece : chunk.data) ours.mutable_data()->append(AsText(piece));
  }
  if (v1::WriteRequest theirs; theirs.ParseFromString(AsText(input))) {
    Require(accepted && ours.SerializeAsString() == theirs.SerializeAsString(),
            "the codec agrees with protobuf");
  }
  return accepted;
}

// The first byte says how many descriptors come along. None may leak.
bool Descriptor(Bytes input) {
  if (input.empty()) return false;
  std::array<int, 2> pair{};
  Require(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, pair.data()) == 0, "socketpair");
  const UniqueFd sender(pair[0]);
  const UniqueFd receiver(pair[1]);
  const int first_free = UniqueFd(dup(pair[0])).get();
  const std::vector<int> fds(static_cast<size_t>(input[0]) % 5, STDERR_FILENO);
  std::string payload = AsText(input.subspan(1));
  iovec io{payload.data(), payload.size()};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(4 * sizeof(int))> control{};
  msghdr message{.msg_iov = &io, .msg_iovlen = 1};
  if (!fds.empty()) {
    message.msg_control = control.data();
    message.msg_controllen = CMSG_SPACE(fds.size() * sizeof(int));
    *CMSG_FIRSTHDR(&message) = {CMSG_LEN(fds.size() * sizeof(int)), SOL_SOCKET, SCM_RIGHTS};
    std::memcpy(CMSG_DATA(CMSG_FIRSTHDR(&message)), fds.data(), fds.size() * sizeof(int));
  }
  Require(sendmsg(sender.get(), &message, 0) >= 0, "sendmsg");
  const bool accepted = wire::ReceivePacket(receiver.get(), wire::kTicketSize).ok();
  Require(accepted == (payload.size() == wire::kTicketSize && fds.size() <= 1),
          "only exact packets pass");
  const UniqueFd next(dup(pair[0]));
  Require(next.get() == first_free, "no descriptor leaks");
  return accepted;
}

void CheckRow(const data::RowType& stored) {
  const data::RowType row = PlainRow(stored);
  uint64_t end = 0;
  for (const data::Column& column : row.columns) {
    Require(column.offset >= end, "columns are in order, and apart");
    end = column.offset + InfoOf(column.scalar).size;
  }
  Require(end <= row.stride && stored.extent <= stored.stride, "columns lie inside the row");
  const auto again = data::ParseRowType(stored.declaration, stored.layout, "fuzz");
  Require(again.ok() && stored.SameAs(*again), "the stored declaration means the same");
  std::vector<std::byte> room;
  data::NpyWriter(row).Convert(
      DecodeRows(stored, row, std::vector<std::byte>(stored.stride), room));
}

bool Declaration(Bytes input) {
  const auto row =
      data::ParseRowType(DecodeText(AsText(input)), static_cast<Layout>(input.size() % 3), "fuzz");
  if (row.ok()) CheckRow(*row);
  return row.ok();
}

bool Wgsl(Bytes input) {
  const auto row = data::ReadWgsl(DecodeText(AsText(input)), {}, "fuzz");
  if (row.ok()) CheckRow(*row);
  return row.ok();
}

bool Excerpt(Bytes input) {
  const std::string text = DecodeText(AsText(input));
  const auto tokens = data::Tokenize(text, "fuzz");
  if (!tokens.ok()) return false;
  Require(std::ranges::count(data::Excerpt(text, *tokens), '\n') == std::ranges::count(text, '\n'),
          "lines keep their numbers");
  return true;
}

// The input stands for the preprocessor's output. Its length chooses the language.
bool Hlsl(Bytes input) {
  data::hlsl::Program program;
  if (!program.Append(DecodeText(AsText(input)), "fuzz").ok()) return false;
  program.own_tokens = program.tokens.size();
  const auto buffers = data::hlsl::Reflect(
      program, {input.size() % 2 == 0, false, data::MatrixOrder::kRow}, "", false);
  bool accepted = false;
  for (const data::ShaderBuffer& buffer : buffers.value_or(std::vector<data::ShaderBuffer>())) {
    if (!buffer.problem.empty()) continue;
    const auto row = data::ChooseBuffer({buffer}, {}, "fuzz");
    Require(row.ok(), "a buffer without a problem has a type");
    CheckRow(*row);
    accepted = true;
  }
  return accepted;
}

bool Spirv(Bytes input) {
  std::vector<uint32_t> words(input.size() / 4);
  std::ranges::copy(input.first(words.size() * 4),
                    std::as_writable_bytes(std::span(words)).begin());
  const auto pruned = data::PruneSpirv(std::move(words), {});
  if (!pruned.ok()) return false;
  size_t at = 5;
  while (at < pruned->words.size() && pruned->words[at] >> 16 != 0) at += pruned->words[at] >> 16;
  Require(at == pruned->words.size(), "what is left is whole instructions");
  return true;
}

bool Npy(Bytes input) {
  const auto array = data::ParseNpy(input);
  if (!array.ok()) return false;
  std::vector<std::byte> data(array->data.size());
  array->Read(0, data);
  data::NpyWriter writer(array->row);
  const std::string file = writer.Header(array->shape) + AsText(writer.Convert(data));
  const auto again = data::ParseNpy(std::as_bytes(std::span(file)));
  Require(again.ok() && std::ranges::equal(again->data, data), "we read what we write");
  return true;
}

// The first byte says where to cut the rest, which follows the client's preface.
bool Frames(Bytes input) {
  if (input.empty()) return false;
  const auto feed = [&](size_t piece) {
    service::StreamMeter meter("tag");
    std::string out;
    bool ok = meter.FromClient(std::vector<std::byte>(24), out).ok();
    for (Bytes in = input.subspan(1); ok && !in.empty();
         in = in.subspan(std::min(piece, in.size()))) {
      ok = meter.FromClient(in.first(std::min(piece, in.size())), out).ok();
    }
    Require(meter.waiting() <= meter.buffered() && meter.buffered() < input.size(),
            "the counts are of bytes that came");
    const auto result = std::tuple(ok, out, meter.waiting(), meter.buffered());
    meter.FromServer(input);
    return result;
  };
  const auto whole = feed(input.size());
  Require(whole == feed(1 + static_cast<size_t>(input[0])),
          "it does not matter how the bytes are cut");
  return std::get<bool>(whole);
}

// The first byte chooses a compressed format, and the rest is a row of its blocks.
bool Blocks(Bytes input) {
  static std::vector<std::pair<data::Decompressor, uint32_t>> decompressors = [] {
    std::vector<std::pair<data::Decompressor, uint32_t>> all;
    for (const data::Format& format : data::AllFormats()) {
      if (format.compression != data::Compression::kNone)
        all.emplace_back(format, format.planes.front().block_size);
    }
    return all;
  }();
  if (input.size() <= 16) return false;
  auto& [decompressor, block_size] =
      decompressors[std::to_integer<size_t>(input[0]) % decompressors.size()];
  Require(decompressor.DecodeRow(input.subspan(1, RoundDown(input.size() - 1, block_size))).ok(),
          "all blocks decode");
  return true;
}

template <absl::StatusOr<data::Texture> (*Decode)(Bytes, uint64_t)>
bool TextureFile(Bytes input) {
  const absl::StatusOr<data::Texture> texture = Decode(input, kMiB);
  if (texture.ok())
    Require(data::PackedSize(texture->image) == texture->bytes.size(), "the bytes are the image's");
  return texture.ok();
}

absl::StatusOr<data::Texture> DecodeMainExrLayer(Bytes input, uint64_t most) {
  return data::DecodeExr(input, "", most);
}

bool Png(Bytes input) {
  const auto picture = data::DecodePng(input);
  if (picture.ok())
    Require(data::EncodePng(data::Develop(*picture, {})).ok(), "we can save what we read");
  return picture.ok();
}

}  // namespace

const std::map<std::string, Target>& Targets() {
  static const std::map<std::string, Target> kTargets = {{"blocks", Blocks},
                                                         {"chunk", Chunk},
                                                         {"dds", TextureFile<data::DecodeDds>},
                                                         {"declaration", Declaration},
                                                         {"exr", TextureFile<DecodeMainExrLayer>},
                                                         {"ktx2", TextureFile<data::DecodeKtx2>},
                                                         {"descriptor", Descriptor},
                                                         {"frames", Frames},
                                                         {"excerpt", Excerpt},
                                                         {"hlsl", Hlsl},
                                                         {"line", Line},
                                                         {"spirv", Spirv},
                                                         {"wgsl", Wgsl},
                                                         {"npy", Npy},
                                                         {"png", Png},
                                                         {"requests", Requests}};
  return kTargets;
}

}  // namespace vkmap::fuzz
