#version 450
layout(location = 0) in vec4 place;
layout(location = 0) flat out vec4 colour;
layout(push_constant) uniform Paint { float gain; };

void main() {
  gl_Position = vec4(place.xy, 0, 1);
  gl_PointSize = 1;
  colour = vec4(place.z, place.w * gain, 0, 1);
}
