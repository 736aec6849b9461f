"""The wire contract, and what stock clients rely on."""

import os
import sys

import grpc
import pytest
from google.protobuf import descriptor_pb2
from harness import BUILD, REPO, eventually, run
from rpc import Caller, Session, pb, rules, span

FIELD = descriptor_pb2.FieldDescriptorProto


def facts(file):
    """One line for each thing that a released program may depend on."""

    def of_message(prefix, message):
        name = f"{prefix}.{message.name}"
        for field in message.field:
            kind = field.type_name or FIELD.Type.Name(field.type)
            label = "repeated" if field.label == FIELD.LABEL_REPEATED else "single"
            if field.HasField("oneof_index"):
                label = "optional" if field.proto3_optional else "oneof"
            yield f"field {name}.{field.name} = {field.number} {label} {kind}"
        for enum in message.enum_type:
            yield from (f"value {name}.{enum.name}.{v.name} = {v.number}" for v in enum.value)
        for nested in message.nested_type:
            yield from of_message(name, nested)

    for message in file.message_type:
        yield from of_message(file.package, message)
    for service in file.service:
        for rpc in service.method:
            sent = "stream " * rpc.client_streaming + rpc.input_type
            received = "stream " * rpc.server_streaming + rpc.output_type
            yield f"rpc {file.package}.{service.name}/{rpc.name} ({sent}) ({received})"


def test_nothing_released_has_changed():
    """released_protocol.txt only ever gains lines."""
    current = set(facts(descriptor_pb2.FileDescriptorProto.FromString(pb.DESCRIPTOR.serialized_pb)))
    released = set((REPO / "tests/conformance/released_protocol.txt").read_text().splitlines())
    assert released - current == set(), "this change breaks existing clients"
    assert current - released == set(), "add these new lines to released_protocol.txt"


@pytest.mark.parametrize("address", ["tcp", "unix"])
def test_the_stock_client_example(daemon, address):
    example = REPO / "client/examples/stock_client.py"
    output = run(
        sys.executable, example, getattr(daemon, address), env={"PYTHONPATH": BUILD / "python"}
    ).stdout
    assert (
        b"10485761 bytes came back the same" in output
        and b"memory-07958: It is already mapped" in output
    )
    assert daemon.usage() == 0


@pytest.mark.parametrize("version", ["v1", "v1alpha"])
def test_reflection_describes_the_service(daemon, version):
    reflect = Caller(daemon.tcp).channel.stream_stream(
        f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo"
    )
    listed, described, missing = reflect(
        iter([b"\x3a\x00", b"\x22\x0evkmap.v1.Vkmap", b"\x22\x01x"])
    )
    assert b"vkmap.v1.Vkmap" in listed and b"grpc.health.v1.Health" in listed
    assert b"vkmap/v1/vkmap.proto" in described and b"TransferShared" in described
    assert b"Not found" in missing


def test_health(daemon):
    channel = Caller(daemon.tcp).channel
    assert (
        channel.unary_unary("/grpc.health.v1.Health/Check")(b"\x0a\x0evkmap.v1.Vkmap")
        == b"\x08\x01"
    )
    assert next(channel.unary_stream("/grpc.health.v1.Health/Watch")(b"")) == b"\x08\x01"


def test_a_write_may_use_any_valid_encoding(daemon):
    session = Session(daemon.tcp)
    session("Allocate", name="a", size=6)
    declaration = session.request("Upload", allocation="a", ranges=[span()]).SerializeToString()
    upload = session.channel.stream_unary("/vkmap.v1.Vkmap/Upload")
    # Data before the declaration and given twice, padded varints, unknown fields and a group.
    upload(
        iter(
            [
                b"\x0a\x02no\x8a\x00\x83\x00abc" + declaration + b"\x78\x01",
                b"",
                b"\x4b\x0a\x01x\x4c\x0a\x03def",
            ]
        )
    )
    assert session.download("a") == b"abcdef"
    for garbage in ([], [b"\x0a\x05a"], [b"\x0a\x01a"], [declaration, declaration]):
        assert rules(lambda: upload(iter(garbage))) == {"VKMAP-request-valid"}


def test_compressed_requests_are_refused_before_they_can_inflate(daemon):
    session = Session(daemon.tcp)
    data = os.urandom(1000) * 100
    session("Allocate", name="a", size=len(data))
    request = session.request("Upload", allocation="a", ranges=[span()], data=data)
    with pytest.raises(grpc.RpcError) as refusal:
        list(session.stub.Upload(iter([request]), compression=grpc.Compression.Gzip))
    assert refusal.value.code() == grpc.StatusCode.UNIMPLEMENTED


def test_zero_runs_are_sent_only_when_accepted(daemon):
    session = Session(daemon.tcp)
    session("Allocate", name="a", size=1 << 20)
    (plain,) = session("Download", allocation="a", ranges=[{}])
    (packed,) = session("Download", allocation="a", ranges=[{}], accept_zero_runs=True)
    assert (len(plain.data), list(plain.zero_runs)) == (1 << 20, [])
    assert (packed.data, list(packed.zero_runs)) == (b"", [1 << 20, 0])


def test_what_the_proto_says_of_empty_and_zero_fields(daemon):
    session = Session(daemon.tcp)
    session("Allocate", name="a", size=4)
    assert [part.total_size for part in session("Download", allocation="a")] == [0]
    assert session("Watch", allocation="a", interval_ms=0).last_of_look
    image = {"format": 37, "width": 1, "height": 1, "mip_levels": 1, "array_layers": 1}
    assert "VUID-VkImageCreateInfo-extent-00946" in session.rules("Allocate", image=image)
    session("Allocate", name="b", size=4, keep=True, ttl_ms=0)
    eventually(lambda: session.rules("Find", allocation="b"))


def test_a_client_cannot_forge_the_header_that_names_its_connection(daemon):
    caller = Caller(daemon.tcp)
    caller.metadata = [("vkmap-stream", "forged:1")]
    assert caller("GetDevice").software
