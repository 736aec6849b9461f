"""put, get, summary, diff and watch."""

import array
import threading
from pathlib import Path

import numpy as np
import pytest
import vkmap
from numpy.testing import assert_array_equal
from textures import dds
from tunnel import Tunnel

PARTICLE = "struct P { vec3 at; float mass; uint ids[2]; }"
CUBE = np.arange(60).reshape(3, 4, 5)
PADDED = np.dtype([("a", "u1"), ("b", ">f8", (2,)), ("c", [("d", "i2")])], align=True)


def records(count=7):
    result = np.zeros(count, PADDED)
    result["a"], result["b"], result["c"]["d"] = range(count), [[0.5, -1]], range(0, -count, -1)
    return result


ARRAYS = {
    **{kind: CUBE.astype(kind) for kind in "? u1 i1 u2 i8 f2 f4 f8 c8 c16 >i4 >f2 >c16".split()},
    "fortran": np.asfortranarray(CUBE),
    "strided": CUBE[::-1, 1::2, ::3].T,
    "broadcast": np.broadcast_to(np.arange(3.0), (4, 3)),
    "lone": np.float32(1.5),
    "column": CUBE.reshape(-1, 1),
    "records": records(),
    "reordered": records()[["c", "a"]],
    "field": records()["b"],
    "named": np.ones(2, [('größe "x"', "f4"), ("a b", "u4")]),
    "large": np.arange(3 << 20, dtype="f4").reshape(3, -1),
}


def test_put_and_get_keep_the_type_and_shape(anywhere):
    for name, original in ARRAYS.items():
        anywhere.put(name, original)
        got = anywhere.get(name)
        assert got.shape == original.shape and got.dtype.names == original.dtype.names, name
        assert got.dtype.names or got.dtype == original.dtype.newbyteorder("<"), name
        assert_array_equal(got, original, name)
        assert anywhere.diff(name, original).equal, name


def test_the_command_agrees(daemon, client):
    for name, original in ARRAYS.items():
        client.put(name, original)
        daemon.run("get", name, "saved.npy")
        saved, got = np.load("saved.npy"), client.get(name)
        assert (saved.dtype, saved.shape, saved.tobytes()) == (got.dtype, got.shape, got.tobytes())


def test_buffers_lists_and_files(client):
    np.save("cube.npy", CUBE)
    for data, expected in [
        (b"abc", np.array([97, 98, 99], "u1")),
        (memoryview(b"abcd")[::2], np.array([97, 99], "u1")),
        (memoryview(bytes(6)).cast("B", (2, 3)), np.zeros((2, 3), "u1")),
        (array.array("h", [1, -2]), np.array([1, -2], "i2")),
        ([[1.5, 2]], np.array([[1.5, 2]])),
        (Path("cube.npy"), CUBE),
    ]:
        client.put("a", data, replace=True)
        assert_array_equal(client.get("a"), expected, strict=True)
    client.put("bytes", np.float32([1, 2]).tobytes(), type="f32")
    assert client.get("bytes").tolist() == [1, 2]


@pytest.mark.parametrize("data", ["text", [None], np.array(["2026"], "M8[Y]"), np.longdouble(1)])
def test_what_is_not_numbers_is_refused(client, data):
    with pytest.raises(vkmap.BadInput):
        client.put("a", data)
    assert client.allocations() == []


def test_put_loses_nothing(client):
    client.put("a", np.arange(6, dtype="u1"))
    with pytest.raises(vkmap.Refused, match="replace=True") as refusal:
        client.put("a", CUBE)
    assert refusal.value.violations[0].rule == "VKMAP-name-unique"
    for keywords in ({"type": "u8", "replace": True}, {"offset": 2}):
        with pytest.raises(vkmap.BadInput, match="300"):
            client.put("a", [7, 300], **keywords)
    with pytest.raises(vkmap.BadInput, match="takes no ttl"):
        client.put("a", [7], offset=0, ttl=1)
    client.put("a", [7, 8], offset=2)
    assert client.get("a").tolist() == [0, 1, 7, 8, 4, 5] and len(client.allocations()) == 1


