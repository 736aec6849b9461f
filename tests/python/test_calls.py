"""The library's calls, their errors and their warnings."""

import fcntl
import gc
import inspect
import io
import mmap
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import vkmap
from harness import make_certificate
from numpy.testing import assert_array_equal


def rule_of(call, *arguments, **keywords):
    with pytest.raises(vkmap.Refused) as refusal:
        call(*arguments, **keywords)
    return refusal.value.violations[0].rule


def test_the_cycle(anywhere):
    data = np.random.default_rng(1).bytes(3 << 20)
    with anywhere.allocate(len(data), name="a") as memory:
        with memory.map() as mapping:
            seen = []
            mapping.write(0, data, progress=lambda *counts: seen.append(counts))
            mapping.flush()
            mapping.invalidate()
            assert mapping.read() == memory.download() == data
            assert seen[-1] == (len(data), len(data))
            mapping.write([(0, 1), (10, 2)], b"xyz")
            assert mapping.read([(10, 2), (0, 1)]) == b"yzx"
            assert rule_of(memory.map) == "VUID-VkMemoryMapInfo-memory-07958"
            assert rule_of(memory.map, legacy=True) == "VUID-vkMapMemory-memory-00678"
        assert rule_of(mapping.read) == "VKMAP-access-mapped"
        assert memory.upload(4, np.array([1], ">u2")) == anywhere.route_for()
        out = bytearray(2)
        memory.download_into(4, out)
        assert out == b"\1\0"
        assert anywhere.usage()[0].usage == len(data)
    assert anywhere.allocations() == []


def test_device_work(client):
    a, b = client.allocate(16, type="u32"), client.allocate(16, type="u32", memory="device")
    client.wait(a.fill(7, 4, 8, asynchronous=True))
    assert a.copy(b, 4, 8, destination_offset=8) == 0
    assert client.get(b).tolist() == [0, 0, 7, 7]


def test_lifetimes(daemon, client):
    mapping = client.allocate(64, name="owned").map()
    client.allocate(64, name="collected")
    client.allocate(64, name="released").release()
    with client.allocate(64) as renamed:
        renamed.update(name="kept", keep=True, ttl=100, type="vec4", shape=(2, 2))
    assert 0 < renamed.info.ttl <= 100 and client.get("kept").shape == (2, 2, 4)
    assert sorted(daemon.names()) == ["kept", "owned", "released"]
    del mapping
    assert sorted(daemon.names()) == ["kept", "released"]
    client.close()
    assert [one.name for one in vkmap.list_allocations(daemon.address)] == ["kept"]
    assert vkmap.list_sessions(daemon.address) == []


def test_refusals_carry_their_violations(client):
    with client.allocate(4096, name="--raw", memory="noncoherent").map() as mapping:
        with pytest.raises(vkmap.Refused, match='"--raw".*multiple') as refusal:
            client.flush([("--raw", 0, None), (mapping.allocation, 100, None)])
    error = pickle.loads(pickle.dumps(refusal.value))
    (broken,) = error.violations
    assert (error.code, broken.rule) == (
        "INVALID_ARGUMENT",
        "VUID-VkMappedMemoryRange-offset-00687",
    )
    assert (broken.value, broken.limit, broken.range_index) == (100, 256, 1)


def test_bad_arguments_are_named(client):
    memory = client.allocate(64)
    for word, call in [
        ("size", lambda: client.allocate(-1)),
        ("size", lambda: client.allocate(1.5)),
        ("ttl", lambda: client.allocate(1, keep=True, ttl=float("nan"))),
        ("vram", lambda: client.allocate(1, memory="vram")),
        ("std430", lambda: client.allocate(4, type="f32", layout="std999")),
        ("name", lambda: client.find("\ud800")),
        ("name", lambda: client.find("")),
        ("allocation", lambda: client.find(None)),
        ("offset", lambda: memory.map(-1)),
        ("size", lambda: memory.download(0, -1)),
        ("word", lambda: memory.fill(1 << 32)),
        ("out", lambda: memory.download_into(0, b"1234")),
        ("out", lambda: memory.download_into(0, np.zeros(2, object))),
        ("rgba9", lambda: client.allocate_image("rgba9", 1, 1)),
    ]:
        with pytest.raises(vkmap.BadInput, match=word):
            call()


