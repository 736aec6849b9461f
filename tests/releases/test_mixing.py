"""Each release, built from git history, with today's daemon, command, library and headers."""

import os
import sys
from pathlib import Path

import numpy
import pytest
from harness import BIN, BUILD, MIB, SANITIZED, make_certificate, run
from programs import SCENES, Running, resources
from releases import release
from textures import dds
from tunnel import Tunnel


@pytest.fixture(params=["old command", "old daemon"])
def mixed(request, start, old):
    """A daemon of one release, whose commands are of the other."""
    make_certificate("server", "IP:127.0.0.1")
    Path("t.toml").write_text('[[tenant]]\nname = "a"\ntoken = "T"\nmemory_limit = "1GiB"\n')
    old_daemon = request.param == "old daemon"
    flags = [
        "--emulate",
        "--tenants",
        "t.toml",
        "--tls-cert",
        "server.pem",
        "--tls-key",
        "server.key",
    ]
    daemon = start(*flags, programs=old.bin if old_daemon else BIN)
    daemon.programs = BIN if old_daemon else old.bin
    return daemon


@pytest.mark.parametrize("path", ["direct", "stream"])
def test_the_commands_work_across_releases(mixed, path, monkeypatch):
    monkeypatch.setenv("VKMAP_TOKEN", "T")
    way = ["--address", mixed.tcp, "--tls-ca", "server.pem"] if path == "stream" else []
    data = os.urandom(9 * MIB)
    Path("data").write_bytes(data)
    numpy.save("x.npy", numpy.array([[1, numpy.nan], [3, 4]], "f4"))
    shell = mixed.shell(*way)
    assert shell("put a data")["path"] == path
    assert shell("put a data --replace --memory device")["path"] == path.replace("direct", "staged")
    assert mixed.get("a", *way) == data and shell("diff a data")["equal"]
    shell("put x x.npy")
    assert shell("view x")["rows"] == [[1], ["nan"], [3], [4]]
    assert shell("summary x")["fields"][0]["first_nan"] == 1
    assert shell("diff x x")["equal"]
    if mixed.programs == BIN:
        assert "▀" in mixed.text(*way, "view", "a", "--picture", "--format", "r8", "--width", "999")
    assert shell("watch x --changes 0")["change"] == 0
    for line in ("alloc n 1000 --memory noncoherent", "map n", "write n 0 --hex ff"):
        shell(line)
    assert shell("copy n a")["warnings"][0]["rule"] == "VKMAP-missing-flush"
    assert mixed.json(*way, "free", "n", expect=3)["rules"] == ["VKMAP-in-use"]
    assert shell("flush n 1 256", ok=False)["rules"] == ["VUID-VkMappedMemoryRange-offset-00687"]
    assert mixed.names(*way) == ["a", "x", "n"]
    assert len(shell("sessions")["sessions"]) == 1 and shell("info")["software"]
    mixed.run(*way, "health")


def test_an_old_daemon_refuses_a_texture_and_an_old_command_reads_one(mixed, monkeypatch):
    monkeypatch.setenv("VKMAP_TOKEN", "T")
    Path("t.dds").write_bytes(dds(2, 1, [[b"\1\2"]], dxgi=61))
    if mixed.programs == BIN:
        assert (
            "--raw stores the file's bytes" in mixed.json("put", "t", "t.dds", expect=3)["message"]
        )
        assert mixed.names() == []
        return
    run(BIN / "vkmap", "--address", mixed.unix, "put", "t", "t.dds")
    mixed.run("get", "t", "t.npy")
    assert numpy.load("t.npy").ravel().tolist() == [1, 2]


def test_a_slow_link_is_compressed_for_only_if_both_releases_can(mixed, old, monkeypatch):
    monkeypatch.setenv("VKMAP_TOKEN", "T")
    data = b"text" * 11 * MIB
    with Tunnel(mixed.tcp, rate=30e6) as tunnel:
        way = ["--address", tunnel.address, "--tls-ca", "server.pem"]
        mixed.run(*way, "put", "a", "-", input=data)
        assert mixed.get("a", *way) == data
    if old.number == 1:  # Nor can it stripe.
        assert len(tunnel.carried()) == 2 and tunnel.crossed > 2 * len(data)
    else:
        assert tunnel.crossed < len(data)


