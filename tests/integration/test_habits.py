"""What people type without reading the manual."""

import json
import os
import struct
import subprocess
from pathlib import Path

import numpy
import pytest
from harness import BIN, BUILD, MIB, make_certificate, run


def complaint(*words):
    return run(BIN / "vkmap", *words, expect=2).stderr.decode()


def test_help_and_mistyped_commands():
    assert b"--tolerance" in run(BIN / "vkmap", "help", "diff").stdout
    assert b"--legacy" in run(BIN / "vkmap", "help", "map").stdout
    overview = run(BIN / "vkmap", "help").stdout
    assert overview == run(BIN / "vkmap", "--help").stdout and b"__" not in overview
    for typed, meant in [
        ("veiw", "view"),
        ("sumary", "summary"),
        ("list", "ls"),
        ("ren", "rename"),
    ]:
        assert f'Did you mean "{meant}"?' in complaint(typed, "a")
    assert "Did you mean" not in complaint("xyzzy")
    assert 'Start "vkmap shell"' in complaint("map", "a")


def test_the_installation_has_man_pages_completion_and_docs():
    run("cmake", "--install", BUILD, "--prefix", "prefix")
    share = Path("prefix/share")
    for page, words in [
        ("man1/vkmap.1", ["fill NAME OFFSET SIZE WORD", "--relative-tolerance X", "ls [NAME...]"]),
        ("man8/vkmapd.8", ["--max-session-timeout TIME", "--emulate"]),
    ]:
        shown = run("man", "--warnings", "-l", share / "man" / page, env={"MANWIDTH": "200"})
        assert shown.stderr == b"" and all(word.encode() in shown.stdout for word in words)
    for path in (
        "bash-completion/completions/vkmap",
        "zsh/vendor-completions/_vkmap",
        "doc/vkmap/docs/rules.md",
    ):
        assert (share / path).exists()


def test_sizes_and_times(start):
    Path("t.toml").write_text('[[tenant]]\nname = "a"\ntoken = "T"\nmemory_limit = "100mb"\n')
    token = {"env": {"VKMAP_TOKEN": "T"}}
    daemon = start("--tenants", "t.toml", "--memory-limit", "1T")
    assert "1024 GiB of memory" in daemon.log()
    assert daemon.json("info", **token)["memory_heaps"][0]["budget"] == 100_000_000
    shell = daemon.shell(**token)
    sizes = {"1M": MIB, "1m": MIB, "2Mi": 2 * MIB, "1mib": MIB, "1024K": MIB, "1MB": 10**6}
    for text, size in {**sizes, "1.5k": 1536, "0x1b": 27, "7B": 7, "0x2K": 2048}.items():
        assert shell(f"alloc {text} {text}")["size"] == size
    for text in ("1MiBs", "1.5", "M", "16777216T", "1Mb/s"):
        assert "not a number" in shell(f"alloc bad {text}", ok=False)["message"]
    for text, hours in [("1d", 24), ("1.5d", 36), ("2d1h", 49)]:
        shell(f"alloc {text} 1 --keep --ttl {text}")
        assert round(shell(f"ls {text}")["allocations"][0]["ttl_ms"] / 3.6e6) == hours


def test_fill_takes_floats_and_negative_numbers(daemon):
    shell = daemon.shell()
    shell("alloc a 4")
    for text, code, value in [
        ("1.0", "f", 1),
        ("-1", "i", -1),
        ("-2.5e3", "f", -2500),
        ("1", "I", 1),
        ("0.5f", "f", 0.5),
        ("inf", "f", float("inf")),
        ("0x1e", "I", 30),
    ]:
        shell(f"fill a 0 4 {text}")
        assert daemon.get("a") == struct.pack(code, value)
    for text in ("4294967296", "-2147483649", "1e99", "0x1e00000000"):
        assert "not a 32-bit" in shell(f"fill a 0 4 {text}", ok=False)["message"]


def test_type_names_of_numpy_and_c(daemon):
    daemon.put("a", bytes(64))
    names = {
        "float32": "f32",
        "uint8": "u8",
        "int64": "i64",
        "bfloat16": "bf16",
        "short": "i16",
        "unsigned char": "u8",
        "unsigned long long": "u64",
        "unsigned": "u32",
        "size_t": "u64",
    }
    members = "".join(f"{name} m{index}; " for index, name in enumerate(names))
    assert [field["type"] for field in daemon.json("view", "a", "--as", members)["fields"]] == list(
        names.values()
    )
    daemon.put("b", bytes(4), "--as", "unsigned short")
    assert daemon.json("ls", "b")["allocations"][0]["contents"]["type"] == "u16"


def test_addresses(start):
    daemon = start(socket=Path.cwd() / "here")
    port = daemon.tcp.split(":")[1]
    for address in (
        f"tcp://{daemon.tcp}",
        f":{port}",
        "here",
        "./here",
        f"../{Path.cwd().name}/here",
    ):
        path = daemon.put("a", b"x", "--replace", "--address", address)["path"]
        assert path == ("direct" if "here" in address else "stream")
    assert "is not HOST:PORT" in complaint("--address", "gpu-box", "ls")
    assert start("--listen", ":0").tcp.startswith("127.0.0.1:")


