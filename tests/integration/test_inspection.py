"""view, summary, diff and watch."""

import csv
import io
import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from harness import BIN, eventually, spawn

PARTICLE = np.dtype([("p", "<f4", 3), ("id", "<u4"), ("mass", "<f8"), ("", "V8")])
DECLARATION = "struct P { vec3 p; uint id; double mass; }"


def test_hex_dump(daemon):
    daemon.put("a", bytes(range(60, 80)) + bytes(2000))
    assert daemon.text("view", "a", "--offset", 3, "--count", 1) == (
        "00000003  3f 40 41 42 43 44 45 46  47 48 49 4a 4b 4c 4d 4e  |?@ABCDEFGHIJKLMN|\n"
    )
    assert daemon.text("view", "a").endswith(
        "... and 996 more bytes. --row and --count choose others.\n"
    )
    assert daemon.json("view", "a", "--offset", 2021, expect=3)["code"] == "OUT_OF_RANGE"


@pytest.mark.parametrize("memory", ["0", "device"])
def test_typed_rows_while_another_program_maps(daemon, memory):
    rows = np.zeros(3, PARTICLE)
    rows["p"], rows["id"], rows["mass"] = (
        [[1.5, -2, 0], [np.nan, 0, 1e10], [0, 0, 0]],
        [7, 8, 9],
        0.25,
    )
    daemon.put("a", rows.tobytes()[:-8], "--as", DECLARATION, "--memory", memory)
    daemon.shell()("map a", ok=memory == "0")
    assert "struct P [3]" in daemon.text("ls")
    assert daemon.text("view", "a", "--offset", 32) == (
        "row  p.x  p.y    p.z  id  mass\n"
        "  1  nan    0  1e+10   8  0.25\n"
        "  2    0    0      0   9  0.25\n"
    )
    assert daemon.json("view", "a", "--count", 2)["rows"] == [
        [1.5, -2, 0, 7, 0.25],
        ["nan", 0, 1e10, 8, 0.25],
    ]


@pytest.mark.parametrize("name", "u8 u16 u32 u64 i8 i16 i32 i64 f16 f32 f64 bf16".split())
def test_every_scalar_keeps_every_digit_and_summarizes_like_numpy(daemon, name):
    data = np.random.default_rng(1).bytes(40_000) + bytes(24)
    if name == "bf16":
        values = (np.frombuffer(data, "<u2").astype("<u4") << 16).view("<f4")
    else:
        values = np.frombuffer(data, f"<{name[0]}{int(name[1:]) // 8}")
    daemon.put("a", data, "--as", name)
    number = float if "f" in name else int
    header, *lines = csv.reader(io.StringIO(daemon.text("view", "a", "--csv")))
    assert header == ["value"]
    for rows in (lines, daemon.json("view", "a")["rows"]):
        np.testing.assert_array_equal(
            np.array([number(row[0]) for row in rows], values.dtype), values
        )

    (field,) = daemon.json("summary", "a")["fields"]
    finite = values[np.isfinite(values)]
    assert (field["count"], field["min"], field["max"]) == (len(values), finite.min(), finite.max())
    assert values[field["first_min"]] == finite.min() and values[field["first_max"]] == finite.max()
    assert field["mean"] == pytest.approx(float(finite.astype(np.longdouble).mean()), rel=1e-9)
    assert sum(field["histogram"]) == len(finite)
    for key, first, mask in [
        ("zeros", "first_zero", values == 0),
        ("nans", "first_nan", np.isnan(values)),
        ("infinities", "first_infinity", np.isinf(values)),
    ]:
        assert (field[key], field[first]) == (mask.sum(), mask.argmax() if mask.any() else None)


def test_summary_of_a_large_struct_buffer(on_path):
    rows = np.zeros(300_001, PARTICLE)
    rows["mass"] = np.arange(len(rows))
    rows["p"][200_000:, 1] = np.inf
    rows["p"][:, 2] = np.nan
    on_path.put("a", rows.tobytes(), "--as", DECLARATION)
    summary = on_path.json("summary", "a")
    _, y, z, _, mass = summary["fields"]
    assert (y["infinities"], y["first_infinity"], y["zeros"]) == (100_001, 200_000, 200_000)
    assert (z["nans"], z["min"], z["mean"]) == (len(rows), None, None)
    assert summary["sampled"] and mass["mean"] == 150_000
    assert max(mass["histogram"]) < 1.1 * min(mass["histogram"])


