#version 450
// Particles in orbit around the origin.

struct Particle {
  vec2 position;
  vec2 velocity;
};

layout(local_size_x = 64) in;
layout(std430, binding = 0) buffer Particles { Particle particles[]; };

const float kStep = 0.002;

void main() {
  Particle p = particles[gl_GlobalInvocationID.x];
  // The bug that docs/inspection.md hunts: at the origin, this is 0 / 0.
  p.velocity -= kStep * p.position / pow(dot(p.position, p.position), 1.5);
  p.position += kStep * p.velocity;
  particles[gl_GlobalInvocationID.x] = p;
}
