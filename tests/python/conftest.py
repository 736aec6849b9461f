"""The package is the one in the build folder."""

import sys

import pytest
from harness import BUILD

assert "vkmap" not in sys.modules, "Run tests/python apart from the others."
sys.path.insert(0, str(BUILD / "package"))

import vkmap  # noqa: E402


@pytest.fixture
def client(daemon):
    with vkmap.connect(daemon.address) as connected:
        yield connected


@pytest.fixture
def anywhere(on_path):
    """A client on each path in turn."""
    with vkmap.connect(on_path.address) as connected:
        assert connected.route_for().path == on_path.path
        yield connected
