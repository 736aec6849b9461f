"""Questions that a remote daemon answers, beside the same ones answered from the bytes."""

import itertools
import time
from pathlib import Path

import grpc
import numpy as np
import pytest
from harness import MIB, SANITIZED, eventually, proc_status
from PIL import Image
from rpc import Line, Session, span
from tunnel import Tunnel

PARTICLE = "struct P { vec3 position; uint id; f16 age; i64 big; }"
BYTES = {"stride": 1, "columns": [{"scalar": "u8"}]}
SRGB = {"scalar": "f32", "channel": {"numeric": 6, "bits": 8}}
ENDLESS = {"allocation": {"name": "a"}, "stride": 1, "columns": [SRGB] * 4}


def ask(daemon, *words, expect=0):
    """The result, which must be the local one, and the bytes that crossed for it."""
    with Tunnel(daemon.tcp) as tunnel:
        remote = daemon.run("--address", tunnel.address, *words, expect=expect)
    local = daemon.run(*words, expect=expect)
    assert (remote.stdout, remote.stderr) == (local.stdout, local.stderr)
    return remote.stdout.decode(), tunnel.crossed


def noise(size, seed=1):
    return np.random.default_rng(seed).bytes(size)


def changed(data, *places):
    copy = bytearray(data)
    for place in places:
        copy[place] ^= 0x41
    return bytes(copy)


@pytest.mark.parametrize("memory", ["upload", "device"])
@pytest.mark.parametrize(
    "reading",
    [
        ["--raw"],
        ["--as", "f32"],
        ["--as", "vec3"],
        ["--as", "bf16", "--offset", "3"],
        ["--as", PARTICLE],
        ["--as", "struct V { f32 x; A2B10G10R10_SNORM_PACK32 n; E5B9G9R9_UFLOAT_PACK32 e; }"],
        ["--format", "rgba16f", "--width", "333", "--pitch", "3000"],
        ["--format", "BC3_UNORM_BLOCK", "--width", "1022"],
        ["--format", "G8_B8R8_2PLANE_420_UNORM", "--width", "1001"],
        ["--format", "R5G6B5_UNORM_PACK16", "--width", "5"] + ["--height", "60000"],
        ["--format", "rgba8", "--width", "700", "--pitch", "4096", "--as", "f32"],
    ],
    ids=" ".join,
)
def test_answers_equal_the_local_ones_and_the_bytes_stay(daemon, memory, reading):
    data = noise(3 * MIB + 13)
    other = changed(data, 70, 2 * MIB + 1, -1)
    daemon.put("a", data, "--memory", memory)
    daemon.put("b", other)
    Path("file").write_bytes(other[3:] if "--offset" in reading else other)

    answer, crossed = ask(daemon, "--json", "summary", "a", *reading)
    assert '"min"' in answer and crossed < 8000
    answer, crossed = ask(daemon, "--json", "diff", "a", "b", *reading, expect=1)
    assert '"row"' in answer and crossed < 8000
    answer, crossed = ask(daemon, "--json", "diff", "a", "file", *reading, expect=1)
    assert '"row"' in answer and crossed < 80000
    if "--as" not in reading and "--format" in reading:
        for levels in ([], ["--range", "auto"], ["--range", "0.25:99"]):
            answer, crossed = ask(daemon, "view", "a", "--picture", *reading, *levels)
            assert "▀" in answer and crossed < 30000


def test_a_part_of_the_rows(daemon):
    daemon.put("a", noise(MIB))
    for reading in (["--as", PARTICLE], ["--format", "BC1_RGB_UNORM_BLOCK", "--width", "100"]):
        answer, crossed = ask(daemon, "summary", "a", *reading, "--row", "777", "--count", "9999")
        assert "9999" in answer and crossed < 8000


