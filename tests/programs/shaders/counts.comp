#version 450
layout(binding = 0) buffer Counts { uint count[]; };

void main() { count[0] = 0xffffffffu; }
