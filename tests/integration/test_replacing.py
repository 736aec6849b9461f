"""Ordinary commands that meet on one name."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import MIB, eventually
from rpc import Session, rules


def test_two_loops_of_replace_and_a_get_all_succeed(on_path):
    versions = [bytes([number]) * (number * MIB + 1) for number in (1, 2)]
    on_path.put("a", versions[0])

    def replace(number):
        Path(f"v{number}").write_bytes(versions[number])
        shell = on_path.shell()
        for _ in range(150):
            shell(f"put a v{number} --replace")

    with ThreadPoolExecutor() as pool:
        loops = [pool.submit(replace, number) for number in range(2)]
        reader, seen = on_path.shell(), set()
        while not all(loop.done() for loop in loops):
            reader("get a out")
            seen.add(versions.index(Path("out").read_bytes()))
            (field,) = reader("summary a")["fields"]
            assert field["min"] == field["max"] == field["count"] // MIB
        for loop in loops:
            loop.result()
    assert seen == {0, 1}
    eventually(lambda: on_path.usage() in map(len, versions))


def test_a_slow_get_finishes_the_version_that_it_began(on_path):
    old = os.urandom(MIB) * 40
    on_path.put("a", old)
    get = on_path.spawn("get", "a", "-", stdout=subprocess.PIPE, bufsize=0)
    first = get.stdout.read(1)
    on_path.put("a", b"new", "--replace")
    assert on_path.names() == ["a"] and on_path.get("a") == b"new"
    assert first + get.stdout.readall() == old and get.wait() == 0
    assert on_path.usage() == 3


def test_a_held_version_is_only_its_holders_and_only_to_read(daemon):
    daemon.put("a", b"old")
    holder, other = Session(daemon.tcp), Session(daemon.tcp)
    requests, responses = holder.open("Hold", allocation="a")
    old = {"id": next(responses).id}
    watch = other.start("Watch", allocation=old)
    next(watch)
    daemon.put("a", b"newer", "--replace")
    gone = {"VKMAP-allocation-exists"}
    assert (holder.download(old), holder.download("a")) == (b"old", b"newer")
    assert rules(lambda: next(watch)) == {"VKMAP-transfer-aborted"}
    assert other.rules("Hold", allocation=old) == gone
    assert holder.rules("Upload", allocation=old, ranges=[{}], data=b"abc") == gone
    assert daemon.usage() == 8
    requests.put(None)
    list(responses)
    assert holder.rules("Find", allocation=old) == gone
    assert daemon.usage() == 5


def test_only_a_disowned_allocation_is_anyones_to_replace(daemon):
    maker = Session(daemon.tcp)
    maker("Allocate", name="a", size=1, keep=True)
    assert daemon.put("a", b"x", "--replace", expect=3)["rules"] == ["VKMAP-in-use"]
    assert maker("Free", allocation="a", unless_kept=True).allocation == 0
    assert maker.rules("Update", allocation="a", disown=True) == {"VKMAP-request-valid"}
    assert maker("Update", allocation="a", keep=True, disown=True).owner == 0
    daemon.put("a", b"x", "--replace")


def test_watch_follows_a_name(daemon):
    daemon.put("a", bytes([1, 2]), "--as", "u8")
    watch = daemon.spawn("--json", "watch", "a", "--interval", "10ms", stdout=subprocess.PIPE)
    lines = (json.loads(line) for line in watch.stdout)
    assert next(lines)["change"] == 0
    daemon.put("a", bytes([1, 3]), "--as", "u8", "--replace")
    same = next(lines)
    assert same["replaced"] and [
        (c["row"], c["previous"], c["value"]) for c in same["changes"]
    ] == [(1, 2, 3)]
    daemon.put("a", bytes(8), "--as", "u32", "--replace")
    assert next(lines) == {"ok": True, "change": 2, "changed": 0, "changes": [], "replaced": True}
    daemon.put("a", b"\7", "--offset", "4")
    assert next(lines)["changes"][0]["value"] == 7
    daemon.run("free", "a")
    assert next(lines)["rules"] == ["VKMAP-transfer-aborted"] and watch.wait() == 3
