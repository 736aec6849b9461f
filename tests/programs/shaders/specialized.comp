#version 450
layout(constant_id = 3) const int kCount = 2;
layout(binding = 0) buffer Spectrum { float noise; float peaks[kCount]; };

void main() { peaks[kCount - 1] = uintBitsToFloat(0x7fc00000u); }
