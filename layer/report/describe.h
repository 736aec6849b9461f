// Puts what the tables hold into messages. All of this needs Process::mutex.
#ifndef VKMAP_LAYER_REPORT_DESCRIBE_H_
#define VKMAP_LAYER_REPORT_DESCRIBE_H_

#include "common/link/messages.h"
#include "layer/state/command_buffer.h"

namespace vkmap::layer {

// These add the shaders that have not been reported yet to `shaders`.
link::Use Report(const Use& use, std::vector<link::Shader>& shaders);
link::Resource Report(const Resource& resource, std::vector<link::Shader>& shaders);

// What has changed since the last call.
link::Listing ReportChanges();

link::Stop ReportWrites(link::Stop::Place place, const Writes& writes);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_REPORT_DESCRIBE_H_
