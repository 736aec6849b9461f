"""These tests need the driver and the programs that `scripts/test new-vulkan` provides."""

import os

assert "VKMAP_NEW_VULKAN" in os.environ, "Run these tests with: scripts/test new-vulkan"
