// Connects to the command, and gives the state the observers that the command needs. For `vkmap
// run` it also starts two threads: one answers requests, and one copies.
#ifndef VKMAP_LAYER_AGENT_H_
#define VKMAP_LAYER_AGENT_H_

namespace vkmap::layer {

// It acts only the first time. Without a command to talk to, the state has no observers.
void StartAgent();

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_AGENT_H_
