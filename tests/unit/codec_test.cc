#include <gtest/gtest.h>

#include <random>

#include "common/base/refusal.h"
#include "proto/wire/chunk.h"
#include "proto/wire/convert.h"
#include "proto/wire/zero_runs.h"

namespace vkmap::wire {
namespace {

using std::literals::operator""s;

std::string Joined(std::span<const Bytes> pieces) {
  std::string text;
  for (const Bytes piece : pieces)
    text.append(reinterpret_cast<const char*>(piece.data()), piece.size());
  return text;
}

TEST(Chunk, WhatWeSendIsOrdinaryProtobuf) {
  for (const size_t size : {1, 127, 128, 16384, 1 << 21}) {
    v1::ReadResponse response;
    response.set_total_size(9);
    std::string message = response.SerializeAsString();
    AppendDataHeader(message, size);
    ASSERT_TRUE(response.ParseFromString(message + std::string(size, 'x')));
    EXPECT_EQ(response.data(), std::string(size, 'x'));
    EXPECT_EQ(response.total_size(), 9);
  }
}

TEST(Chunk, OddButValidEncodingsSplitAtEveryCut) {
  // Data twice, the second with padded varints; then field 1 inside a group, and as a varint.
  const std::string message =
      "\x0a\x03old\x18\x07\x8a\x00\x83\x80\x00new\x4b\x0a\x01x\x4c\x08\x05"s;
  const Bytes bytes = std::as_bytes(std::span(message));
  for (size_t cut = 0; cut <= bytes.size(); ++cut) {
    SplitChunk chunk;
    ASSERT_TRUE(Split(std::vector{bytes.first(cut), bytes.subspan(cut)}, chunk));
    EXPECT_EQ(Joined(chunk.data), "new");
    v1::ReadResponse fields;
    ASSERT_TRUE(fields.ParseFromString(chunk.fields));
    EXPECT_EQ(fields.total_size(), 7);
  }
  SplitChunk chunk;
  EXPECT_FALSE(Split(std::vector{bytes.first(4)}, chunk));
}

TEST(ZeroRuns, PackSparseDataAndLeaveDenseData) {
  std::mt19937 random(1);
  for (const uint32_t one_in : {1, 20, 100000}) {
    std::vector<uint32_t> words(100001);
    for (uint32_t& word : words) word = random() % one_in == 0 ? random() : 0;
    const Bytes chunk = std::as_bytes(std::span(words)).subspan(0, 400003);
    ZeroPacker packer;
    ASSERT_EQ(packer.Pack(chunk), one_in > 1);
    if (one_in == 1) continue;
    EXPECT_LT(packer.data().size() + packer.runs().size(), chunk.size() / 12);
    const Bytes data = packer.data();
    ZeroUnpacker unpacker;
    EXPECT_EQ(Joined(unpacker.Unpack(packer.runs(), {&data, 1}).value_or(std::span<const Bytes>())),
              Joined({&chunk, 1}));
  }
}

TEST(Status, EveryRuleFitsTheTrailersOfAStockClient) {
  Findings findings;
  for (int i = 0; i < 1000; ++i) {
    findings.Add(absl::StatusCode::kOutOfRange,
                 {.rule = "VUID-SomeLongStructureName-field-" + std::to_string(i % 20),
                  .message = std::string(300, '%')});
  }
  const v1::Status status = EncodeStatus(findings.ToStatus("try"));
  EXPECT_LT(status.ByteSizeLong() * 4 / 3 + 3 * status.message().size(), 8192 + 1500);
  EXPECT_EQ(GetViolations(DecodeStatus(absl::StatusCode::kOutOfRange, status.message(),
                                       status.SerializeAsString()))
                .size(),
            20);
}

}  // namespace
}  // namespace vkmap::wire
