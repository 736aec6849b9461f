"""Fixtures. Every daemon runs under the validation layer, and must stop cleanly and silently."""

import os
import subprocess

import pytest
from harness import Daemon, spawn
from ui import Ui


@pytest.fixture
def start():
    """Starts a daemon with the given flags."""
    daemons = []

    def start_daemon(*flags, **options):
        daemons.append(Daemon(*flags, **options))
        return daemons[-1]

    yield start_daemon
    for daemon in daemons:
        daemon.finish()


@pytest.fixture
def daemon(start):
    return start("--emulate")


@pytest.fixture(params=["direct", "staged", "stream"])
def on_path(request, start):
    """A daemon whose `run` takes each path in turn."""
    daemon = start("--emulate", *(["--no-host-import"] if request.param == "staged" else []))
    daemon.path = request.param
    if request.param == "stream":
        daemon.address = daemon.tcp
    return daemon


@pytest.fixture
def shell(daemon):
    """A live shell on that daemon, with an allocation "a" to read types on."""
    shell = daemon.shell()
    shell("alloc a 256")
    return shell


@pytest.fixture
def display():
    """The environment for a program that opens a window."""
    server = spawn(
        "Xvfb",
        "-displayfd",
        "1",
        "-noreset",  # Or it turns clients away for a moment after each one.
        "-nolisten",
        "tcp",
        "-screen",
        "0",
        "1024x768x24",
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    yield {"DISPLAY": f":{int(server.stdout.readline())}"}
    server.terminate()
    server.wait()


@pytest.fixture
def ui(daemon):
    """`vkmap ui`, on that daemon."""
    return Ui(daemon)


@pytest.fixture
def root():
    if os.geteuid() != 0:
        assert not os.environ.get("CI"), "CI must run as root, for the namespace tests"
        pytest.skip("namespaces need root")


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / ".state"))
    for name in list(os.environ):
        if name.startswith("VKMAP_") and name not in (
            "VKMAP_BUILD",
            "VKMAP_NEW_VULKAN",
            "VKMAP_WERROR",
        ):
            monkeypatch.delenv(name)
