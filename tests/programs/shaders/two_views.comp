#version 450
layout(binding = 0) buffer Floats { float floats[]; };
layout(binding = 1) buffer Integers { int integers[]; };

void main() {
  floats[0] = 0.5;
  integers[1] = -1;
}
