"""NumPy and Pillow read what we write, and we read what they write."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from rpc import Session, span

RNG = np.random.default_rng(1)
RECORD = [("a", "u1"), ('größe, "x"', ">f8", (2, 3)), ("=n", [("x", "?"), ("粒", "<c8")])]


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_arrays_keep_their_type_shape_and_values(daemon, version):
    shell = daemon.shell()
    kinds = ["u1", ">u2", "<i4", ">i8", ">f2", "<f4", ">f8", "?", ">c16"]
    if version == (3, 0):
        kinds += [np.dtype(RECORD), np.dtype(RECORD, align=True)]
    for kind in kinds:
        for shape, order in [
            ((), "C"),
            ((7,), "C"),
            ((2, 3, 5), "C"),
            ((2, 3, 5), "F"),
            ((300, 700), "F"),
        ]:
            array = np.array(RNG.integers(0, 100, shape).astype(kind), order=order)
            with open("in.npy", "wb") as file:
                np.lib.format.write_array(file, array, version)
            shell("put a in.npy --replace")
            assert shell("diff a in.npy")["equal"]
            shell("get a out.npy")
            back = np.load("out.npy")
            assert (back.shape, back.dtype) == (shape, array.dtype.newbyteorder("<"))
            np.testing.assert_array_equal(back, array)


def test_the_device_gets_c_order_and_view_knows_the_shape(daemon):
    np.save("a.npy", np.asfortranarray(np.arange(6, dtype=">u2").reshape(2, 3)))
    daemon.run("put", "a", "a.npy")
    assert daemon.get("a") == np.arange(6, dtype="<u2").tobytes()
    assert daemon.text("view", "a").splitlines()[-1].split() == ["1,2", "5"]
    daemon.run("put", "raw", "a.npy", "--raw")
    daemon.run("get", "raw", "b.npy", "--raw")
    assert Path("b.npy").read_bytes() == Path("a.npy").read_bytes()
    np.save("r.npy", np.zeros(1, [("=a,b", "u1")]))
    daemon.run("put", "r", "r.npy")
    assert daemon.text("view", "r", "--csv") == '"\'=a,b"\n0\n'


def test_get_as_gives_a_structured_array_that_diff_accepts(daemon):
    floats = np.arange(40, dtype="<f4")
    daemon.put("a", floats.tobytes())
    declaration = "struct S { vec3 p; mat3 m; float w; }"
    daemon.run("get", "a", "s.npy", "--as", declaration)
    rows = np.load("s.npy")
    np.testing.assert_array_equal(rows["p"], [[0, 1, 2], [20, 21, 22]])
    np.testing.assert_array_equal(rows["m"][1], [[24, 25, 26], [28, 29, 30], [32, 33, 34]])
    np.testing.assert_array_equal(rows["w"], [16, 36])
    daemon.run("diff", "a", "s.npy", "--as", declaration)
    for kind, expected in (
        ("vec3", floats.reshape(10, 4)[:, :3]),
        ("bf16", np.stack([0 * floats, floats], 1).ravel()),
    ):
        daemon.run("get", "a", "v.npy", "--as", kind)
        np.testing.assert_array_equal(np.load("v.npy"), expected)
        daemon.run("diff", "a", "v.npy", "--as", kind)
    np.save("wide.npy", floats.astype("f8"))
    daemon.run("diff", "a", "wide.npy", "--as", "f32", expect=2)


def npy(header, data=b""):
    return b"\x93NUMPY\2\0" + struct.pack("<I", len(header)) + header.encode() + data


def png(width, height, depth, colour, rows=b"", interlace=0):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = struct.pack(">IIBBBBB", width, height, depth, colour, 0, 0, interlace)
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", header)
        + chunk(b"IDAT", zlib.compress(rows))
        + chunk(b"IEND", b"")
    )


def test_bad_files_get_a_quick_and_clear_refusal(daemon):
    form = "{'descr': %s, 'fortran_order': False, 'shape': %s}"
    for name, data, problem in [
        ("a.npy", npy(form % ("'|O'", "(1,)")), "Python objects"),
        ("a.npy", npy(form % ("[('a', '|O')]", "(1,)")), "Python objects"),
        ("a.npy", npy(form % ("'<U3'", "(1,)")), '"U3" is not'),
        ("a.npy", npy(form % ("'<f4'", "(3,)"), bytes(11)), "cut short"),
        ("a.npy", npy(form % ("'<f4'", "(4294967296, 4294967296)")), "cut short"),
        ("a.npy", npy(form % ("[('a', 'u1', (99999999999,))]", "(1,)")), "limit of 16384"),
        ("a.npy", npy("[" * 100_000), "nests too deeply"),
        ("a.npy", b"plain text, really", "--raw"),
        ("a.png", png(2**31 - 1, 2**31 - 1, 8, 6), "outside the limits"),
        ("a.png", png(16000, 16000, 8, 6), "too short"),
        ("a.png", png(2, 2, 8, 0, bytes(6))[:-20], "cut short"),
    ]:
        Path(name).write_bytes(data)
        assert problem in daemon.json("put", "a", name, expect=2)["message"]
    assert daemon.names() == []


def test_pictures_of_every_mode_come_back(on_path):
    source = Image.fromarray(RNG.integers(0, 256, (37, 101, 4), "u1"))
    pictures = [source.convert(mode) for mode in ("RGBA", "RGB", "L", "LA", "1")] + [
        source.quantize(20)
    ]
    for picture in pictures:
        picture.save("in.png")
        assert on_path.json("put", "a", "in.png", "--replace")["path"] == on_path.path
        on_path.run("get", "a", "out.png")
        np.testing.assert_array_equal(
            Image.open("out.png").convert("RGBA"), picture.convert("RGBA")
        )
        on_path.run("diff", "a", "in.png")
    assert len(on_path.get("a")) > 37 * 101 * 4  # The rows are padded.
    source.save("in.png")
    assert on_path.json("diff", "a", "in.png", expect=1)["first"][0]["row"] == 0


def test_sixteen_bit_and_interlaced_pictures(daemon):
    texels = RNG.integers(0, 65536, (9, 11, 4)).astype(">u2")
    passes = [
        (0, 0, 8, 8),
        (0, 4, 8, 8),
        (4, 0, 8, 4),
        (0, 2, 4, 4),
        (2, 0, 4, 2),
        (0, 1, 2, 2),
        (1, 0, 2, 1),
    ]
    rows = b"".join(
        b"\0" + row.tobytes() for y, x, dy, dx in passes for row in texels[y::dy, x::dx]
    )
    Path("in.png").write_bytes(png(11, 9, 16, 6, rows, interlace=1))
    daemon.run("put", "a", "in.png")
    daemon.run("get", "a", "out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), texels)
    daemon.run("get", "a", "out.png")
    np.testing.assert_array_equal(Image.open("out.png"), texels >> 8)
    daemon.run("diff", "a", "out.png")

    grey = texels[:, :, 0].astype("<u2")
    Image.fromarray(grey).save("grey.png")
    daemon.run("put", "g", "grey.png")
    daemon.run("get", "g", "out.png")
    np.testing.assert_array_equal(Image.open("out.png"), grey)


def test_a_chosen_mip_level_and_layer_of_a_bgra_image(daemon):
    session = Session(daemon.unix)
    session(
        "Allocate",
        name="a",
        image=dict(format=44, width=10, height=6, depth=1, mip_levels=2, array_layers=3),
    )
    layout = session(
        "GetSubresourceLayout", allocation="a", aspect_mask=1, mip_level=1, array_layer=2
    )
    session(
        "Upload",
        allocation="a",
        ranges=[span(layout.offset + 2 * layout.row_pitch + 4, 4)],
        data=b"\1\2\3\4",
    )
    daemon.run("get", "a", "out.png", "--mip", 1, "--layer", 2)
    expected = np.zeros((3, 5, 4))
    expected[2, 1] = [3, 2, 1, 4]
    np.testing.assert_array_equal(Image.open("out.png"), expected)
    assert daemon.json("get", "a", "out.png", "--mip", 2, expect=3)["rules"][0].endswith("01716")


def test_a_plain_buffer_as_a_picture(daemon):
    daemon.put("f", np.array([0, 5, 99, 10, 20, 99], "<f4").tobytes())
    flags = ("--width", 2, "--pitch", 12, "--format", "r32f")
    for extra, expected in [
        ([], [0, 255, 255, 255]),
        (["--range", "5:10"], [0, 0, 255, 255]),
        (["--range", "auto"], [0, 64, 128, 255]),
    ]:
        daemon.run("get", "f", "out.png", *flags, *extra)
        assert list(Image.open("out.png").getdata()) == expected
    daemon.put("h", np.array([1, 0.5, 0, 1, np.nan, 0, 0, 0], "<f2").tobytes())
    daemon.run("get", "h", "out.png", "--width", 2, "--format", "bgra16f")
    assert list(Image.open("out.png").getdata()) == [(0, 128, 255, 255), (255, 0, 255, 255)]
    assert "--width and --format" in daemon.json("get", "h", "out.png", expect=2)["message"]
