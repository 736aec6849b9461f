#version 450
layout(binding = 0) buffer Headed { uint count; float mean; float samples[]; };

void main() { mean = samples[0] * 3e38; }
