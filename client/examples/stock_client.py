#!/usr/bin/python3
"""The whole cycle with stock grpcio, its default limits and the generated stubs.

Generate the stubs, then give the daemon's address:

    protoc -I proto --python_out=. --grpc_out=. \\
        --plugin=protoc-gen-grpc=/usr/bin/grpc_python_plugin vkmap/v1/vkmap.proto
    PYTHONPATH=. client/examples/stock_client.py localhost:7000
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import grpc
from vkmap.v1 import vkmap_pb2 as pb
from vkmap.v1 import vkmap_pb2_grpc

CHUNK = 1 << 20


@contextmanager
def open_session(stub: vkmap_pb2_grpc.VkmapStub) -> Iterator[int]:
    """Yields the session's secret. The session lasts while its request stream is open."""
    done = threading.Event()

    def requests() -> Iterator[pb.OpenSessionRequest]:
        yield pb.OpenSessionRequest(label="stock_client.py")
        done.wait()

    responses = stub.OpenSession(requests())
    try:
        yield next(responses).session
    finally:
        done.set()
    list(responses)  # The status comes once the daemon has cleaned up.


def chunks(transfer: pb.Transfer, data: bytes) -> Iterator[pb.WriteRequest]:
    yield pb.WriteRequest(transfer=transfer)
    for start in range(0, len(data), CHUNK):
        yield pb.WriteRequest(data=data[start : start + CHUNK])


def violations(error: grpc.RpcError) -> list[pb.Violation]:
    details = dict(error.trailing_metadata()).get("grpc-status-details-bin", b"")
    return [
        pb.Violation.FromString(detail.value)
        for detail in pb.Status.FromString(details).details
        if detail.type_url.endswith("/vkmap.v1.Violation")
    ]


def main(address: str) -> None:
    data = os.urandom(10 * CHUNK + 1)
    stub = vkmap_pb2_grpc.VkmapStub(grpc.insecure_channel(address))
    with open_session(stub) as session:
        info = stub.Allocate(pb.AllocateRequest(session=session, size=len(data)))
        memory = pb.AllocationRef(id=info.id)
        stub.Map(pb.MapRequest(session=session, allocation=memory))

        # A range without a size reaches to the end.
        everything = pb.Transfer(session=session, allocation=memory, ranges=[pb.Range()])
        sync = pb.SyncRequest(session=session, ranges=[pb.MappedRange(allocation=memory)])
        list(stub.Write(chunks(everything, data)))  # A call fails or succeeds at its end.
        stub.Flush(sync)
        stub.Invalidate(sync)
        parts = stub.Read(iter([pb.ReadRequest(transfer=everything)]))
        back = b"".join(part.data for part in parts)
        if back != data:
            sys.exit("The bytes came back changed.")
        print(f"{len(back)} bytes came back the same.")

        try:
            stub.Map(pb.MapRequest(session=session, allocation=memory))
        except grpc.RpcError as error:
            for violation in violations(error):
                print(f"A second map breaks {violation.rule}: {violation.message}")

        stub.Unmap(pb.UnmapRequest(session=session, allocation=memory))
        stub.Free(pb.FreeRequest(session=session, allocation=memory))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
