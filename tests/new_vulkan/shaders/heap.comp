#version 460
#extension GL_EXT_descriptor_heap : require
layout(descriptor_heap) buffer Camera {
  vec2 lens;
  uint shots;
} cameras[];

void main() { cameras[100].shots += 1; }
