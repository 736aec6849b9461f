"""Images by their texels, and Vulkan's formats in buffers."""

import json
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from harness import run
from PIL import Image
from rpc import Session, span


def test_an_image_is_its_texels_and_never_its_padding(daemon):
    Image.new("L", (3, 2), 200).save("a.png")
    daemon.run("put", "a", "a.png")
    (field,) = daemon.json("summary", "a")["fields"]
    assert (field["name"], field["count"], field["min"], field["max"]) == ("r", 6, 200, 200)
    assert daemon.json("summary", "a", "--raw")["fields"][0]["min"] == 0
    assert daemon.text("view", "a", "--row", 5).splitlines()[-1].split() == ["(2,", "1)", "200"]
    assert daemon.json("view", "a", "--as", "R8_UNORM", "--count", 1)["rows"] == [
        [float(np.float32(200 / 255))]
    ]

    daemon.run("put", "b", "a.png")
    watch = daemon.spawn("--json", "watch", "b", "--interval", "10ms", stdout=-1).stdout
    watch.readline()
    daemon.put("b", b"\1", "--offset", 3)
    for expected, given in (("b", None), ("-", daemon.get("b")), ("-", bytes([200] * 6))):
        daemon.run("diff", "a", expected, input=given)
    pitch = Session(daemon.unix)("GetSubresourceLayout", allocation="b", aspect_mask=1).row_pitch
    daemon.put("b", b"\7", "--offset", pitch + 2)
    (change,) = json.loads(watch.readline())["changes"]
    (difference,) = daemon.json("diff", "b", "a", expect=1)["first"]
    assert [(one["x"], one["y"]) for one in (change, difference)] == [(2, 1)] * 2
    Image.new("L", (2, 3), 200).save("tall.png")
    assert daemon.json("diff", "a", "tall.png", expect=1)["expected_shape"] == [3, 2]


def test_diff_of_two_images_covers_every_level_and_layer(daemon):
    session = Session(daemon.unix)
    for name in "ab":
        session(
            "Allocate",
            name=name,
            image=dict(format=44, width=4, height=4, depth=1, mip_levels=2, array_layers=3),
        )
    last = session(
        "GetSubresourceLayout", allocation="a", aspect_mask=1, mip_level=1, array_layer=2
    )
    session("Upload", allocation="a", ranges=[span(last.offset, 1)], data=b"\1")
    result = daemon.json("diff", "a", "b", expect=1)
    assert result["first"][0]["field"] == "b" and result["source"].endswith(
        "mip 1 of 2, layer 2 of 3"
    )
    daemon.run("diff", "a", "b", "--mip", 0)
    for file in ("a.png", "a.npy"):
        daemon.run("get", "a", file, "--mip", 1, "--layer", 2)
        daemon.run("diff", "a", file, "--mip", 1, "--layer", 2)


def test_formats_as_types_of_vertex_data(daemon):
    normal = 511 | (1024 - 511) << 10 | 1 << 30
    daemon.put("v", struct.pack("<fI4B", 2.5, normal, 0, 51, 255, 255))
    kind = "f32 x; A2B10G10R10_SNORM_PACK32 n; VK_FORMAT_B8G8R8A8_UNORM c;"
    assert daemon.text("view", "v", "--csv", "--as", kind).split() == [
        "x,n.r,n.g,n.b,n.a,c.r,c.g,c.b,c.a",
        "2.5,1,-1,0,1,1,0.2,0,1",
    ]
    daemon.run("get", "v", "v.npy", "--as", kind)
    assert np.load("v.npy")["n"]["g"] == [-1]
    daemon.run("diff", "v", "v.npy", "--as", kind)
    assert (
        daemon.json("diff", "v", "-", "--as", kind, input=daemon.get("v")[:-1] + b"\0", expect=1)[
            "first"
        ][0]["field"]
        == "c.a"
    )


def texels(daemon, data, vulkan_format, width):
    daemon.put("t", data, "--replace")
    daemon.run("get", "t", "t.npy", "--format", vulkan_format, "--width", width)
    return np.load("t.npy").tolist()


