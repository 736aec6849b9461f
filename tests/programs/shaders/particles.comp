#version 450
layout(local_size_x = 64) in;

struct Particle {
  vec3 position;
  float mass;
  vec2 velocity;
  uint flags;
};

layout(binding = 0) buffer World {
  uint steps;
  Particle particles[];
};
layout(binding = 1) readonly buffer Settings {
  uint step;
  uint bad_step;
  float far;
} settings;

void main() {
  const uint i = gl_GlobalInvocationID.x;
  if (i == 0) steps = settings.step;
  particles[i].position += vec3(i, 1, 0);
  particles[i].mass = 2;
  particles[i].flags = 0xffffffff;  // Which would be a NaN, if it were a float.
  if (i == 37 && settings.step == settings.bad_step) {
    particles[i].velocity.y = uintBitsToFloat(floatBitsToUint(settings.far) + 1);
  }
}
