#version 450
layout(binding = 0, r32f) uniform image2D picture;

void main() { imageStore(picture, ivec2(1, 1), imageLoad(picture, ivec2(0)) * 3e38); }
