"""put, get and the shell, as a user runs them."""

import json
import os
import pty
import random
import signal
import subprocess
import time
from pathlib import Path

import pytest
from harness import BIN, MIB, SANITIZED, eventually, proc_status, run


def test_files_come_back_identical(on_path):
    for size in (1, MIB - 1, MIB, MIB + 1, 4 * MIB + 1):
        data = random.Random(size).randbytes(size)
        Path("in").write_bytes(data)
        assert on_path.json("put", "a", "in", "--replace")["path"] == on_path.path
        assert on_path.json("get", "a", "out")["path"] == on_path.path
        assert Path("out").read_bytes() == data
    on_path.put("a", data[: MIB + 1], "--offset", 12345)
    assert on_path.get("a") == data[:12345] + data[: MIB + 1] + data[12346 + MIB :]
    assert on_path.get("a", "--offset", 12347, "--size", MIB - 1) == data[2 : MIB + 1]


@pytest.fixture(scope="module")
def huge_file(tmp_path_factory):
    """1.5 GiB in which no block repeats."""
    path, block = tmp_path_factory.mktemp("huge") / "huge", random.Random(1).randbytes(MIB - 8)
    with path.open("wb") as file:
        for number in range(1536):
            file.write(number.to_bytes(8, "little") + block)
    yield path
    path.unlink()


def measured(daemon, *words):
    """A shell command that runs vkmap, and writes its peak resident KiB to "peak"."""
    return " ".join(["/usr/bin/time -f %M -o peak", *map(str, daemon.command(*words))])


def test_a_huge_file_takes_constant_memory(on_path, huge_file):
    pid = on_path.process.pid
    before = proc_status(pid, "VmRSS")
    run("sh", "-c", measured(on_path, "ls"))
    idle = int(Path("peak").read_text())
    for command in (
        measured(on_path, "put", "a", huge_file),
        measured(on_path, "get", "a", "-", "--offset", 12345) + f" | cmp - {huge_file} 0 12345",
        measured(on_path, "diff", "a", huge_file, "--as", "f32"),
        measured(on_path, "summary", "a", "--as", "u32"),
    ):
        run("bash", "-o", "pipefail", "-c", command, timeout=600)
        assert SANITIZED or int(Path("peak").read_text()) - idle < 64 * 1024, command
    assert SANITIZED or proc_status(pid, "VmHWM") - before < (1536 + 64) * 1024


def test_put_refuses_an_existing_name_and_bad_files(daemon):
    daemon.put("a", b"old")
    assert daemon.put("a", b"new", expect=3)["code"] == "ALREADY_EXISTS"
    assert daemon.put("a", b"new", "--offset", 1, expect=3)["rules"] == [
        "VKMAP-access-in-allocation"
    ]
    assert daemon.put("a", b"", "--replace", expect=3)["rules"][0].endswith("07897")
    for missing in ("nowhere", "."):
        daemon.run("put", "a", missing, "--replace", expect=2)
    holder = daemon.shell()
    holder("map a")
    assert daemon.put("a", b"new", "--replace", expect=3)["rules"] == ["VKMAP-in-use"]
    assert daemon.get("a") == b"old" and daemon.usage() == 3
    daemon.put("a", b"new", "--replace", "--force", "--ttl", "4s")
    assert daemon.get("a") == b"new"
    eventually(lambda: daemon.names() == [])


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_put_or_get_leaves_the_old(daemon, huge_file, how):
    daemon.address = daemon.tcp
    daemon.put("a", b"old")
    put = daemon.spawn("put", "a", huge_file, "--replace")
    eventually(lambda: daemon.usage() > 3)
    put.send_signal(how)
    assert put.wait() == -how
    eventually(lambda: daemon.usage() == 3, 60)
    assert daemon.get("a") == b"old" and daemon.names() == ["a"]

    daemon.shell()("alloc b 1GiB")
    Path("out").write_text("old")
    get = daemon.spawn("get", "b", "out")
    eventually(lambda: int(Path(f"/proc/{get.pid}/io").read_text().split()[3]) > MIB)
    get.send_signal(how)
    assert get.wait() == -how
    assert os.listdir() == ["out"] and Path("out").read_text() == "old"


def test_a_failed_get_leaves_the_old_and_a_good_one_keeps_links_and_modes(daemon):
    daemon.put("a", b"x" * 100_000)
    Path("real").write_text("old")
    Path("real").chmod(0o640)
    Path("link").symlink_to("real")
    daemon.run("get", "b", "link", expect=3)
    daemon.run("get", "a", "link", "--size", 100_001, expect=3)
    run("prlimit", "--fsize=1000", *daemon.command("get", "a", "link"), expect=2)
    daemon.run("get", "a", "/dev/full", expect=2)
    assert sorted(os.listdir()) == ["link", "real"] and Path("real").read_text() == "old"
    daemon.run("get", "a", "link")
    assert Path("link").is_symlink() and Path("real").stat().st_mode & 0o777 == 0o640
    assert Path("real").stat().st_size == 100_000


