#version 450
struct Slot { uint key; uint value; };
// Both of the variables at binding 0 are used, and of those at binding 1 only the last.
layout(binding = 0) buffer Weights { float weight[]; } weights[2];
layout(binding = 0) buffer Slots { Slot slot[]; } slots[2];
layout(binding = 1) buffer Idle { ivec3 idle[]; };
layout(binding = 1) buffer Totals { float total[]; };

void main() {
  slots[1].slot[0].value = 0xffffffffu;
  total[1] = weights[0].weight[1];
}