def test_a_missing_flush_is_a_warning(daemon, client):
    memory = client.allocate(4096, memory="noncoherent")
    mapping = memory.map()
    mapping.write(0, b"1234")
    target = client.allocate(4096)
    with pytest.warns(vkmap.RuleWarning) as caught:
        memory.copy(target)
    assert (caught[0].message.rule, caught[0].filename) == ("VKMAP-missing-flush", __file__)
    assert caught[0].message.allocation == memory.info.id
    with vkmap.connect(daemon.address, warnings_as_errors=True) as strict:
        assert rule_of(strict.find(memory).copy, target) == "VKMAP-missing-flush"


@pytest.mark.filterwarnings("error")
def test_buffers(anywhere):
    with anywhere.buffer(1000, memory="noncoherent") as buffer:
        buffer.copy_from(b"abc", 100)
        with buffer.map() as outer:
            with buffer.map() as inner:
                inner.write(103, b"d")
            buffer.flush(103, 1)
            buffer.invalidate(103, 1)
            assert outer.read(100, 4) == buffer.allocation.download(100, 4) == b"abcd"
        assert anywhere.allocations()[0].mapped_by == 0
        out = bytearray(2)
        buffer.copy_to(out, 102)
        assert out == b"cd"
    assert anywhere.allocations() == []


@pytest.mark.filterwarnings("error")
def test_many_buffers_in_one_call(daemon, client):
    buffers = [client.buffer(1000, memory="noncoherent", mapped=True) for _ in range(3)]
    ranges = [(buffer, 3, 1) for buffer in buffers]
    for number, buffer in enumerate(buffers, 1):
        buffer.map().write(3, bytes([number]))
    vkmap.Buffer.flush_many(iter(ranges))
    assert [buffer.allocation.download(3, 1)[0] for buffer in buffers] == [1, 2, 3]
    for buffer in buffers:
        buffer.allocation.fill(0x07070707)
    vkmap.Buffer.invalidate_many(ranges)
    assert [buffer.map().read(3, 1)[0] for buffer in buffers] == [7, 7, 7]
    with vkmap.connect(daemon.address) as other, pytest.raises(vkmap.BadInput, match="sessions"):
        vkmap.Buffer.flush_many([*ranges, (other.buffer(4), 0, None)])


def test_a_kept_buffer(daemon, client):
    with vkmap.connect(daemon.address) as other:
        with other.buffer(4, name="a", keep=True, ttl=600, exportable=True) as buffer:
            buffer.copy_from(b"abcd")
    kept = client.find("a")
    assert kept.download() == b"abcd" and kept.info.exportable and 0 < kept.info.ttl <= 600


def test_functions_take_and_give_bytes_in_pieces(anywhere):
    data = np.random.default_rng(2).bytes(20 << 20)
    memory, pieces = anywhere.allocate(len(data)), []
    memory.upload([(0, len(data))], io.BytesIO(data).read)
    memory.download_into(5, pieces.append)
    assert b"".join(pieces) == data[5:] and len(pieces) > 1
    with memory.map(0, 4096) as mapping:
        slow, out = io.BytesIO(b"abcdefgh"), io.BytesIO()
        mapping.write([(0, 2), (4, 3)], lambda size: slow.read(1))
        mapping.read_into(0, out.write)
        assert out.getvalue() == b"ab" + data[2:4] + b"cde" + data[7:4096]
        for where, function, complaint in [
            (0, slow.read, "no size"),
            ([(0, 4)], slow.read, "ran out"),
            ([(0, 4)], lambda size: b"12345", "more bytes"),
        ]:
            with pytest.raises(vkmap.BadInput, match=complaint):
                mapping.write(where, function)
        with pytest.raises(ZeroDivisionError):
            mapping.read_into(0, lambda piece: 1 / 0)
        assert mapping.read(0, 2) == b"ab"