def test_exit_statuses_and_json_failures(daemon):
    assert run(BIN / "vkmap", "--version").stdout.startswith(b"vkmap 1.")
    assert b"--tolerance" in run(BIN / "vkmap", "diff", "--help").stdout
    for words in (
        [],
        ["bogus"],
        ["put", "a"],
        ["get", "a", "b", "--size", "x"],
        ["--address", "nonsense", "ls"],
    ):
        assert daemon.json(*words, expect=2)["code"] == "INVALID_ARGUMENT"
    assert daemon.json("--address", "unix:nowhere", "ls", expect=4)["code"] == "UNAVAILABLE"
    assert daemon.json("--address", daemon.tcp, "--transport", "shm", "ls", expect=3)["rules"] == [
        "VKMAP-needs-direct"
    ]
    assert daemon.json("free", "a", expect=3)["rules"] == ["VUID-vkFreeMemory-memory-parameter"]
    assert json.loads(
        run(BIN / "vkmap", "--json", "ls", env={"VKMAP_ADDRESS": daemon.tcp}).stdout
    ) == {"ok": True, "allocations": []}


def test_names_stay_text(daemon):
    name = 'größe\n\x1b[2J"\u202e'
    daemon.put(name, b"x")
    daemon.put("ls", b"x")
    assert daemon.names() == [name, "ls"]
    for output in (
        daemon.text("ls"),
        daemon.run("put", name, "/dev/null", expect=3).stderr.decode(),
    ):
        assert r"größe\x0a\x1b[2J" in output and "\x1b" not in output and "\u202e" not in output


def test_the_shell_does_the_whole_cycle(on_path):
    shell = on_path.shell()
    shell("alloc n 1000 --memory noncoherent")
    shell("alloc d 1000 --memory device --keep")
    assert shell("map n 256")["path"] == on_path.path
    shell("write n 256 --hex '00 ff'")
    assert shell("copy n d")["warnings"][0]["rule"] == "VKMAP-missing-flush"
    assert shell("flush n 256 2", ok=False)["rules"] == ["VUID-VkMappedMemoryRange-size-01390"]
    shell("flush n")
    work = shell("copy n d 256 1 2 --async")["work"]
    assert shell("free d", ok=False)["rules"] == ["VUID-vkFreeMemory-memory-00677"]
    shell(f"wait {work}")
    shell("fill n 996 whole 0x04030201")
    shell("invalidate n 768")
    assert shell("read n 995 whole") == {"ok": True, "hex": "0001020304"}
    assert on_path.json("ls")["allocations"][0]["mapping"]["offset"] == 256
    assert sum(entry["mappings"] for entry in on_path.json("clients")["sessions"]) == 1
    shell("unmap n --legacy")
    assert shell("unmap n --legacy", ok=False)["rules"] == ["VUID-vkUnmapMemory-memory-00689"]
    shell("alloc big 3MiB")
    shell("map big")
    assert shell("read big 1 whole") == {"ok": True, "hex": "00" * (3 * MIB - 1)}
    shell.process.stdin.close()
    assert shell.process.wait() == 3
    assert on_path.names() == ["d"] and on_path.get("d")[:4] == b"\0\0\xff\0"


SCRIPT = "# Größe\n\nalloc '粒 子' 16\n\tmap\t\"粒 子\"  # all\nwrite 粒\\ 子 1 --hex ab\nread '粒 子' 0 2"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_scripts_as_people_save_them(daemon, encoding, newline):
    Path("script").write_bytes(SCRIPT.replace("\n", newline).encode(encoding))
    assert daemon.text("--json", "shell", "script").splitlines()[3] == '{"ok":true,"hex":"00ab"}'


def test_a_mistake_in_a_script_has_its_place_and_stops_it(daemon):
    for text, place in [
        ("ls\n\n  alloc é 4x\nalloc k 1 --keep", "3:11"),
        ("ls 'open", "1:4"),
        ("mapp a", "1:1"),
        ("ls --all", "1:4"),
    ]:
        Path("script").write_text(text)
        assert daemon.run("shell", "script", expect=2).stderr.startswith(
            f"script:{place}: ".encode()
        )
    assert daemon.names() == []
    assert (
        b"1:7: This is not UTF-8"
        in daemon.run("shell", input="alloc é 1".encode("cp1252"), expect=2).stderr
    )
    daemon.run("shell", "--keep-going", input=b"map a\nalloc k 1 --keep\n", expect=3)
    assert daemon.names() == ["k"]


def test_a_terminal_gets_a_prompt_and_a_progress_bar(daemon):
    os.mkfifo("slow")
    ours, theirs = pty.openpty()
    process = daemon.spawn("shell", stdin=theirs, stdout=theirs, stderr=theirs)
    os.write(ours, b"bogus\nalloc a 16MiB\nget a slow\nexit\n")
    with open("slow", "rb") as slow:
        time.sleep(0.3)
        assert len(slow.read()) == 16 * MIB
    assert process.wait(20) == 0
    screen = os.read(ours, 65536)
    assert b"vkmap> " in screen and b"%  4 MiB of 16 MiB" in screen


def test_the_round_trip_example(on_path):
    output = subprocess.check_output(
        [BIN / "round_trip"], env={"VKMAP_ADDRESS": on_path.address}, text=True
    )
    assert f"on the {on_path.path} path" in output and "07958" in output
