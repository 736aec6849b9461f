"""put and diff of DDS, KTX 2 and OpenEXR files."""

import struct
from pathlib import Path

import numpy as np
import pytest
from harness import run
from numpy.testing import assert_array_equal
from PIL import Image
from rpc import Session, rules
from textures import dds, ktx2

RED_BC1 = struct.pack("<2HI", 0xF800, 0, 0)
RGBA8, R32_SFLOAT, BC7, ASTC_10X10, PVRTC = 37, 100, 145, 179, 1000054001  # VkFormats.


def write(name, data):
    Path(name).write_bytes(data)
    return name


def saved(daemon, name, *flags):
    daemon.run("get", name, "saved.npy", *flags)
    return np.load("saved.npy")


def refusal(daemon, *words):
    return daemon.json(*words, expect=2)["message"]


def chain(layers=1, depth=1):
    """Random RGBA texels of an image of 6 by 5, by mip level and then by layer or slice."""
    random = np.random.default_rng(1)
    return [
        random.integers(0, 256, (max(depth >> mip, layers), 5 >> mip, 6 >> mip, 4), "u1")
        for mip in range(3)
    ]


def by_layer(levels):
    return [[layer.tobytes() for layer in level] for level in levels]


def as_volume(levels):
    return [[level.tobytes()] for level in levels]