@pytest.mark.parametrize("ending", ["unmap", "free", "close"])
def test_a_function_may_end_what_it_is_filling(anywhere, ending):
    size = 20 << 20
    memory = anywhere.allocate(size)
    mapping = memory.map()
    pending = [{"unmap": mapping.unmap, "free": memory.free, "close": anywhere.close}[ending]]

    def read(count):
        while pending:
            pending.pop()()
        return bytes(count)

    with pytest.raises(vkmap.Error):
        mapping.write([(0, size)], read)


def test_import_and_export(client):
    memfd = os.memfd_create("mine", os.MFD_ALLOW_SEALING)
    os.write(memfd, b"mine".ljust(4096))
    fcntl.fcntl(memfd, fcntl.F_ADD_SEALS, fcntl.F_SEAL_SHRINK)
    assert client.allocate(4096, memfd=memfd).download(0, 4) == b"mine"
    exported = client.put("a", b"ours").export()
    assert exported.host_pages and mmap.mmap(exported.fd, 4)[:] == b"ours"
    assert len(exported.device_uuid) == 16 and isinstance(exported.device_uuid, bytes)
    os.close(memfd)
    os.close(exported.fd)


def test_an_array_is_the_shared_pages(client):
    client.put("a", np.zeros((4, 3), "f4"))
    with client.find("a").map() as mapping:
        shared = mapping.array()
        shared[3, 2] = -1
        assert client.get("a")[3, 2] == -1
        client.put("a", [5], offset=0)
        assert shared[0, 0] == 5 and mapping.array(type="u8").shape == (48,)
    with client.find("a").map(40, 8) as part:
        assert part.array().tolist() == [0, -1]
        with pytest.raises(vkmap.BadInput, match="beyond"):
            part.array(offset=0, size=8)
    with client.find("a").map(2) as askew, pytest.raises(vkmap.BadInput, match="start at a row"):
        askew.array()


@pytest.mark.parametrize(
    "kind, layout",
    [("vec3", "std430"), ("mat3", "std430"), ("float[3]", "std140"), ("c64[2]", "std140")]
    + [("struct S { vec3 a; uint b; vec2 c; }", "std430"), ("mat2x3[2]", "scalar")],
)
def test_an_array_steps_over_padding(client, kind, layout):
    memory = client.put("a", np.arange(144, dtype="f4").tobytes(), type=kind, layout=layout)
    assert_array_equal(memory.map().array(), client.get("a"), strict=True)


def test_an_array_of_an_image_has_its_pitch(client):
    image = client.allocate_image("bgra8", 5, 4, mip_levels=2)
    image.map().array(mip=1)[1, 0] = 1, 2, 3, 4
    assert client.get(image, mip=1).tolist() == [[[0] * 4] * 2, [[1, 2, 3, 4], [0] * 4]]


@pytest.mark.parametrize("kind", ["bf16", "R5G6B5_UNORM_PACK16", "struct S { vec3 a[2]; }"])
def test_an_array_is_never_a_wrong_reading(client, kind):
    mapping = client.allocate(64, type=kind).map()
    with pytest.raises(vkmap.BadInput, match="raw=True"):
        mapping.array()
    assert mapping.array(raw=True).shape == (64,)


def test_an_array_needs_the_direct_path(daemon):
    for transport, path in [("grpc", "stream"), ("not-direct", "staged")]:
        mapping = vkmap.connect(daemon.address, transport=transport).allocate(4).map()
        with pytest.raises(vkmap.Refused, match=f"{path}, as .*VKMAP-needs-direct"):
            mapping.array()


