#version 450
layout(location = 0) in vec2 corner;
layout(location = 1) in vec4 tint;
layout(location = 0) out vec4 colour;

void main() {
  colour = tint;
  gl_Position = vec4(corner, 0.25, 1);
}