def test_arrays_pictures_headers_and_other_channel_orders(daemon):
    values = np.random.default_rng(2).random((300000, 3), "f4")
    np.save("x.npy", values)
    daemon.run("put", "x", "x.npy", "--as", "vec3")
    values[123456, 1] += 0.5
    values[299999, 2] += 1e-5
    np.save("x.npy", values)
    answer, crossed = ask(daemon, "diff", "x", "x.npy", "--tolerance", "1e-4", expect=1)
    assert "1 difference." in answer and "123456" in answer and crossed < 20000
    np.save("short.npy", values.ravel()[:-100])
    assert "common part" in ask(daemon, "diff", "x", "short.npy", expect=1)[0]

    pixels = np.frombuffer(noise(1001 * 600 * 4), "u1").reshape(600, 1001, 4).copy()
    Image.fromarray(pixels).save("p.png")
    daemon.run("put", "p", "p.png")
    session = Session(daemon.unix)
    bgra = dict(format=44, width=1001, height=600, depth=1, mip_levels=1, array_layers=1)
    session("Allocate", name="q", image=bgra)
    pitch = session("GetSubresourceLayout", allocation="q", aspect_mask=1).row_pitch
    padded = np.pad(pixels[..., [2, 1, 0, 3]], [(0, 0), (0, pitch // 4 - 1001), (0, 0)])
    daemon.put("q", padded.tobytes(), "--offset", 0)
    answer, crossed = ask(daemon, "diff", "p", "q")
    assert "No differences" in answer and crossed < 8000
    pixels[599, 7, 2] ^= 1
    Image.fromarray(pixels).save("p.png")
    answer, crossed = ask(daemon, "diff", "q", "p.png", expect=1)
    assert "(7, 599)" in answer and crossed < 20000

    data = noise(9 * MIB + 6)
    daemon.put("h", data, "--as", "struct H { uint count; uint rows[]; }")
    daemon.put("g", changed(data, 0, -1))
    answer, crossed = ask(daemon, "diff", "h", "g", expect=1)
    assert "2 differ." in answer and crossed < 8000


def test_a_nearly_equal_file_costs_a_five_hundredth(start):
    daemon = start("--max-ranges", "3")
    data = noise(70 * MIB)
    daemon.put("a", data, "--as", "u32")
    Path("file").write_bytes(changed(data, *range(5, len(data), 4 * MIB)))
    answer, crossed = ask(daemon, "diff", "a", "file", expect=1)
    assert "18 differences" in answer and crossed < len(data) / 500
    Path("file").write_bytes((np.frombuffer(data, "u4")[:-9] + 1).tobytes())
    assert f"{len(data) // 4 - 9} differences" in ask(daemon, "diff", "a", "file", expect=1)[0]


def test_a_daemon_that_takes_no_questions_sends_the_bytes(start):
    daemon = start("--max-analyses", "0")
    Path("file").write_bytes(noise(MIB))
    daemon.run("put", "a", "file")
    picture = ["view", "a", "--picture", "--format", "r8", "--width", "1024"]
    for words in (["summary", "a"], ["diff", "a", "file"], ["diff", "a", "a"], picture):
        assert ask(daemon, *words)[1] > MIB
    rows = {"allocation": {"name": "a"}, **BYTES}
    assert Session(daemon.tcp).rules("Analyze", summarize=rows) == {"VKMAP-limit-analyses"}


def test_bad_questions_are_refused(daemon):
    session = Session(daemon.tcp)
    session("Allocate", name="a", size=MIB)
    a = {"allocation": {"name": "a"}}
    rows = {**a, **BYTES}
    grey = {"format": 9, "width": 100, "height": 100}
    wide = {**rows, "surface": {**grey, "width": 65536, "height": 1}}
    shared_exponent = {"numeric": 9, "bit_offset": 0, "bits": 9}
    for question in [
        {},
        {"summarize": a},
        {"summarize": {**rows, "stride": MIB + 1}},
        {"summarize": {**rows, "columns": [{"scalar": "u8"}] * 5}},
        {"summarize": {**rows, "columns": [{"scalar": "u16"}]}},
        {"summarize": {**rows, "columns": [{"scalar": "u8", "offset": 2**32 - 1}]}},
        {"summarize": {**rows, "columns": [{"scalar": "f8"}]}},
        {"summarize": {**rows, "columns": [{"scalar": "f32", "channel": {"bits": 0}}]}},
        {
            "summarize": {
                **a,
                "stride": 2,
                "columns": [{"scalar": "f32", "channel": shared_exponent}],
            }
        },
        {"summarize": {**rows, "surface": {**grey, "format": 1000054001}}},
        {"summarize": {**rows, "surface": {**grey, "width": 0}}},
        {"summarize": {**rows, "surface": {**grey, "format": 37}}},
        {"summarize": {**rows, "surface": {**grey, "format": 139}, "undecoded": True}},
        {"summarize": {**rows, "surface": grey, "range": span(9999, 2)}},
        {"compare": {"actual": rows, "expected": {**rows, "range": span(1)}}},
        {"compare": {"actual": rows, "expected": {**rows, "columns": [{"scalar": "i8"}]}}},
        {"hash": {"rows": rows, "parts": [{}]}},
        {"hash": {"rows": rows, "parts": [{}], "block_rows": 15}},
        {"hash": {"rows": rows, "parts": [{}], "block_rows": 16 * MIB + 1}},
        {"hash": {"rows": rows, "parts": [span(MIB, 1)], "block_rows": 1}},
        {"hash": {"rows": wide, "parts": [span(0, 1)] * 2000, "block_rows": 1}},
        {"reduce": {**a, "surface": grey}},
        {"reduce": {**a, "surface": {**grey, "width": 20000}, "side": 1}},
        {"reduce": {**a, "surface": grey, "side": 1, "black": 0}},
        {"reduce": {**a, "surface": grey, "side": 1, "channel": 1}},
        {"thin": {"rows": rows}},
        {"thin": {"rows": rows, "run_rows": 15}},
        {"thin": {"rows": rows, "run_rows": 16, "column": 1}},
    ]:
        assert session.rules("Analyze", **question) == {"VKMAP-request-valid"}, question
    for outside in [
        {"range": span(1, MIB)},
        {"surface": {**grey, "offset": MIB - 9999}},
        {"surface": {**grey, "row_pitch": 2**63}},
        {"surface": {**grey, "offset": 2**64 - 1}},
    ]:
        broken = session.rules("Analyze", summarize={**rows, **outside})
        assert broken == {"VKMAP-access-in-allocation"}, outside
    (answer,) = session("Analyze", hash={"rows": rows, "parts": [{}], "block_rows": 16})[-1:]
    assert answer.hashes == answer.hashes[:16] * 65536
    assert session("Analyze", thin={"rows": rows, "run_rows": 2**64 - 1})[-1].envelope.highs == [
        0
    ]


def test_questions_take_turns_and_end_with_their_call_or_their_memory(start):
    Path("t.toml").write_text("".join(f'[[tenant]]\nname = "{t}"\ntoken = "{t}"\n' for t in "ab"))
    daemon = start("--tenants", "t.toml", "--max-analyses", "1")
    session, neighbour = Session(daemon.tcp, "a"), Session(daemon.tcp, "b")
    session("Allocate", name="a", size=512 * MIB)
    neighbour("Allocate", name="a", size=1)
    brief = {"allocation": {"name": "a"}, "range": span(0, 1), **BYTES}

    first = session.start("Analyze", summarize=ENDLESS)
    eventually(lambda: next(first).progress > 0)
    second = session.start("Analyze", summarize=brief)
    assert [next(second).progress for _ in range(3)] == [0, 0, 0]
    assert neighbour("Analyze", summarize=brief)[-1].statistics.columns[0].zeros.count == 1
    first.cancel()
    assert list(second)[-1].statistics.columns[0].zeros.count == 1

    third = session.start("Analyze", summarize=ENDLESS)
    eventually(lambda: next(third).progress > 0)
    session("Free", allocation="a")
    with pytest.raises(grpc.RpcError) as ended:
        list(third)
    assert ended.value.code() in (grpc.StatusCode.ABORTED, grpc.StatusCode.CANCELLED)
    eventually(lambda: session("GetUsage").heaps[0].usage == 0)


def test_a_client_that_takes_no_progress_loses_its_turn(start):
    daemon = start("--max-analyses", "1")
    line = Line(daemon)
    line.session("Allocate", name="a", size=512 * MIB)
    # So many unread answers that the socket is nearly full when the question comes.
    stuffing = line.frames("Find", allocation="a") * (stuffable(daemon) - 2)
    line.socket.sendall(stuffing + line.frames("Analyze", summarize=ENDLESS))
    brief = {"allocation": {"name": "a"}, "range": span(0, 1), **BYTES}
    eventually(lambda: len(line.session("Analyze", summarize=brief)) > 1)
    with pytest.raises((EOFError, ConnectionError)):
        while True:
            line.finish()


def stuffable(daemon):
    """How many small answers a line holds."""
    line, count = Line(daemon), 0
    for count in itertools.count():
        line.socket.sendall(line.frames("Allocate", name=f"n{count}", size=1))
        deadline = time.monotonic() + 1
        while line.session.rules("Find", allocation=f"n{count}"):
            if time.monotonic() > deadline:
                line.session.close()
                return count - 1


def test_questions_that_wait_hold_little(start):
    daemon = start("--max-analyses", "1")
    session = Session(daemon.tcp)
    session("Allocate", name="a", size=512 * MIB)
    first = session.start("Analyze", summarize=ENDLESS)
    eventually(lambda: next(first).progress > 0)
    before = proc_status(daemon.process.pid, "RssAnon")
    request, waiting = session.request("Analyze", summarize={"columns": [{}] * 500000}), []
    for _ in range(20):
        waiting.append(session.stub.Analyze(request))
        next(waiting[-1])
    assert SANITIZED or proc_status(daemon.process.pid, "RssAnon") - before < 200 * 1024
