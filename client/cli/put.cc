// put.
#include "absl/strings/str_cat.h"
#include "client/cli/context.h"
#include "client/cli/payload.h"
#include "client/cli/selection.h"
#include "common/base/refusal.h"
#include "common/base/text.h"
#include "vkmap/image.h"

namespace vkmap::cli {
namespace {

absl::StatusOr<Route> UploadAt(const Allocation& allocation, uint64_t offset,
                               const Payload& payload) {
  if (payload.image) return UploadTexels(allocation, payload.read);
  return allocation.client().Upload(allocation, {{offset, payload.size}}, payload.read,
                                    ProgressBar().options());
}

// The allocation stays nameless and this session's until it is complete, so however
// the command ends, there is either the old one or the whole new one.
absl::StatusOr<Route> PutWhole(const Client& client, const Arguments& arguments,
                               const Payload& payload) {
  AllocateOptions options;
  ASSIGN_OR_RETURN(options.memory_type, MemoryTypeFor(client, arguments));
  ASSIGN_OR_RETURN(options.contents, ContentsArgument(arguments, payload.size));
  if (payload.row && !options.contents)
    options.contents = {payload.row->declaration, Layout::kScalar, payload.shape};
  ASSIGN_OR_RETURN(Allocation allocation, payload.image
                                              ? client.AllocateImage(*payload.image, options)
                                              : client.Allocate(payload.size, options));
  ASSIGN_OR_RETURN(Route route, UploadAt(allocation, 0, payload));
  RETURN_IF_ERROR(allocation.Update({.name = arguments.name,
                                     .replace = arguments.replace,
                                     .keep = true,
                                     .ttl = arguments.ttl,
                                     .force = arguments.force,
                                     .disown = true}));
  return route;
}

absl::StatusOr<Route> PutInto(const Client& client, const Arguments& arguments,
                              const Payload& payload) {
  if (payload.image)
    return BadInput(
        "A picture makes a whole image, so it takes no --offset. --raw takes the file's bytes.");
  ASSIGN_OR_RETURN(const Allocation allocation, client.Find(arguments.name));
  return UploadAt(allocation, arguments.offset.value_or(0), payload);
}

}  // namespace

absl::Status Put(Context& context, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  // The daemon would refuse too, but only after the whole upload.
  if (!arguments.offset && !arguments.replace && client.Find(arguments.name).ok()) {
    return Refuse(absl::StatusCode::kAlreadyExists, "put " + Quote(arguments.name),
                  {.rule = "VKMAP-name-unique",
                   .message = "it already exists. Use --replace, or --offset to write into it.",
                   .field = "name"});
  }
  ASSIGN_OR_RETURN(const Payload payload, OpenPayload(context, arguments.file, arguments.raw));
  ASSIGN_OR_RETURN(const Route route,
                   (arguments.offset ? PutInto : PutWhole)(client, arguments, payload));
  context.Report(RouteFields(route, payload.size),
                 absl::StrCat("Put ", FormatSize(payload.size), " into ", Quote(arguments.name),
                              ": ", RouteText(route), "."));
  return absl::OkStatus();
}

}  // namespace vkmap::cli