FILES = {
    "array.dds": lambda: (texels := chain(3), dds(6, 5, by_layer(texels), dxgi=28)),
    "cubes.dds": lambda: (texels := chain(12), dds(6, 5, by_layer(texels), dxgi=28, cube=True)),
    "old cube.dds": lambda: (
        texels := chain(6),
        dds(
            6, 5, by_layer(texels), masks=(0x41, 32, 0xFF, 0xFF00, 0xFF0000, 0xFF000000), cube=True
        ),
    ),
    "volume.dds": lambda: (
        texels := chain(depth=4),
        dds(6, 5, as_volume(texels), dxgi=28, depth=4),
    ),
    "array.ktx2": lambda: (texels := chain(3), ktx2(RGBA8, 6, 5, by_layer(texels))),
    "zstd.KTX2": lambda: (
        texels := chain(12),
        ktx2(RGBA8, 6, 5, by_layer(texels), faces=6, scheme=2),
    ),
    "zlib.ktx2": lambda: (
        texels := chain(depth=4),
        ktx2(RGBA8, 6, 5, as_volume(texels), depth=4, scheme=3),
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_every_level_and_layer_arrives_and_is_compared(daemon, name):
    levels, data = FILES[name]()
    assert "warnings" not in daemon.json("put", "t", write(name, data))
    for mip, level in enumerate(levels):
        assert_array_equal(saved(daemon, "t", "--mip", mip, "--layer", "all"), level)
    daemon.run("diff", "t", name)

    size = sum(level.size for level in levels[:2])
    daemon.put("t", bytes([levels[1][-1, -1, -1, -1] ^ 1]), "--offset", size - 1)
    result = daemon.json("diff", "t", name, expect=1)
    last = len(levels[1]) - 1
    assert result["differences"] == 1 and "mip 1 of 3" in result["source"]
    assert result["source"].endswith(f" {last} of {last + 1}")
    assert [result["first"][0][key] for key in ("x", "y", "field")] == [2, 1, "a"]
    assert daemon.json("diff", "t", name, "--mip", 0)["source"] == "mip 0 of 3"


def test_the_differences_of_all_parts_are_listed_and_weighed(daemon):
    levels = [np.zeros((3, 4 >> mip, 4 >> mip), "f4") for mip in range(2)]
    daemon.run("put", "t", write("t.ktx2", ktx2(R32_SFLOAT, 4, 4, by_layer(levels))))
    levels[0][0, 0, 0], levels[0][2, 3, 1], levels[1][1, 1, 0] = 1, 500, 2
    write("other.ktx2", ktx2(R32_SFLOAT, 4, 4, by_layer(levels)))
    result = daemon.json("diff", "t", "other.ktx2", expect=1)
    places = [[one[key] for key in ("mip", "layer", "x", "y", "error")] for one in result["first"]]
    assert places == [[0, 0, 0, 0, 1], [0, 2, 1, 3, 500], [1, 1, 0, 1, 2]]
    assert result["largest"] == result["first"][1] and "source" not in result
    text = daemon.text("diff", "t", "other.ktx2", "--tolerance", 500)
    assert "The largest error is 500, at (1, 3) of mip 0, layer 2, r." in text


def test_diff_says_what_it_has_not_compared(daemon):
    def warning(*words):
        (only,) = daemon.json("diff", *words)["warnings"]
        return only["message"]

    levels = chain()
    daemon.run("put", "t", write("t.ktx2", ktx2(RGBA8, 6, 5, by_layer(levels))))
    assert "only the image's first" in warning(
        "t", write("one.dds", dds(6, 5, by_layer(levels[:1]), dxgi=28))
    )
    assert "R8G8B8A8_SRGB" in warning("t", write("srgb.dds", dds(6, 5, by_layer(levels), dxgi=29)))
    daemon.run("put", "srgb", "srgb.dds")
    assert "R8G8B8A8_SRGB" in warning("t", "srgb")

    Image.fromarray(levels[0][0]).save("alpha.png")
    Image.fromarray(levels[0][0, ..., :3]).save("rgb.dds")
    daemon.run("put", "rgb", "rgb.dds")
    assert "no channel a" in warning("rgb", "alpha.png")

    slices = chain(depth=4)
    daemon.run("put", "volume", write("v.dds", dds(6, 5, as_volume(slices), dxgi=28, depth=4)))
    assert daemon.json("diff", "volume", "v.dds", "--layer", 3)["source"] == "slice 3 of 4"
    write("array.dds", dds(6, 5, by_layer(slices[:1]), dxgi=28))
    assert "One image is 3D" in warning("volume", "array.dds", "--mip", 0)


def test_another_format_needs_blocks_of_the_same_shape(daemon):
    daemon.run("put", "t", write("t.ktx2", ktx2(ASTC_10X10, 10, 10, [[bytes(16)] * 2])))
    daemon.run("view", "t", "--format", "ASTC_10x10_SRGB_BLOCK", "--layer", "all")
    assert "same shape" in refusal(daemon, "view", "t", "--format", "ASTC_10x5_UNORM_BLOCK")


def test_a_file_with_other_levels_or_layers_differs(daemon):
    levels = by_layer(chain(3))
    daemon.run("put", "t", write("t.dds", dds(6, 5, levels, dxgi=28)))
    write("two levels.dds", dds(6, 5, levels[:2], dxgi=28))
    assert daemon.json("diff", "t", "two levels.dds", expect=1)["expected_shape"] == [2, 3, 5, 6]
    daemon.run("diff", "t", "two levels.dds", "--mip", 1)
    assert "no layer 0 at mip level 2" in refusal(daemon, "diff", "t", "two levels.dds", "--mip", 2)
    write("two layers.ktx2", ktx2(RGBA8, 6, 5, [level[:2] for level in levels]))
    daemon.run("diff", "t", "two layers.ktx2", "--mip", 1, expect=1)
    daemon.run("diff", "t", "two layers.ktx2", "--layer", 1)


@pytest.mark.parametrize("remote", [False, True])
def test_compressed_textures(daemon, remote):
    address = ("--address", daemon.tcp) if remote else ()
    daemon.run(*address, "put", "red", write("red.dds", dds(4, 4, [[RED_BC1]], code=b"DXT1")))
    assert "image 4x4 BC1_RGBA_UNORM_BLOCK" in daemon.text("ls")
    daemon.run(*address, "get", "red", "red.png")
    assert np.asarray(Image.open("red.png")).tolist() == [[[255, 0, 0, 255]] * 4] * 4
    daemon.run(*address, "diff", "red", "red.png")

    # Pillow has a decoder of its own. It makes the reserved mode opaque, so no block has that.
    blocks = np.random.default_rng(1).integers(1, 256, (4, 2, 16 * 16), "u1")
    levels = [
        [layer.tobytes()[: 16 * count] for layer in level]
        for level, count in zip(blocks, (16, 4, 1, 1))
    ]
    write("one.dds", dds(16, 16, [levels[0][1:]], dxgi=98))
    daemon.run(*address, "put", "t", write("t.ktx2", ktx2(BC7, 16, 16, levels)))
    assert_array_equal(saved(daemon, "t", "--layer", 1), np.asarray(Image.open("one.dds")))
    daemon.run(*address, "diff", "t", "one.dds", "--layer", 1)
    daemon.run(*address, "diff", "t", write("t.dds", dds(16, 16, levels, dxgi=98)))
    for mip in (0, 3):
        summary = daemon.json(*address, "summary", "t", "--mip", mip, "--layer", "all")
        texels = saved(daemon, "t", "--mip", mip, "--layer", "all").reshape(-1, 4)
        assert [field["first_max"] for field in summary["fields"]] == texels.argmax(0).tolist()
    daemon.run(*address, "get", "t", "small.bin", "--mip", 3, "--layer", 1)
    assert Path("small.bin").read_bytes() == levels[3][1]

    # Release 2 saved BC7 as raw blocks.
    np.save("blocks.npy", blocks[0, 1].reshape(4, 4, 16))
    for layer, status in [(1, 0), (0, 1)]:
        daemon.run(*address, "diff", "t", "blocks.npy", "--layer", layer, expect=status)


def test_blocks_that_are_not_decoded_are_compared_as_bytes(daemon):
    daemon.run("put", "t", write("t.ktx2", ktx2(PVRTC, 8, 8, [[bytes(32)]])))
    daemon.run("diff", "t", "t.ktx2")
    other = write("other.ktx2", ktx2(PVRTC, 8, 8, [[bytes(31) + b"\1"]]))
    assert daemon.json("diff", "t", other, expect=1)["differences"] == 1
    daemon.run("diff", "t", write("wide.ktx2", ktx2(PVRTC, 16, 4, [[bytes(32)]])), expect=1)


@pytest.mark.parametrize("mode", ["RGB", "RGBA"])
def test_what_pillow_writes(daemon, mode):
    picture = Image.fromarray(chain()[0][0]).convert(mode)
    for file in ("p.dds", "p.png"):
        picture.save(file)
    daemon.run("put", "t", "p.dds")
    daemon.run("diff", "t", "p.png")
    daemon.run("put", "png", "p.png")
    daemon.run("diff", "png", "p.dds")


@pytest.mark.parametrize(
    "masks, texel, expected",
    [
        ((0x40, 32, 0xFF0000, 0xFF00, 0xFF, 0), b"\1\2\3\0", dict(b=1, g=2, r=3, a=255)),
        ((0x40, 16, 0xF800, 0x7E0, 0x1F, 0), b"\0\xf8", dict(r=1, g=0, b=0)),
        ((0x40, 16, 0x7C00, 0x3E0, 0x1F, 0), b"\x1f\0", dict(r=0, g=0, b=1, a=1)),
        ((0x20001, 16, 0xFF, 0, 0, 0xFF00), b"\7\x09", dict(r=7, g=9)),
        ((0x20000, 8, 0xFF000000, 0xFF000000, 0xFF000000, 0), b"\7", dict(r=7)),
        ((0x2, 8, 0, 0, 0, 0xFF), b"\7", dict(r=7)),
        ((0x80000, 16, 0xFF, 0xFF00, 0, 0), b"\xff\1", dict(r=-1, g=1)),
    ],
)
def test_channel_masks(daemon, masks, texel, expected):
    daemon.run("put", "t", write("t.dds", dds(1, 1, [[texel]], masks=masks)))
    view = daemon.json("view", "t")
    assert dict(zip((field["name"] for field in view["fields"]), view["rows"][0])) == expected


def test_what_cannot_be_read_is_refused_by_name(daemon):
    red = dds(4, 4, [[RED_BC1]], code=b"DXT1")
    faces = dds(4, 4, [[RED_BC1] * 6], code=b"DXT1", cube=True)
    for name, data, reason in [
        ("t.dds", b"", "no DDS header"),
        ("t.dds", red[:-1], "cut short"),
        ("t.dds", red.replace(b"DXT1", b"RXGB"), '"RXGB"'),
        ("t.dds", dds(4, 4, [[bytes(64)]], dxgi=39), "DXGI_FORMAT, 39, is typeless"),
        ("t.dds", dds(1, 1, [[b"\0"]], masks=(0x40, 8, 0xE0, 0x1C, 3, 0)), "channel masks, 0xe0"),
        ("t.dds", dds(3, 2, [[bytes(8)]], dxgi=61, pitch=4), "rows are padded"),
        ("t.dds", dds(4, 4, [[RED_BC1]] * 4, code=b"DXT1"), "4 mip levels"),
        ("t.dds", dds(2**31, 2**31, [[b""]], code=b"DXT1"), "beyond the limits"),
        ("t.dds", faces.replace(b"\0\xfe\0\0", b"\0\x06\0\0"), "lacks some faces"),
        ("t.ktx2", red, "no header of KTX version 2"),
        ("t.ktx2", ktx2(0, 4, 4, [[bytes(16)]]), "ktx transcode"),
        ("t.ktx2", ktx2(129, 1, 1, [[bytes(4)]]), "D24_UNORM_S8_UINT"),
        ("t.ktx2", ktx2(RGBA8, 2, 2, [[bytes(12)]], scheme=2), "does not hold the 16 bytes"),
        ("t.ktx2", ktx2(RGBA8, 1, 1, [[bytes(8)] * 2], depth=2), "which Vulkan cannot have"),
        ("t.ktx2", ktx2(RGBA8, 16384, 16000, [[b""]], scheme=2), "cut short"),
        ("t.exr", red, "not a sound OpenEXR file"),
    ]:
        message = refusal(daemon, "put", "t", write(name, data))
        assert reason in message and "--raw" in message
    assert daemon.names() == []
    daemon.run("put", "t", "t.exr", "--raw")
    assert daemon.get("t") == red
    warnings = daemon.json("put", "u", write("t.dds", red + b"more"))["warnings"]
    assert "last 4 bytes" in warnings[0]["message"]


def test_a_packed_image_is_checked_like_any_other(daemon):
    session = Session(daemon.unix)
    image = dict(format=BC7, width=5, height=5, depth=1, mip_levels=3, array_layers=2)
    assert session("Allocate", image=image, packed=True).size == 2 * (64 + 16 + 16)
    huge = dict(width=65536, height=65536, array_layers=65536)
    for request, rule in [
        (dict(size=16), "VKMAP-request-valid"),
        (dict(image=dict(image, optimal_tiling=True)), "VKMAP-request-valid"),
        (dict(image=dict(image, mip_levels=4)), "VUID-VkImageCreateInfo-mipLevels-00958"),
        (dict(image=dict(image, width=65537)), "VUID-VkImageCreateInfo-extent-02252"),
        (dict(image=dict(image, format=0)), "VKMAP-request-valid"),
        (dict(image=dict(image, **huge)), "VUID-vkAllocateMemory-pAllocateInfo-01713"),
    ]:
        assert rule in rules(lambda: session("Allocate", packed=True, **request))


def ffmpeg_exr(name, rgba, *options):
    """Planes of green, blue, red and alpha go in."""
    height, width, channels = rgba.shape
    planes = rgba.transpose(2, 0, 1)[[1, 2, 0, 3][:channels]].astype("<f4")
    source = ("-f", "rawvideo", "-pix_fmt", "gbrapf32le" if channels == 4 else "gbrpf32le")
    run(
        "ffmpeg",
        *source,
        "-s",
        f"{width}x{height}",
        "-i",
        "-",
        *options,
        name,
        input=planes.tobytes(),
    )
    return name


FLOATS = (np.arange(8 * 16 * 4, dtype="f4").reshape(8, 16, 4) - 100) / 8


def test_exr_from_other_programs(daemon):
    daemon.run("put", "f", ffmpeg_exr("f.exr", FLOATS, "-compression", "zip16"))
    assert_array_equal(saved(daemon, "f"), FLOATS, strict=True)
    daemon.run("put", "h", ffmpeg_exr("h.exr", FLOATS[..., :3], "-format", "half"))
    assert_array_equal(saved(daemon, "h"), FLOATS[..., :3].astype("f2"), strict=True)

    # A file without alpha is opaque.
    assert daemon.json("diff", "f", "h.exr", expect=1)["first"][0]["field"] == "a"
    rounded, unmatched = daemon.json("diff", "h", "f.exr")["warnings"]
    assert (
        "rounded to the image's f16" in rounded["message"]
        and "no channel a" in unmatched["message"]
    )

    run("exrmaketiled", "-m", "-z", "piz", "-t", "4", "4", "f.exr", "mips.exr")
    daemon.run("put", "m", "mips.exr")
    assert_array_equal(saved(daemon, "m"), FLOATS)
    assert saved(daemon, "m", "--mip", 4).shape == (1, 1, 4)
    np.testing.assert_allclose(
        saved(daemon, "m", "--mip", 1)[2, 4], FLOATS[4:6, 8:10].mean((0, 1)), 0.05
    )
    daemon.run("diff", "m", "mips.exr")
    run("exrmaketiled", "-r", "f.exr", "rip.exr")
    assert "left out" in daemon.json("put", "r", "rip.exr")["warnings"][0]["message"]


def test_the_layers_of_an_exr_file(daemon):
    ffmpeg_exr("a.exr", FLOATS)
    ffmpeg_exr("b.exr", -FLOATS[..., :3])
    run("exrmultipart", "-combine", "-i", "a.exr::colour", "b.exr::normal", "-o", "both.exr")
    (warning,) = daemon.json("put", "t", "both.exr")["warnings"]
    assert '"normal"' in warning["message"] and "--array" in warning["message"]
    assert_array_equal(saved(daemon, "t"), FLOATS)
    for wanted, expected in [("normal", -FLOATS[..., :3]), ("colour.G", FLOATS[..., 1:2])]:
        assert "warnings" not in daemon.json("put", "t", "both.exr", "--array", wanted, "--replace")
        assert_array_equal(saved(daemon, "t"), expected)
        daemon.run("diff", "t", "both.exr", "--array", wanted)
    assert '"colour", "normal"' in refusal(daemon, "put", "u", "both.exr", "--array", "depth")


@pytest.mark.parametrize(
    "name", ["r16f", "rg32f", "bgra16f", "D32_SFLOAT", "D32_SFLOAT_S8_UINT", "BC6H_SFLOAT_BLOCK"]
)
def test_an_exr_file_equals_what_it_was_saved_from(daemon, name):
    daemon.put("t", np.random.default_rng(1).bytes(640))
    texels = ("--format", name, "--width", 8)
    daemon.run("get", "t", "t.exr", *texels)
    assert "warnings" not in daemon.json("diff", "t", "t.exr", *texels)
    daemon.put("t", bytes(4), "--offset", 0)
    daemon.run("diff", "t", "t.exr", *texels, expect=1)