def test_diff(on_path):
    actual = np.zeros(100_000, PARTICLE)
    actual["mass"] = 1000
    actual["p"][5] = [np.nan, np.inf, -0.0]
    on_path.put("a", actual.tobytes())

    def diff(*flags, expect, change=lambda rows: None, cut=None):
        expected = actual.copy()
        change(expected)
        Path("expected").write_bytes(expected.tobytes()[:cut])
        return on_path.json("diff", "a", "expected", *flags, expect=expect)

    def drift(rows):
        rows["mass"][[70_000, 9]] = [1001, 1000.5]
        rows["p"][5, 2] = 0.0
        rows["f3"][3] = b"padding!"

    typed = ("--as", DECLARATION)
    assert diff(expect=0)["equal"] and diff(*typed, expect=0)["equal"]
    result = diff(*typed, change=drift, expect=1)
    assert [(d["row"], d["field"], d["expected"]) for d in result["first"]] == [
        (9, "mass", 1000.5),
        (70_000, "mass", 1001),
    ]
    assert (result["differences"], result["largest"]["error"], result["largest"]["row"]) == (
        2,
        1,
        70_000,
    )
    assert diff(*typed, "--tolerance", 0.5, change=drift, expect=1)["differences"] == 1
    diff(*typed, "--relative-tolerance", 1e-3, change=drift, expect=0)
    assert diff(change=drift, expect=1)["first"][0]["offset"] == 3 * 32 + 24
    assert (
        diff(
            *typed, "--relative-tolerance", 1e30, change=lambda rows: rows["p"][5].fill(1), expect=1
        )["differences"]
        == 2
    )
    result = diff(*typed, change=lambda rows: rows["id"].fill(1) or rows["mass"].fill(0), expect=1)
    assert result["differences"] == 200_000
    assert [(d["row"], d["field"]) for d in result["first"]] == [
        (r, f) for r in range(5) for f in ("id", "mass")
    ]
    assert diff(*typed, cut=-1, expect=1)["differences"] == 0
    diff("--tolerance", 1, expect=2)


def test_diff_against_allocations_large_integers_and_partial_rows(daemon):
    daemon.put("a", (2**63).to_bytes(8, "little") + b"x")
    daemon.put("b", (2**63 + 1).to_bytes(8, "little") + b"x")
    daemon.put("c", (2**63).to_bytes(8, "little") + b"y")
    assert daemon.json("diff", "a", "b", "--as", "u64", expect=1)["largest"]["error"] == 1
    assert daemon.json("diff", "a", "c", "--as", "u64", expect=1)["differences"] == 1
    daemon.run("diff", "a", "a")
    daemon.run("diff", "a", "nothing", expect=2)


def test_watch_as_json(on_path):
    shell = on_path.shell()
    shell("alloc a 8MiB --as uvec2")
    shell("map a")
    watch = on_path.spawn("--json", "watch", "a", "--interval", "10ms", stdout=subprocess.PIPE)
    assert json.loads(watch.stdout.readline()) == {
        "ok": True,
        "change": 0,
        "changed": 0,
        "changes": [],
    }
    for line, row, field in [("write a 12 --hex 05", 1, "y"), ("fill a 4MiB 4 5", 1 << 19, "x")]:
        shell(line)
        assert json.loads(watch.stdout.readline())["changes"] == [
            {"row": row, "field": field, "value": 5, "previous": 0}
        ]
    watch.send_signal(signal.SIGINT)
    assert watch.wait(20) == 0


def test_watch_marks_changes_and_ends_with_the_allocation(daemon):
    daemon.put("a", bytes(4))
    watch = daemon.spawn("watch", "a", stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    assert "00 00 00 00" in watch.stdout.readline() + watch.stdout.readline()
    daemon.put("a", b"\xff", "--offset", 1)
    assert "00 ff*00 00" in "".join(watch.stdout.readline() for _ in range(3))
    daemon.run("free", "a")
    assert watch.wait(20) == 3 and "freed" in watch.stderr.read()


def test_the_particle_example_can_be_inspected_while_it_runs(daemon):
    env = {"VKMAP_ADDRESS": daemon.unix, "VK_INSTANCE_LAYERS": "VK_LAYER_KHRONOS_validation"}
    particles = spawn(BIN / "particles", env=env, stdout=subprocess.PIPE)
    daemon.children.append(particles)
    assert particles.stdout.readline() == b"Simulating 4096 particles.\n"
    daemon.address = daemon.tcp
    first = np.frombuffer(daemon.get("particles"), "<f4").reshape(-1, 4)
    eventually(lambda: daemon.get("particles")[:8] != first.tobytes()[:8])
    assert np.hypot(*first[0, :2]) == pytest.approx(np.hypot(5, 3), rel=0.01)  # Still in its orbit.
    assert {
        (field["nans"], field["first_nan"])
        for field in daemon.json("summary", "particles")["fields"]
    } == {(1, 1576)}
    particles.kill()
    assert particles.stdout.read() == b""  # The validation layer had nothing to say.