@pytest.mark.parametrize("old", [2], indirect=True)
@pytest.mark.parametrize("path", ["direct", "stream"])
def test_a_program_is_run_and_stepped_across_releases(mixed, path, monkeypatch):
    monkeypatch.setenv("VKMAP_TOKEN", "T")
    if path == "stream":
        monkeypatch.setenv("VKMAP_TLS_CA", "server.pem")
        mixed.address = mixed.tcp
    app = Running(mixed, SCENES, "particles", 9, 5, flags=["--at", "nan"]).paused()
    assert set(resources(mixed)) == {"particles", "settings"}
    fields = {field["name"]: field for field in mixed.json("summary", "app/particles")["fields"]}
    assert fields["velocity.y"]["first_nan"] == 37
    assert mixed.json("step")["submits"] == 7
    assert mixed.get("app/particles")[0] == 6
    mixed.run("resume")
    assert "10 submits" in app.finish()


def test_the_old_command_lists_and_downloads_what_todays_publishes(daemon, old):
    buffers = Running(daemon, SCENES, "bindings").ready()
    images = Running(daemon, SCENES, "drawing", name="drawing").ready()
    command = [old.bin / "vkmap", "--address", daemon.unix]
    assert b"app/pushed" in run(*command, "ls").stdout
    for name, file in (
        ("app/pushed", "a.npy"),
        ("app/mixed", "a.bin"),
        ("drawing/color-image", "a.png"),
    ):
        run(*command, "get", name, file)
        daemon.run("diff", name, file)
    buffers.finish()
    images.finish()


def test_what_was_linked_to_an_old_library_never_loads_todays(daemon, old):
    """Today's structs are larger than it expects, so it keeps the file that it was linked to."""
    env = {"LD_LIBRARY_PATH": str(BUILD / "lib")}
    loaded = run("ldd", old.bin / "vkmap", env=env).stdout.decode()
    assert f"=> {old.source}/build/" in loaded and f"=> {BUILD}/lib/" not in loaded
    daemon.programs = old.bin
    daemon.run("put", "x", "-", input=bytes(4096), env=env)
    assert daemon.json("ls", env=env)["allocations"][0]["size"] == 4096


def test_release_1s_daemon_cannot_grant_a_longer_timeout_and_the_client_is_told(start):
    (warning,) = start(programs=release(1).bin).json("--session-timeout", "1h", "ls")["warnings"]
    assert "after 30s" in warning["message"]


def abseil():
    return run("pkg-config", "--libs", "absl_statusor", "absl_time").stdout.decode().split()


def compile_against_today(*sources, flags=()):
    run("cmake", "--install", BUILD, "--prefix", "prefix")
    (library,) = Path.cwd().glob("prefix/**/libvkmap.so")
    sanitize = ["-fsanitize=address,undefined"] if SANITIZED else []
    link = [library, f"-Wl,-rpath,{library.parent}", *abseil()]
    run("g++", "-std=c++20", "-Iprefix/include", "-I.", *sanitize, *sources, *link, *flags)


def test_the_old_examples_build_against_todays_headers(daemon, old):
    examples, env = old.source / "client/examples", {"VKMAP_ADDRESS": daemon.unix}
    compile_against_today(examples / "round_trip.cc")
    assert b"Round trip on the direct path" in run("./a.out", env=env).stdout
    run(
        "glslangValidator",
        "-V",
        "--vn",
        "kParticlesSpirv",
        "-o",
        "particles_spirv.h",
        examples / "particles.comp",
    )
    compile_against_today(examples / "particles.cc", examples / "compute.cc", flags=["-lvulkan"])
    run("./a.out", "3", env=env)


def test_the_old_stock_client_with_the_old_proto(daemon, old):
    plugin = "--plugin=protoc-gen-grpc=/usr/bin/grpc_python_plugin"
    run(
        "protoc",
        "-I",
        old.source / "proto",
        plugin,
        "--python_out=.",
        "--grpc_out=.",
        "vkmap/v1/vkmap.proto",
    )
    example = old.source / "client/examples/stock_client.py"
    output = run(sys.executable, example, daemon.tcp, env={"PYTHONPATH": "."}).stdout
    assert b"came back the same" in output


def test_an_owner_spares_a_kept_allocation_on_an_old_daemon(start, old):
    Path("keep.cc").write_text(
        "#include <vkmap/client.h>\n"
        "int main() {\n"
        "  auto client = vkmap::Client::Connect();\n"
        '  auto kept = client->Allocate(1, {.name = "kept"});\n'
        '  return client->Update("kept", {.keep = true}).ok() ? 0 : 1;\n'
        "}\n"
    )
    compile_against_today("keep.cc")
    daemon = start(programs=old.bin)
    run("./a.out", env={"VKMAP_ADDRESS": daemon.unix})
    assert daemon.names() == ["kept"]
