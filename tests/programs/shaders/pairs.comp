#version 450
layout(binding = 0) buffer Pairs { vec2 pair[]; };

void main() { pair[0].x = 0.5; }
