"""Signals, threads, forks and exits, each in an interpreter of its own."""

import pytest
from scripts import python

START = """
    import os, signal, sys, threading, time
    import numpy as np, vkmap
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    client = vkmap.connect()
"""
FREEZE = """
    def freeze():
        os.kill(pid, signal.SIGSTOP)
        while open(f"/proc/{pid}/stat").read().split()[2] != "T":
            time.sleep(0.001)
"""


def test_a_frozen_daemon_blocks_neither_threads_nor_ctrl_c(on_path):
    output = python(
        on_path,
        START,
        f"pid = {on_path.process.pid}",
        FREEZE,
        """
        data = np.ones(40 << 20, "u1")
        memory = client.put("a", data)
        looks = client.watch(client.put("b", [1]))
        next(looks)

        def ctrl_c():  # It can run only if the call has released the GIL.
            time.sleep(0.3)
            os.kill(os.getpid(), signal.SIGINT)

        spare = client.allocate(4)
        for call in (memory.download, client.usage, looks.__next__, vkmap.connect, spare.close):
            freeze()
            try:
                threading.Thread(target=ctrl_c).start()
                call()
            except KeyboardInterrupt:
                print("interrupted")
            finally:
                os.kill(pid, signal.SIGCONT)
        print(client.get("a").all())
        """,
        timeout=25,
    )
    assert output.split() == ["interrupted"] * 5 + ["True"]


def test_a_signal_handler_may_close_a_mapping_while_another_is_made(daemon):
    output = python(
        daemon,
        START,
        f"pid = {daemon.process.pid}",
        FREEZE,
        """
        first, second = client.allocate(4).map(), client.allocate(4)

        def handler(*_):
            os.kill(pid, signal.SIGCONT)
            first.close()

        signal.signal(signal.SIGALRM, handler)
        freeze()
        signal.setitimer(signal.ITIMER_REAL, 0.3)
        try:
            mapping = second.map()
        finally:
            os.kill(pid, signal.SIGCONT)
        print([one.mapped_by != 0 for one in client.allocations()])
        """,
        timeout=25,
    )
    assert output == "[False, True]\n"


def test_an_interrupted_put_leaves_the_old_allocation(on_path):
    output = python(
        on_path,
        START,
        """
        client.put("a", [1])
        try:
            client.put("a", np.ones(4 << 20), replace=True,
                       progress=lambda done, total: signal.raise_signal(signal.SIGINT))
        except KeyboardInterrupt:
            print(client.get("a"), len(client.allocations()))
        """,
    )
    assert output == "[1] 1\n"


def test_a_forked_child_is_refused_and_harms_nothing(on_path):
    output = python(
        on_path,
        START,
        """
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)  # Of forking beside threads.
        memory = client.allocate(64, name="a")
        mapping, held, looks = memory.map(), client.hold("a"), client.watch("a")
        shared = mapping.array() if mapping.route.path == "direct" else np.zeros(1)
        if os.fork() == 0:
            for call in (client.usage, mapping.read, vkmap.connect):
                try:
                    call()
                except vkmap.Error as error:
                    print("spawn" in str(error))
            with client, memory, mapping, looks:
                del held
                sys.exit(int(shared[0]))
        print(os.wait()[1], len(mapping.read()), client.find("a").info.mapped_by != 0)
        """,
    )
    assert output.split() == ["True"] * 3 + ["0", "64", "True"]


def test_objects_and_threads_left_at_exit(on_path):
    for _ in range(3):
        python(
            on_path,
            START,
            """
            memory = client.allocate(8 << 20)
            mapping, looks, listed = memory.map(), client.watch(memory), client.publish("p")
            shared = mapping.array() if mapping.route.path == "direct" else None
            memory.cycle = memory

            def forever(call):
                while True:
                    call()

            for call in (mapping.read, looks.__next__, listed.__next__, lambda: client.allocate(1),
                         lambda: client.get(memory, progress=lambda *counts: time.sleep(0.001))):
                threading.Thread(target=forever, args=[call], daemon=True).start()
            time.sleep(0.2)
            """,
        )


def test_threads_that_close_what_others_use(on_path):
    python(
        on_path,
        START,
        """
        def use(call):
            for _ in range(100):
                try:
                    call()
                except vkmap.Error:
                    pass

        for turn in range(12):
            client = vkmap.connect()
            memory = client.allocate(1 << 20)
            mapping = memory.map()
            calls = (mapping.read, lambda: mapping.array().fill(1), lambda: client.get(memory))
            threads = [threading.Thread(target=use, args=[call]) for call in calls]
            for thread in threads:
                thread.start()
            time.sleep(turn / 2000)
            (mapping.unmap, memory.free, memory.close, client.close)[turn % 4]()
            for thread in threads:
                thread.join()
        """,
    )


def test_an_array_survives_the_daemon(daemon):
    daemon.allowed = "killed"
    output = python(
        daemon,
        START,
        f"pid = {daemon.process.pid}",
        """
        with client, client.put("a", [1, 2]).map() as mapping:
            shared = mapping.array()
            os.kill(pid, signal.SIGKILL)
            try:
                while True:
                    client.usage()
            except vkmap.Unreachable:
                print(shared)
        print(shared)
        """,
    )
    assert output == "[1 2]\n" * 2


STUBS = "import grpc; from vkmap.v1 import vkmap_pb2 as pb, vkmap_pb2_grpc"


@pytest.mark.parametrize(
    "imports",
    [
        (STUBS, START),
        (START, STUBS),
        # As stubs of another package would be, before the library is loaded.
        ("import runpy, sys; runpy.run_path(sys.path[2] + '/vkmap/v1/vkmap_pb2.py')", START, STUBS),
    ],
)
def test_beside_grpcio_and_the_stubs(daemon, imports):
    output = python(
        daemon,
        *imports,
        """
        stub = vkmap_pb2_grpc.VkmapStub(grpc.insecure_channel(os.environ["VKMAP_ADDRESS"]))
        client.put("a", [1, 2])
        print(*(one.name for one in stub.ListAllocations(pb.ListAllocationsRequest())))
        print(client.get("a"))
        """,
    )
    assert output == "a\n[1 2]\n"