def test_types(client):
    client.put("p", np.arange(12).reshape(2, 6), type=PARTICLE)
    got = client.get("p")
    assert got.itemsize == 32 and got["mass"].tolist() == [3, 9] and got["ids"][1, 1] == 11
    assert client.get("p", type="vec3")[2].tolist() == [6, 7, 8]
    assert client.get("p", type=("f4", 2), offset=4, size=16).tolist() == [
        [1, 2],
        [3, 4 * 2.0**-149],
    ]
    assert client.get("p", type=got.dtype).tobytes() == got.tobytes()
    assert client.get("p", raw=True).shape == (64,)
    Path("p.comp").write_text("#version 450\nbuffer B { float n; vec2 v[]; }; void main() {}")
    assert client.get("p", slice(1), type=Path("p.comp")).tolist() == [[2, 3]]
    assert client.summary("p", type=Path("p.comp")).header == {"n": 0}
    Path("p.slang").write_text("StructuredBuffer<float2x4> m;")
    by_rows, by_columns = (
        client.get("p", type=Path("p.slang"), matrix_order=order) for order in ("row", "column")
    )
    assert (by_rows.shape, by_columns.shape) == ((2, 2, 4), (2, 4, 2))  # In memory order.
    with pytest.raises(vkmap.BadInput, match="^type:1"):
        client.get("p", type="vec5")
    with pytest.raises(vkmap.BadInput, match="little-endian"):
        client.get("p", type=np.dtype(">f4"))
    with pytest.raises(TypeError, match="tpye"):
        client.get("p", tpye="f32")


SLICES = [
    np.s_[2:5],
    np.s_[-2:],
    np.s_[::3],
    np.s_[::-2],
    np.s_[5:2],
    np.s_[4:99],
    np.s_[1 :: 2**70],
]


def test_slices_and_out(anywhere):
    anywhere.put("plain", np.arange(7 * 6).reshape(7, 2, 3))
    anywhere.put("records", records())
    anywhere.put("packed", np.arange(21).reshape(7, 3), type="vec3")
    anywhere.put("short", np.arange(27, dtype="f4").tobytes(), type="struct S { vec3 v; }")
    picture = np.arange(7 * 5 * 4, dtype="u1").reshape(7, 5, 4)
    image = anywhere.allocate_image("rgba8", 5, 7, name="image")
    image.upload_texels(picture)
    assert_array_equal(anywhere.get("image"), picture, strict=True)
    assert anywhere.get("short")["v"][6].tolist() == [24, 25, 26]
    for name in ("plain", "records", "packed", "short", "image"):
        whole = anywhere.get(name)
        for rows in SLICES:
            assert_array_equal(anywhere.get(name, rows), whole[rows], strict=True)
            for order in "CF":
                out = np.zeros_like(whole[rows], order=order)
                assert anywhere.get(name, rows, out=out) is out
                assert_array_equal(out, whole[rows])
    for wrong in (np.zeros((7, 2, 3)), np.zeros(42, int), np.broadcast_to(0, (7, 2, 3))):
        with pytest.raises(vkmap.BadInput, match="out"):
            anywhere.get("plain", out=wrong)


def test_a_slice_fetches_only_its_rows(daemon, client):
    data = np.arange(1 << 21).reshape(-1, 4)
    client.put("a", data)
    with Tunnel(daemon.tcp) as tunnel, vkmap.connect(tunnel.address, pack_zeros=False) as far:
        for rows in (np.s_[100000:100010], np.s_[::100]):
            before = tunnel.crossed
            assert_array_equal(far.get("a", rows), data[rows])
            assert data[rows].nbytes < tunnel.crossed - before < 2 * data[rows].nbytes + 4096


def test_images(client):
    image = client.allocate_image("R16G16_SFLOAT", 6, 4, mip_levels=2, array_layers=2)
    texels = np.arange(12, dtype="f2").reshape(2, 3, 2)
    image.upload_texels(texels, mip=1, layer=1)
    assert_array_equal(client.get(image, mip=1, layer=1), texels, strict=True)
    assert image.download_texels(mip=1, layer_count=2) == bytes(24) + texels.tobytes()
    assert image.subresource_layout(mip=1).row_pitch > 12
    client.put("b", np.uint16([0xF800, 0x001F] * 2))
    got = client.get("b", format="R5G6B5_UNORM_PACK16", width=2)
    assert got.tolist() == [[[1, 0, 0], [0, 0, 1]]] * 2
    with pytest.raises(vkmap.BadInput, match="mip"):
        client.get(image, mip=1 << 32)