@pytest.mark.parametrize("size", [3, 5 << 20])
@pytest.mark.parametrize("ending", ["unmap", "close", "free", "client"])
def test_an_array_that_outlives_its_mapping_is_a_copy(daemon, client, ending, size):
    memory = client.put("a", np.ones(size, "u1"))
    mapping = memory.map()
    view = mapping.array()[1:]
    with vkmap.connect(daemon.address) as other:
        assert rule_of(other.free, "a") and view[0] == 1
        {"unmap": mapping.unmap, "close": memory.close, "client": client.close}.get(
            ending, lambda: client.free("a")
        )()
        with pytest.raises(vkmap.Error):
            mapping.array()
        del mapping, memory
        gc.collect()
        assert view.all()
        view[:] = 2
        assert ending == "free" or (other.get("a") == 1).all()


def test_an_array_keeps_its_values_when_we_replace_or_drop_its_owner(client):
    client.put("a", [1, 2])
    shared = client.find("a").map().array()
    client.put("a", shared * 2, replace=True)
    assert shared.tolist() == [1, 2]
    shared = client.find("a").map().array()
    client.allocate(4).update(name="a", replace=True, keep=True)
    assert shared.tolist() == [2, 4]
    for close in (True, False):
        owner = client.allocate(4, name="b")
        shared = client.find("b").map().array()
        shared[0] = 9
        if close:
            owner.close()
        del owner
        assert shared[0] == 9 and len(client.allocations()) == 2 - close


def test_a_transfer_may_overlap_the_array(client):
    expected = np.arange(1 << 20, dtype="u4")
    mapping = client.put("a", expected).map()
    shared = mapping.array()
    for shift in (
        lambda: mapping.write(4, shared[:-1]),
        lambda: mapping.read_into(0, memoryview(shared[1:])),
        lambda: client.put("a", shared[:-1], offset=4),
        lambda: client.get("a", slice(-1), out=shared[1:]),
    ):
        shift()
        expected[1:] = expected[:-1]
        assert_array_equal(shared, expected)


def test_the_traceback_of_a_failed_read_can_be_shown(client):
    with pytest.raises(vkmap.Refused) as refusal:
        client.allocate(4).download(0, 64 << 20)
    assert "array([" in str(refusal.getrepr(funcargs=True, showlocals=True))


def test_a_closed_client_says_so(client):
    memory = client.allocate(64)
    mapping, buffer, slow = memory.map(), client.buffer(64), client.with_timeout(1)
    client.close()
    for call in (
        client.usage,
        slow.usage,
        memory.download,
        mapping.read,
        mapping.array,
        buffer.map,
    ):
        with pytest.raises(vkmap.Error, match="closed"):
            call()


def test_credentials_and_tls(start):
    make_certificate("daemon", "IP:127.0.0.1")
    Path("t.toml").write_text('[[tenant]]\nname = "a"\ntoken = "secret"')
    daemon = start("--tls-cert", "daemon.pem", "--tls-key", "daemon.key", "--tenants", "t.toml")
    vkmap.check_health(daemon.tcp, tls_ca="daemon.pem")
    with pytest.raises(vkmap.Refused):
        vkmap.connect(daemon.tcp, tls_ca="daemon.pem")
    with pytest.raises(ConnectionError, match="tls_ca="):
        vkmap.connect(daemon.tcp, tls=True, token="secret")
    with vkmap.connect(daemon.tcp, tls_ca=Path("daemon.pem"), token="secret", label="mine") as ours:
        assert [one.label for one in ours.sessions()] == ["mine"] and "secret" not in repr(ours)
        assert ours.run(["true"], cwd="/").finish() == 0


def test_reprs_and_docstrings(client):
    memory = client.put("a\n", np.zeros((2, 3), "f4"))
    assert repr(memory) == r"<vkmap.Allocation 'a\n', 24 bytes, f32 [2, 3], kept>"
    assert repr(memory.map(4, 8)) == r"<vkmap.Mapping of 'a\n', [4, 12), direct>"
    assert "size=24" in repr(memory.info) and "image" not in repr(memory.info)
    for name in vkmap.__all__:
        thing = getattr(vkmap, name)
        methods = inspect.getmembers(thing, inspect.isfunction)
        assert thing.__doc__ and all(one.__doc__ for key, one in methods if key[0] != "_"), name
