"""vkmap's pytest plugin. It imports the package only for a test that uses a fixture."""

from __future__ import annotations

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    import vkmap

# Becomes the daemon, and ends it when standard input closes: so also if pytest is killed.
_TETHER = 'exec 3<&0; (read _ <&3; kill $$) & exec "$@"'
_START_SECONDS = 60


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("vkmapd_flags", "For the private vkmapd", type="args", default=["--emulate"])


@pytest.fixture(scope="session")
def vkmap_address(pytestconfig: pytest.Config) -> Iterator[str]:
    """The address of the farm's daemon if VKMAP_ADDRESS is set, and otherwise of a private one."""
    if address := os.environ.get("VKMAP_ADDRESS"):
        yield address
        return
    from vkmap import _commands

    # pytest's own folders can be too deep for a socket's name.
    with tempfile.TemporaryDirectory(prefix="vkmap-") as folder:
        socket, log = Path(folder, "vkmap.sock"), Path(folder, "log")
        command = [_commands.find("vkmapd"), f"--socket={socket}"]
        with log.open("wb") as output, subprocess.Popen(
            ["sh", "-c", _TETHER, "sh", *command, *pytestconfig.getini("vkmapd_flags")],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,  # Or Ctrl-C would end it before the fixtures that need it.
        ) as daemon:
            try:
                _await_health(daemon, socket, log)
                yield f"unix:{socket}"
            finally:
                daemon.terminate()


def _await_health(daemon: subprocess.Popen[bytes], socket: Path, log: Path) -> None:
    import vkmap

    deadline = time.monotonic() + _START_SECONDS
    while daemon.poll() is None and time.monotonic() < deadline:
        with suppress(vkmap.Error):
            return vkmap.check_health(socket)
        time.sleep(0.01)
    pytest.fail(f"vkmapd did not start:\n{log.read_text(errors='replace')}", pytrace=False)


@pytest.fixture
def vkmap_client(vkmap_address: str) -> Iterator[vkmap.Client]:
    """A session for one test. Afterwards its programs are ended, and what it kept is freed."""
    import vkmap

    kept: set[int] = set()
    with vkmap.connect(vkmap_address) as client:
        client._session.kept = kept
        yield client
    if kept:
        with vkmap.connect(vkmap_address) as sweeper:
            for allocation in kept:
                with suppress(vkmap.Refused):  # The test may have freed it.
                    sweeper.free(allocation, force=True)
