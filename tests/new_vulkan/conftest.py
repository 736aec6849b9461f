"""These tests need the driver and the programs that `scripts/test new-vulkan` provides."""

import os

import pytest


@pytest.fixture(autouse=True)
def on_new_vulkan():
    if "VKMAP_NEW_VULKAN" not in os.environ:
        pytest.fail(
            "Run these with scripts/test new-vulkan, or see docs/testing.md.", pytrace=False
        )
