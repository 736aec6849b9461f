#include <random>

#include "tests/layer/fixture.h"

namespace vkmap::layer {
namespace {

using Instruction = std::vector<uint32_t>;  // The opcode, and then the operands.
using Usage = Variable::Usage;

constexpr uint32_t kBlockId = 10;

// Returns a module whose one variable, at set 2 and binding 3, is a block of two members.
std::vector<uint32_t> Assemble(const std::vector<Instruction>& more, const Instruction& body) {
  std::vector<Instruction> all = more;
  all.insert(all.end(), {{15, 5, 1, 'a'},        // OpEntryPoint
                         {71, kBlockId, 34, 2},  // OpDecorate DescriptorSet
                         {71, kBlockId, 33, 3},  // OpDecorate Binding
                         {30, 7, 6, 6},          // OpTypeStruct
                         {32, 8, 12, 7},         // OpTypePointer
                         {59, 8, kBlockId, 12},  // OpVariable
                         {54, 2, 1, 0, 3},       // OpFunction
                         body});
  std::vector<uint32_t> words(5);
  for (const Instruction& one : all) {
    words.push_back(one.size() << 16 | one[0]);
    words.insert(words.end(), one.begin() + 1, one.end());
  }
  return words;
}

Variable Scan(const Instruction& body, const std::vector<Instruction>& more = {}) {
  return ScanSpirv(Assemble(more, body), "a", VK_SHADER_STAGE_COMPUTE_BIT).variables.at(0);
}

TEST(Shader, UsesAVariableThroughAnyKindOfPointer) {
  const Variable variable = Scan({65, 9, 20, kBlockId, 4});  // OpAccessChain
  EXPECT_EQ(std::tuple(variable.set, variable.binding, variable.usage),
            std::tuple(2, 3, Usage::kSure));
  EXPECT_EQ(Scan({63, 20, kBlockId}).usage, Usage::kSure);          // OpCopyMemory
  EXPECT_EQ(Scan({4419, 9, 20, 7, kBlockId}).usage, Usage::kSure);  // OpUntypedAccessChainKHR
  EXPECT_EQ(Scan({5398, 9, 20, kBlockId, 4}).usage, Usage::kSure);  // OpRawAccessChainNV
}

TEST(Shader, DoesNotUseAVariableWhoseLengthItOnlyAsks) {
  EXPECT_EQ(Scan({68, 6, 20, kBlockId, 1}).usage, Usage::kNone);  // OpArrayLength
}

TEST(Shader, MayReadAndWriteAVariableInAnUnknownInstruction) {
  const Variable variable = Scan({9999, 6, 20, kBlockId});
  EXPECT_EQ(std::tuple(variable.usage, variable.read_only, variable.write_only),
            std::tuple(Usage::kMaybe, false, false));
}

TEST(Shader, UsesOnlyWhatItsOwnEntryPointDoes) {
  const std::vector<uint32_t> words = Assemble({{15, 5, 21, 'b'}}, {61, 7, 20, kBlockId});
  const auto scan = [&](const char* name) {
    return ScanSpirv(words, name, VK_SHADER_STAGE_COMPUTE_BIT).variables;
  };
  EXPECT_EQ(scan("a").at(0).usage, Usage::kSure);
  EXPECT_THAT(scan("b"), IsEmpty());
  EXPECT_EQ(scan("neither").at(0).usage, Usage::kMaybe);
}

TEST(Shader, WritesABlockOnlyIfItStoresToAWritableOne) {
  const Instruction store = {62, kBlockId, 20};
  EXPECT_TRUE(Scan({61, 7, 20, kBlockId}).read_only);  // OpLoad
  EXPECT_TRUE(Scan(store).write_only);
  EXPECT_FALSE(Scan(store, {{72, 7, 0, 24}}).read_only);
  EXPECT_TRUE(Scan(store, {{72, 7, 0, 24}, {72, 7, 1, 24}}).read_only);
  EXPECT_TRUE(Scan(store, {{71, kBlockId, 24}}).read_only);
  EXPECT_EQ(Scan(store, {{22, 6, 16}}).stored, kHalfFloats);  // OpTypeFloat
}

TEST(Shader, MayWriteWhatItUsesIfItStoresThroughAPointerFromElsewhere) {
  std::vector<uint32_t> words = Assemble({}, {169, 8, 20, 4, kBlockId, kBlockId});  // OpSelect
  words.insert(words.end(), {3 << 16 | 62, 20, 21});                                // OpStore
  EXPECT_FALSE(ScanSpirv(words, "a", VK_SHADER_STAGE_COMPUTE_BIT).variables.at(0).read_only);
}

TEST(Shader, KeepsItsCodeHoweverMalformed) {
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed)
  for (int round = 0; round < 3000; ++round) {
    std::vector<uint32_t> words = Assemble({{72, 7, 0, 24}}, {65, 9, 20, kBlockId, 4});
    for (int i = 0; i < 3; ++i) words[random() % words.size()] ^= 1U << random() % 20;
    words.resize(random() % (words.size() + 1));
    words.shrink_to_fit();
    const auto shader = ShaderModule(words).Specialize("a", VK_SHADER_STAGE_COMPUTE_BIT, nullptr);
    ASSERT_EQ(shader->spirv->size(), words.size() * 4);
  }
}

TEST(Pipeline, WritesWhatAnyStageThatUsesItMayWrite) {
  const auto stage = [](Variable variable) {
    return std::make_shared<Shader>(Shader{{.variables = {variable}}});
  };
  Pipeline pipeline;
  pipeline.Add(stage({0, 1, Usage::kNone, false}));
  pipeline.Add(stage({0, 1, Usage::kSure, true}));
  ASSERT_EQ(pipeline.variables.size(), 1);
  EXPECT_TRUE(pipeline.variables[0].read_only);
  pipeline.Add(stage({0, 1, Usage::kMaybe, false}));
  EXPECT_FALSE(pipeline.variables[0].read_only);
  EXPECT_FALSE(pipeline.lacks_code);
  pipeline.Add(nullptr);
  EXPECT_TRUE(pipeline.lacks_code);
}

}  // namespace
}  // namespace vkmap::layer
