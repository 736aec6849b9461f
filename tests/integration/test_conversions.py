"""No data is silently taken for something that it is not."""

import struct
from pathlib import Path

import numpy as np
import pytest


def rows(daemon, name="a"):
    return daemon.json("view", name)["rows"]


def test_as_converts_an_arrays_values(daemon):
    for array in (
        np.arange(12, dtype="f4"),
        np.arange(12).reshape(4, 3),
        np.arange(12, dtype=">f8").reshape(2, 6),
    ):
        np.save("a.npy", array)
        daemon.run("put", "a", "a.npy", "--as", "vec3", "--replace")
        assert rows(daemon) == np.arange(12).reshape(4, 3).tolist() and len(daemon.get("a")) == 64
    values = np.concatenate(
        [
            np.random.default_rng(1).normal(size=999) * 10.0 ** np.linspace(-9, 3, 999),
            [2049, 2051, -0.0, 65519],
        ]
    )
    np.save("a.npy", values)
    daemon.run("put", "a", "a.npy", "--as", "f16", "--replace")
    assert daemon.get("a") == values.astype("f2").tobytes()


@pytest.mark.parametrize(
    "array, kind, problem",
    [
        (np.zeros((3, 4), "f4"), "vec3", "does not end in rows"),
        (np.array([1.5]), "i32", "1.5, for row 0, does not fit"),
        (np.array([0, -1]), "u8", "-1, for row 1, does not fit"),
        (np.array([1e6]), "f16", "does not fit"),
        (np.zeros(1, [("y", "f4"), ("x", "f4")]), "f32 x, y;", "same order"),
        (np.zeros(2, "V3"), "f32", "does not line up"),
    ],
)
def test_or_refuses(daemon, array, kind, problem):
    np.save("a.npy", array)
    assert problem in daemon.json("put", "a", "a.npy", "--as", kind, expect=2)["message"]
    assert daemon.names() == []


def test_put_at_an_offset_converts_or_changes_nothing(daemon):
    daemon.put("a", bytes(8 << 20), "--as", "u16")
    np.save("part.npy", np.array([1.0, 2.0]))
    daemon.run("put", "a", "part.npy", "--offset", 2)
    np.save("bad.npy", np.array([9] * (3 << 20) + [70000], "i4"))
    daemon.run("put", "a", "bad.npy", "--offset", 0, expect=2)
    daemon.run("put", "a", "part.npy", "--offset", 1, expect=2)
    assert daemon.get("a")[:8] == struct.pack("<4H", 0, 1, 2, 0)


def test_opaque_values_are_kept(daemon):
    np.save("a.npy", np.frombuffer(struct.pack("<4H", 0x3F80, 0xC000, 0x3F00, 0x4040), "V2"))
    daemon.run("put", "a", "a.npy", "--as", "bf16")
    assert rows(daemon) == [[1], [-2], [0.5], [3]]
    np.save("r.npy", np.frombuffer(bytes([1, 2, 3]), [("n", "u1"), ("blob", "V2")]))
    daemon.run("put", "r", "r.npy")
    assert rows(daemon, "r") == [[1, 2, 3]]


def test_diff_reports_shapes(daemon):
    for name, shape in (("a", (2, 3)), ("b", (3, 2)), ("flat", (6,))):
        np.save(f"{name}.npy", np.arange(6).reshape(shape))
        daemon.run("put", name, f"{name}.npy")
    for other in ("b.npy", "b"):
        result = daemon.json("diff", "a", other, expect=1)
        assert (result["shape"], result["expected_shape"], result["differences"]) == (
            [2, 3],
            [3, 2],
            0,
        )
    assert "The shapes differ" in daemon.text("diff", "flat", "a.npy")


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(daemon, save):
    save("one.npz", x=np.array([1, np.nan, 3, 4], "f4"))
    daemon.run("put", "a", "one.npz")
    (field,) = daemon.json("summary", "a")["fields"]
    assert (field["count"], field["nans"]) == (4, 1)
    save("two.npz", x=np.zeros(2), y=np.ones(1))
    daemon.run("put", "y", "two.npz", "--array", "y")
    assert rows(daemon, "y") == [[1]]
    (warning,) = daemon.json("put", "zip", "two.npz")["warnings"]
    assert "--array" in warning["message"] and daemon.get("zip") == Path("two.npz").read_bytes()
    assert '"x, y"' in daemon.json("put", "z", "two.npz", "--array", "z", expect=2)["message"]
    Path("cut.npz").write_bytes(Path("one.npz").read_bytes()[:-9])
    daemon.run("put", "z", "cut.npz", expect=2)


def test_a_promised_format_that_is_taken_as_bytes_gets_a_warning(daemon):
    np.save("a.npy", np.zeros(1))
    Path("a.csv").write_text("1,2\n")
    array = Path("a.npy").read_bytes()
    for words, given in [
        ("put a a.csv", None),
        ("put b -", array),
        ("get a out.JPG", None),
        ("diff a a.csv", None),
    ]:
        (warning,) = daemon.json(*words.split(), input=given)["warnings"]
        assert warning["rule"] == "VKMAP-data-format" and "--raw" in warning["message"]
        again = ["--replace"] * words.startswith("put")
        assert "warnings" not in daemon.json(*words.split(), "--raw", *again, input=given)


def test_tables_keep_floats_apart_and_can_show_hex(daemon):
    daemon.put("a", struct.pack("<3I", 0x41BFFFFF, 0x41C00000, 0x41C00001))
    assert daemon.text("view", "a", "--as", "f32").split()[3::2] == ["23.999998", "24", "24.000002"]
    daemon.put("b", np.array([0.1, -1], "f2").tobytes())
    assert daemon.text("view", "b", "--as", "f16 h; i16 i;", "--hex").split()[-2:] == [
        "0.1",
        "0xbc00",
    ]
