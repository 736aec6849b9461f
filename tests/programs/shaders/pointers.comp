#version 450
#extension GL_EXT_buffer_reference : require
struct Lamp { vec2 place; float power; float reach; };
layout(buffer_reference, std430) buffer Lamps { Lamp lamps[]; };
layout(buffer_reference, std430) buffer Sums { float sums[]; };
layout(push_constant) uniform Pushed { uint which; Lamps lit; };
layout(binding = 0) uniform Scene { vec4 unused; Sums result; };

void main() {
  Sums to = result;
  to.sums[2] = lit.lamps[which].power * 3e38;
}
