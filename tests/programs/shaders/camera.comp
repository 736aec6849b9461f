#version 450
layout(binding = 0) buffer Camera {
  vec2 lens;
  uint shots;
} camera;

void main() { camera.shots += 1; }