def test_credentials_from_files_and_the_environment(start):
    for name in ("ca", "other"):
        make_certificate(name)
    make_certificate("server", "DNS:gpu.example", "ca")
    make_certificate("client", ca="ca")
    Path("token").write_text("T\r\n", "utf-8-sig")
    Path("t.toml").write_text('[[tenant]]\nname = "a"\ntoken_file = "token"\n')
    daemon = start(
        "--tenants",
        "t.toml",
        "--tls-cert",
        "server.pem",
        "--tls-key",
        "server.key",
        "--tls-client-ca",
        "ca.pem",
    )
    daemon.run("ls", "--token-file", "token", env={"VKMAP_TOKEN": "wrong"})
    assert b"Cannot read" in daemon.run("ls", "--token-file", "none", expect=2).stderr
    daemon.address = daemon.tcp
    env = {
        "VKMAP_TOKEN_FILE": "token",
        "VKMAP_TLS_CA": "ca.pem",
        "VKMAP_TLS_CERT": "client.pem",
        "VKMAP_TLS_KEY": "client.key",
        "VKMAP_TLS_SERVER_NAME": "gpu.example",
    }
    daemon.run("ls", env=env)
    for flags, given, advice in [
        (["--tls-ca", "other.pem"], env, b"--tls-ca"),
        ([], {"VKMAP_TLS": "1"}, b"--tls-ca"),
        (["--tls-server-name", "x"], env, b"--tls-server-name"),
    ]:
        (line,) = daemon.run("ls", *flags, env=given, expect=4).stderr.splitlines()
        assert advice in line


def test_row(daemon):
    daemon.put("a", numpy.arange(16, dtype="f4").tobytes(), "--as", "vec3")
    view = daemon.json("view", "a", "--row", 2, "--count", 1)
    assert (view["first_row"], view["offset"], view["rows"]) == (2, 32, [[8, 9, 10]])
    assert daemon.json("summary", "a", "--row", 3)["fields"][0]["first_min"] == 3
    assert b"has 4 rows" in daemon.run("view", "a", "--row", 4, expect=2).stderr


def test_several_names_and_globs(daemon):
    for name in ("a1", "a2", "b/x", "b/y", "c*", "cc"):
        daemon.put(name, b"x")

    def listed(*patterns):
        return [entry["name"] for entry in daemon.json("ls", *patterns)["allocations"]]

    assert (listed("b*", "a?", "a1"), listed("z*"), listed("c*")) == (
        ["a1", "a2", "b/x", "b/y"],
        [],
        ["c*"],
    )
    for words in (["ls", "a3"], ["free", "a1", "a3"], ["free", "a1", "z*"]):
        assert daemon.json(*words, expect=3)["rules"] == ["VKMAP-allocation-exists"]
    assert daemon.json("free", "a1", "c*")["freed"] == ["a1", "c*"]
    daemon.shell()("map b/y")
    assert "The 1 before it" in daemon.json("free", "b/*", "cc", expect=3)["message"]
    assert daemon.names() == ["a2", "b/y", "cc"]


def test_rename(daemon):
    shell = daemon.shell()
    for line in ("alloc a 1024", "alloc b 1", "map a 512"):
        shell(line)
    assert shell("rename a b", ok=False)["rules"] == ["VKMAP-name-unique"]
    for line in ("rename a b --replace", "flush b", "rename b b", "flush b"):
        shell(line)
    assert daemon.json("rename", "b", "c", expect=3)["rules"] == ["VKMAP-in-use"]
    assert [(one["name"], one["size"]) for one in shell("ls")["allocations"]] == [("b", 1024)]


def test_diff_of_a_part(daemon):
    daemon.put("a", numpy.arange(8, dtype="u4").tobytes(), "--as", "u32")
    numpy.save("part.npy", numpy.array([2, 3, 9], "u4"))
    result = daemon.json("diff", "a", "part.npy", "--offset", 8, expect=1)
    assert [(d["row"], d["offset"], d["actual"]) for d in result["first"]] == [(4, 16, 4)]
    assert daemon.json("diff", "a", "-", "--offset", 28, input=b"\7\0\0\0")["equal"]
    past = daemon.json("diff", "a", "-", "--offset", 28, input=b"\7" + bytes(7), expect=1)
    assert (past["differences"], past["size"], past["expected_size"]) == (0, 4, 8)


def test_watch_says_what_it_leaves_out(daemon):
    daemon.put("a", bytes(4000), "--as", "u32")
    flags = ("watch", "a", "--row", 10, "--count", 2, "--interval", "10ms")
    text, lines = (
        daemon.spawn(*form, *flags, stdout=-1, text=True).stdout for form in ([], ["--json"])
    )
    assert [text.readline() for _ in range(5)][4].startswith("Showing 2 of 1000 rows, from 10.")
    assert json.loads(lines.readline())["changed_outside"] is False
    daemon.put("a", b"\1", "--offset", 3999)
    assert text.readline() == "Something has changed outside the part shown.\n"
    daemon.put("a", b"\1", "--offset", 40)
    line = json.loads(lines.readline())
    assert (line["change"], line["changed"], line["changed_outside"]) == (1, 1, True)


@pytest.mark.parametrize(
    "words", ["ls", "--json ls", "view a", "--json view a", "get a -", "--help"]
)
def test_output_that_cannot_be_written_gets_a_message(daemon, words):
    daemon.put("a", os.urandom(100))
    with open("/dev/full", "wb") as full:
        result = subprocess.run(daemon.command(*words.split()), stdout=full, stderr=subprocess.PIPE)
    assert result.returncode == 2 and result.stderr.count(b"No space left") == 1