def test_all_layers_and_a_shape(client):
    image = client.allocate_image("r32f", 3, 2, array_layers=4)
    texels = np.arange(24, dtype="f4").reshape(4, 2, 3, 1)
    image.upload_texels(texels, layer_count=4)
    with pytest.warns(vkmap.RuleWarning, match="only layer 0 of 4"):
        assert_array_equal(client.get(image), texels[0], strict=True)
    for rows in (slice(None), slice(1, 3), slice(None, None, 2)):
        assert_array_equal(client.get(image, rows, layer="all"), texels[rows], strict=True)
    assert_array_equal(image.map().array(layer="all"), texels, strict=True)
    with pytest.raises(vkmap.BadInput, match='a number or "all"'):
        client.get(image, layer="every")

    client.put("flat", texels.ravel())
    tensor = texels.ravel()[2:22].reshape(4, 5)
    assert_array_equal(client.get("flat", slice(1, 3), shape=(4, 5), offset=8), tensor[1:3])
    assert client.diff("flat", tensor, shape=(4, 5), offset=8).equal


def test_the_blocks_of_a_texture(client):
    levels = [[bytes([1] * 32), bytes([2] * 32)], [bytes([3] * 8), bytes([4] * 8)]]
    Path("t.dds").write_bytes(dds(6, 5, levels, dxgi=80))
    image = client.put("t", Path("t.dds"))
    assert client.get("t", mip=1, layer=1).tolist() == [[[4]] * 3] * 2
    assert image.download_texels(layer_count=2) == b"".join(levels[0])
    image.upload_texels(bytes([5] * 8), mip=1, layer=1)
    assert client.diff("t", Path("t.dds")).differences == 6
    numpy_file = Path("two.npz")
    np.savez(numpy_file, a=[1], b=[2])
    client.put("b", numpy_file, array="b")
    assert client.diff("b", numpy_file, array="b").equal and client.get("b") == [2]


def test_summary_and_diff(anywhere):
    data = np.zeros(100000, [("x", "f4"), ("n", "u8")])
    data["x"], data["n"][5] = np.arange(100000), 2**64 - 1
    data["x"][[70, 80]] = np.nan, np.inf
    anywhere.put("a", data)
    x, n = anywhere.summary("a").fields.values()
    assert (x.name, x.max, x.first_max, x.first_nan, x.first_infinity) == (
        "x",
        99999,
        99999,
        70,
        80,
    )
    assert x.mean == pytest.approx(data["x"][np.isfinite(data["x"])].mean(dtype="f8"))
    assert (n.max, n.zeros, n.first_nan) == (2**64 - 1, 99999, None)

    data["x"][9] += 0.5
    other = anywhere.put("b", data)
    for expected in (data, "b", other):
        found = anywhere.diff("a", expected)
        assert not found.equal and found.first == [vkmap.Difference(9, "x", 9, 9.5, 0.5)]
        assert anywhere.diff("a", expected, tolerance=0.5).equal
    assert not anywhere.diff("a", data[:5]).equal
    with pytest.raises(TypeError, match="equal"):
        assert found


def test_watch(anywhere):
    anywhere.put("a", np.zeros((4, 2), "i4"))
    with anywhere.watch("a", interval=0.01, timeout=20) as looks:
        anywhere.put("a", [5], offset=20)
        first, second = next(looks), next(looks)
        assert not first.array.any() and first.changed.size == 0
        assert second.array[2, 1] == 5 and second.changed.tolist() == [2]
        anywhere.put("a", np.ones(3), replace=True)
        third = next(looks)
        assert third.replaced and third.array.tolist() == [1, 1, 1]
        threading.Timer(0.1, looks.close).start()
        assert list(looks) == []
    looks = anywhere.watch("a", timeout=0.1)
    next(looks)
    with pytest.raises(TimeoutError):
        next(looks)
    with pytest.raises(vkmap.Refused):
        anywhere.watch("missing")


def test_a_hold_is_of_one_version(anywhere):
    anywhere.put("a", [1])
    with anywhere.hold("a") as held:
        anywhere.put("a", [2], replace=True)
        assert (anywhere.get(held)[0], anywhere.get("a")[0]) == (1, 2)
