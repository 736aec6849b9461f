// The commands. Each prints its result through the context, or returns why it failed.
#ifndef VKMAP_CLIENT_CLI_COMMANDS_H_
#define VKMAP_CLIENT_CLI_COMMANDS_H_

#include "absl/status/status.h"
#include "client/cli/grammar.h"

namespace vkmap::cli {

// status_commands.cc
absl::Status Info(Context& context, const Arguments& arguments);
absl::Status List(Context& context, const Arguments& arguments);
absl::Status Sessions(Context& context, const Arguments& arguments);
absl::Status Health(Context& context, const Arguments& arguments);

// memory_commands.cc
absl::Status Alloc(Context& context, const Arguments& arguments);
absl::Status Free(Context& context, const Arguments& arguments);
absl::Status Map(Context& context, const Arguments& arguments);
absl::Status Unmap(Context& context, const Arguments& arguments);
absl::Status Write(Context& context, const Arguments& arguments);
absl::Status Read(Context& context, const Arguments& arguments);
absl::Status Flush(Context& context, const Arguments& arguments);
absl::Status Invalidate(Context& context, const Arguments& arguments);
absl::Status Fill(Context& context, const Arguments& arguments);
absl::Status Copy(Context& context, const Arguments& arguments);
absl::Status Wait(Context& context, const Arguments& arguments);

// A file each.
absl::Status Put(Context& context, const Arguments& arguments);
absl::Status Get(Context& context, const Arguments& arguments);
absl::Status View(Context& context, const Arguments& arguments);
absl::Status Summary(Context& context, const Arguments& arguments);
absl::Status Diff(Context& context, const Arguments& arguments);
absl::Status Watch(Context& context, const Arguments& arguments);
absl::Status Shell(Context& context, const Arguments& arguments);

// The memory type that --memory asks for, if it was given.
absl::StatusOr<std::optional<uint32_t>> MemoryTypeFor(const Client& client,
                                                      const Arguments& arguments);

constexpr const char* LayoutName(Layout layout) {
  return layout == Layout::kStd430 ? "std430" : layout == Layout::kStd140 ? "std140" : "scalar";
}

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_COMMANDS_H_
