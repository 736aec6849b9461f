#version 450
struct Spark {
  float age;
  int hits;
};
layout(binding = 0) buffer Sparks { Spark sparks[]; };

void main() { sparks[gl_GlobalInvocationID.x] = Spark(0.5, int(gl_GlobalInvocationID.x)); }
