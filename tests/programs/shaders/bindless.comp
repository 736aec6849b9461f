#version 450
layout(constant_id = 0) const uint kCount = 2;
layout(binding = 0) buffer Counter { uint count; } counters[kCount];

void main() { counters[0].count += 1; }
