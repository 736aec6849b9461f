#version 450
layout(binding = 0) buffer Camera {
  vec2 lens;
  uint shots;
} cameras[128];

void main() { cameras[100].shots += 1; }
