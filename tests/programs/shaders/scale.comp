#version 450
layout(local_size_x = 16) in;
layout(binding = 0) buffer Source { float source[]; };  // It is writable, but never written.
layout(binding = 1) buffer Target { float target[]; };
layout(push_constant) uniform Settings { float factor; };

void main() { target[gl_LocalInvocationIndex] = source[gl_LocalInvocationIndex] * factor; }
