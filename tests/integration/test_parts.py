"""Layers, slices and mip levels of images, and flat buffers that are read as tensors."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from rpc import Session, span

R32_SFLOAT = 100
VALUES = np.arange(3 * 4 * 5, dtype="f4").reshape(3, 4, 5, 1)


def put_layers(daemon, name, values, three_dimensional=False):
    """Makes a linear image, whose rows are padded, with these values at mip level 1."""
    count, height, width, _ = values.shape
    extent = (
        dict(depth=2 * count, array_layers=1)
        if three_dimensional
        else dict(depth=1, array_layers=count)
    )
    image = dict(format=R32_SFLOAT, width=2 * width, height=2 * height, mip_levels=2, **extent)
    session = Session(daemon.unix)
    session(
        "Allocate", name=name, keep=True, image=dict(image, three_dimensional=three_dimensional)
    )
    level = session("GetSubresourceLayout", allocation=name, aspect_mask=1, mip_level=1)
    pitch = level.depth_pitch or level.array_pitch
    lines = [level.offset + z * pitch + y * level.row_pitch for z, y in np.ndindex(count, height)]
    session(
        "Upload",
        allocation=name,
        ranges=[span(at, 4 * width) for at in lines],
        data=values.tobytes(),
    )


@pytest.mark.parametrize("word", ["layer", "slice"])
def test_one_part_says_which_it_is(daemon, word):
    put_layers(daemon, "a", VALUES, word == "slice")
    commands = [("get", "a", file) for file in ("a.npy", "a.png", "a.exr", "a.bin")]
    for command in [*commands, ("view", "a"), ("summary", "a"), ("diff", "a", "a.npy")]:
        result = daemon.json(*command, "--mip", 1)
        assert result["source"] == f"R32_SFLOAT, 5 by 4, mip 1 of 2, {word} 0 of 3", command
        (warning,) = result["warnings"]
        assert f"only {word} 0 of 3" in warning["message"] and "--layer all" in warning["message"]
    chosen = daemon.json("get", "a", "a.bin", "--mip", 1, "--layer", 2)
    assert chosen["source"].endswith(f"{word} 2 of 3") and "warnings" not in chosen
    assert Path("a.bin").read_bytes() == VALUES[2].tobytes()
    assert f"{word} 0 of 3" in daemon.text("view", "a", "--mip", 1, "--picture").splitlines()[0]


@pytest.mark.parametrize("word", ["layer", "slice"])
@pytest.mark.parametrize("remote", [False, True])
def test_all_layers_at_once(daemon, word, remote):
    values = VALUES.copy()
    values[2, 1, 3] = np.nan
    put_layers(daemon, "a", values, word == "slice")

    def ask(*words, **how):
        address = ("--address", daemon.tcp) if remote else ()
        return daemon.json(*address, *words, "--mip", 1, "--layer", "all", **how)

    assert ask("get", "a", "a.npy")["source"].endswith(f"all 3 {word}s")
    assert_array_equal(np.load("a.npy"), values)
    ask("get", "a", "a.bin")
    assert Path("a.bin").read_bytes() == values.tobytes()
    ask("get", "a", "a.png", "--range", "0:255")
    strip = np.asarray(Image.open("a.png"))[..., 1]
    assert_array_equal(strip, np.nan_to_num(values).reshape(12, 5))

    summary = ask("summary", "a")
    (field,) = summary["fields"]
    assert (summary["shape"], field["max"], field["first_nan"]) == ([3, 4, 5], 59, 48)
    assert "1 at (3, 1, 2)" in daemon.text("summary", "a", "--mip", 1, "--layer", "all")
    assert ask("view", "a", "--row", 18, "--count", 4)["rows"] == [[18], [19], [20], [21]]

    for file in ("a.npy", "a.bin"):
        assert ask("diff", "a", file)["equal"]
    values[1, 3, 4] = -1
    np.save("b.npy", values)
    (difference,) = ask("diff", "a", "b.npy", expect=1)["first"]
    assert [difference[key] for key in ("x", "y", "layer", "expected")] == [4, 3, 1, -1]


def test_a_flat_buffer_as_a_tensor(daemon):
    flat = np.arange(2048, dtype="f4")
    flat[2 * 256 + 5] = np.nan
    daemon.put("t", flat.tobytes())
    tensor = ("--as", "f32", "--shape", "5,256")
    lines = daemon.text("view", "t", *tensor, "--row", 255, "--count", 2).splitlines()
    assert lines[0] == "As shape (5, 256), which is the first 1280 of 2048 elements:"
    assert [line.split() for line in lines[2:]] == [["0,255", "255"], ["1,0", "256"]]
    assert "1 (row 2,5)" in daemon.text("summary", "t", *tensor)
    assert daemon.json("summary", "t", *tensor)["fields"][0]["max"] == 1279

    for offset in (0, 700):
        daemon.run("get", "t", "t.npy", *tensor, "--offset", 4 * offset)
        assert_array_equal(np.load("t.npy"), flat[offset:][:1280].reshape(5, 256))


def test_diff_of_a_tensor(daemon):
    flat = np.arange(2048, dtype="f4")
    daemon.put("t", flat.tobytes())
    other = flat.copy()
    other[[256 + 7, 2000]] = -1  # The second lies beyond the tensor.
    daemon.put("u", other.tobytes())
    np.save("u.npy", other[:1280].reshape(5, 256))
    Path("u.bin").write_bytes(other[:1280].tobytes())
    for expected in (["u", "--as", "f32"], ["u.bin", "--as", "f32"], ["u.npy"]):
        text = daemon.text("diff", "t", *expected, "--shape", "5,256", expect=1)
        assert "1 difference.\n" in text and "in row 1,7" in text and "differ:" not in text
    np.save("part.npy", flat[100:110].reshape(2, 5))
    daemon.run("diff", "t", "part.npy", "--offset", 400, "--shape", "2,5")
    turned = daemon.json("diff", "t", "part.npy", "--offset", 400, "--shape", "5,2", expect=1)
    assert (turned["shape"], turned["expected_shape"]) == ([5, 2], [2, 5])
    assert not daemon.json("diff", "t", "part.npy", "--offset", 400, "--shape", 11, expect=1)[
        "equal"
    ]


def test_a_shape_that_cannot_be_is_refused(daemon):
    daemon.put("t", bytes(64))
    put_layers(daemon, "image", VALUES)
    for words, reason in [
        (
            ("view", "t", "--as", "f32", "--shape", "3,6"),
            "hold 16 elements of 4 bytes, and it has 18",
        ),
        (("view", "t", "--as", "f32", "--shape", "4,4", "--offset", 4), "hold 15 elements"),
        (("view", "t", "--as", "f32", "--shape", "0,4"), "has no elements"),
        (("view", "t", "--as", "f32", "--shape", "4x4"), "such as 5,256"),
        (("view", "t", "--as", "f32", "--shape", "2,2", "--row", 4), "There is no row 4"),
        (("summary", "t", "--shape", "4,4"), "Give one with --as"),
        (("get", "t", "t.bin", "--shape", "4,4"), "for saving a .npy file"),
        (("view", "image", "--shape", "4,4"), "Texels have their own shape"),
        (("view", "image", "--layer", "any"), 'a layer\'s number or "all"'),
    ]:
        assert reason in daemon.json(*words, expect=2)["message"]


def test_a_type_that_is_larger_than_the_data(daemon):
    daemon.put("t", bytes(16))
    for kind, reason in [
        ("mat4", "a row takes 64 bytes, and there are 16"),
        ("mat4 m; float rest[];", "its header takes 64 bytes, and there are 16"),
    ]:
        assert reason in daemon.json("view", "t", "--as", kind)["warnings"][0]["message"]
