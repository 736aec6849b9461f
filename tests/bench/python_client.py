"""Usage: python_client.py ADDRESS PATH SIZE. Times the call that each line of input names."""

import sys
import time

import numpy as np


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def serve(data, calls):
    """A call is a write, a read that returns the bytes, and which of the two is timed."""
    for line in sys.stdin:
        write, read, which = calls[line.strip()]
        data[::4096] += 1
        times = timed(write), timed(read)
        if not np.array_equal(np.frombuffer(times[1][1], np.uint64), data.view(np.uint64)):
            sys.exit("The bytes came back changed.")
        print(times[which][0], flush=True)


def with_package(address, path, data):
    import vkmap

    client = vkmap.connect(address)
    mapping = client.allocate(data.size).map()
    assert mapping.route.path == path, mapping.route
    out = np.ones_like(data)
    mapped = (lambda: mapping.write(0, data), lambda: mapping.read_into(0, out) or out)
    kept = (lambda: client.put("p", data, replace=True), lambda: client.get("p", out=out))
    calls = {"write": (*mapped, 0), "read": (*mapped, 1), "put": (*kept, 0), "get": (*kept, 1)}
    serve(data, {**calls, "new": (kept[0], lambda: client.get("p"), 1)})


def with_stubs(address, data):
    """As the stock example does it."""
    from stock_client import chunks, grpc, open_session, pb, vkmap_pb2_grpc

    stub = vkmap_pb2_grpc.VkmapStub(grpc.insecure_channel(address))
    with open_session(stub) as session:
        info = stub.Allocate(pb.AllocateRequest(session=session, size=data.size))
        whole = pb.Transfer(session=session, allocation={"id": info.id}, ranges=[pb.Range()])

        def download():
            parts = stub.Download(iter([pb.ReadRequest(transfer=whole)]))
            return b"".join(part.data for part in parts)

        serve(
            data, {"get": (lambda: list(stub.Upload(chunks(whole, data.tobytes()))), download, 1)}
        )


def main(address, path, size):
    data = np.random.default_rng(1).integers(0, 256, int(size), np.uint8)
    with_stubs(address, data) if path == "stock" else with_package(address, path, data)


if __name__ == "__main__":
    main(*sys.argv[1:])