def test_planes_depth_and_stencil(daemon):
    # The channels come as r, g and b, which are Cr, Y and Cb.
    expected = [[[6, 1, 5], [6, 2, 5]], [[6, 3, 5], [6, 4, 5]]]
    for name in ("G8_B8R8_2PLANE_420_UNORM", "G8_B8_R8_3PLANE_420_UNORM"):
        assert texels(daemon, bytes([1, 2, 3, 4, 5, 6]), name, 2) == expected
    assert texels(daemon, bytes([1, 5, 2, 6]), "G8B8G8R8_422_UNORM", 2) == expected[:1]
    assert texels(
        daemon,
        struct.pack("<3H", 0xFFC0, 0x3F, 0xFFFF),
        "G10X6_B10X6R10X6_2PLANE_444_UNORM_3PACK16",
        1,
    ) == [[[1, 1, 0]]]
    assert texels(daemon, b"\xff\xff\xff\x07", "D24_UNORM_S8_UINT", 1) == [[[1, 7]]]
    daemon.put("d", np.array([0, 0.25, 0.5, 1], "f4").tobytes())
    daemon.run("get", "d", "d.png", "--format", "D32_SFLOAT", "--width", 4)
    assert list(Image.open("d.png").getdata()) == [0, 64, 128, 255]


def test_other_compressed_formats_are_saved_as_blocks_with_a_warning(daemon):
    daemon.put("t", bytes(range(64)))
    flags = ("--format", "PVRTC1_4BPP_UNORM_BLOCK_IMG", "--width", 7)
    assert "raw blocks" in daemon.json("get", "t", "t.npy", *flags)["warnings"][0]["message"]
    np.testing.assert_array_equal(np.load("t.npy"), np.arange(64).reshape(4, 2, 8))
    assert "not one that vkmap decodes" in daemon.json("view", "t", *flags, expect=2)["message"]


@pytest.mark.parametrize("file", ["t.png", "t.PNG", "t.exr"])
def test_a_picture_file_is_a_picture_or_is_not_written(daemon, file):
    daemon.put("t", bytes(64))
    undecodable = ("--format", "PVRTC1_4BPP_UNORM_BLOCK_IMG", "--width", 7)
    assert "raw blocks" in daemon.json("get", "t", file, *undecodable, expect=2)["message"]
    assert "is not an image" in daemon.json("get", "t", file, expect=2)["message"]
    assert not Path(file).exists()


def test_exr_is_what_openexr_reads(daemon):
    values = np.array([[[0.5, 2, -3, 1], [1000, 0, 7, 0.25]]])
    for kind, name in (("<f2", "bgra16f"), ("<f4", "bgra32f")):
        daemon.put("f", values.astype(kind).tobytes(), "--replace")
        daemon.run("get", "f", "f.exr", "--format", name, "--width", 2)
        run("exrmaketiled", "-z", "none", "f.exr", "plain.exr")
        # One tile without compression ends the file, with its channels apart: A, B, G and R.
        assert (
            Path("plain.exr")
            .read_bytes()
            .endswith(values[0].T[[3, 0, 1, 2]].astype(kind).tobytes())
        )
    assert (
        "holds integers"
        in daemon.json("get", "f", "f.exr", "--format", "r8", "--width", 2, expect=2)["message"]
    )


def test_a_picture_in_the_terminal(daemon):
    values = np.zeros((4, 160), "f4")
    values[2:], values[0, 159] = 1, np.nan
    daemon.put("f", values.tobytes())
    title, line = daemon.text(
        "view", "f", "--picture", "--format", "r32f", "--width", 160
    ).splitlines()
    cells = re.findall(r"38;2;([\d;]+)m\x1b\[48;2;([\d;]+)m▀", line)
    assert cells == [("0;0;0", "255;255;255")] * 79 + [("255;0;255", "255;255;255")]
    assert title == "As R32_SFLOAT, 160 by 4:"
