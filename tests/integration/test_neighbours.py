"""One tenant makes each mistake, again and again. Another must never notice."""

import os
import random
import re
import signal
import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest
from harness import MIB, SANITIZED, eventually, make_certificate, proc_status
from http2 import RawConnection
from rpc import Caller, Session, pb, rules, violations

CARELESS, CAREFUL = "careless-0123456789", "careful-0123456789"
AS_CARELESS, AS_CAREFUL = ({"env": {"VKMAP_TOKEN": token}} for token in (CARELESS, CAREFUL))


class Neighbour:
    """Holds an idle session each way, and moves checked bytes with a new client after another."""

    def __init__(self, daemon, tcp):
        self.daemon, self.ways = daemon, [["--address", daemon.unix], tcp]
        self.idle = [daemon.shell(*way, **AS_CAREFUL) for way in self.ways]
        for number, shell in enumerate(self.idle):
            shell(f"alloc idle{number} 4096")
            shell(f"map idle{number}")
        self.done = threading.Event()
        self.work = ThreadPoolExecutor(1).submit(self.transfer)

    def transfer(self):
        rng, last = random.Random(1), False
        while not last:
            last = self.done.wait(0.05)
            for way in self.ways:
                data = rng.randbytes(MIB) * 3
                result = self.daemon.put("moving", data, "--replace", *way, **AS_CAREFUL)
                assert result["path"] == ("direct" if way is self.ways[0] else "stream")
                assert self.daemon.get("moving", *way, **AS_CAREFUL) == data

    def finish(self):
        self.done.set()
        self.work.result()
        for number, shell in enumerate(self.idle):
            shell(f"flush idle{number}")
        assert 'tenant "careful"' not in self.daemon.log()


@pytest.fixture
def farm(start):
    """Starts a daemon whose careful tenant is at work until the test is over."""
    Path("t.toml").write_text(
        f'[[tenant]]\nname = "careless"\ntoken = "{CARELESS}"\n'
        f'[[tenant]]\nname = "careful"\ntoken = "{CAREFUL}"\n'
    )
    neighbours = []

    def start_farm(*flags, tls=False, **options):
        if tls:
            make_certificate("server", "IP:127.0.0.1")
            flags += ("--tls-cert", "server.pem", "--tls-key", "server.key")
        daemon = start("--tenants", "t.toml", *flags, **options)
        tcp = ["--address", daemon.tcp, *(["--tls-ca", "server.pem"] if tls else [])]
        neighbours.append(Neighbour(daemon, tcp))
        return daemon

    yield start_farm
    for neighbour in neighbours:
        neighbour.finish()


def peak(daemon):
    return proc_status(daemon.process.pid, "VmHWM") * 1024


@pytest.mark.parametrize("way", ["unix", "tcp", "tls"])
def test_a_whole_file_in_one_message(farm, way):
    daemon = farm(tls=way == "tls")
    address = daemon.unix if way == "unix" else daemon.tcp
    session = Session(address, CARELESS, "server.pem" if way == "tls" else None)
    session("Allocate", name="a", size=4096)
    upload = session.channel.stream_unary("/vkmap.v1.Vkmap/Upload")
    before = peak(daemon)
    for size in (1100 * MIB, 300 * MIB, 300 * MIB, 5 * MIB, 5 * MIB):
        with pytest.raises(grpc.RpcError) as refusal:
            upload(iter([bytes(size)]), metadata=session.metadata)
        (broken,) = violations(refusal.value)
        assert (broken.rule, broken.value) == ("VKMAP-limit-message-size", size)
    assert SANITIZED or peak(daemon) - before < 128 * MIB
    peer = rf"unix \(pid {os.getpid()}," if way == "unix" else r"127\.0\.0\.1:\d+"
    assert re.search(rf'message of {1100 * MIB} bytes.* from {peer}.* "careless"', daemon.log())
    assert session.download("a") == bytes(4096)  # Even its own session lives on.


def test_messages_that_are_never_finished(farm):
    daemon = farm()
    almost = struct.pack(">BI", 0, 4 * MIB) + bytes(4 * MIB - 1)
    for times in (1, 2):
        connection = RawConnection(daemon.tcp, CARELESS)
        with pytest.raises(ConnectionError):
            for _ in range(300):
                connection.send(connection.start("Upload"), almost)
        connection.close()
        assert daemon.log().count("VKMAP-limit-buffered") == times


def test_messages_that_no_call_reads_only_slow_their_connection(farm):
    daemon = farm()
    for times in (1, 2):
        session = Session(daemon.unix, CARELESS)
        session("Allocate", name=f"a{times}", size=4)
        first = session.request("Watch", allocation=f"a{times}").SerializeToString()
        watch = session.channel.stream_stream("/vkmap.v1.Vkmap/Watch")
        calls = [
            watch(iter([first] + [bytes(MIB)] * 3), metadata=session.metadata) for _ in range(24)
        ]
        for call in calls:
            next(call)
        assert session.download(f"a{times}") == bytes(4)
        session.close()


def test_an_urgent_byte_does_not_stall_a_message(farm):
    daemon = farm()
    connection = RawConnection(daemon.tcp, CARELESS)
    while connection.initial_window < MIB or connection.credit[0] < 200_000:
        connection.send(connection.start("GetDevice"), bytes(5))
        connection.receive()
    stream = connection.start("GetDevice")
    connection.socket.sendall(struct.pack(">IBIBI", 100_005 << 8, 0, stream, 0, 100_000))
    time.sleep(0.2)
    connection.socket.send(b"!", socket.MSG_OOB)
    connection.socket.sendall(bytes(100_000))
    connection.send(connection.start("Upload"), struct.pack(">BI", 0, 1 << 30) + bytes(5))
    eventually(lambda: f"message of {1 << 30} bytes" in daemon.log())


def test_a_client_that_never_waits_for_acknowledgements_is_only_slowed(farm):
    daemon = farm("--emulate")
    session = Session(daemon.tcp, CARELESS)
    session("Allocate", name="a", size=4 * MIB, memory_type=2)
    chunk = pb.WriteRequest(data=os.urandom(MIB) * 2).SerializeToString()
    first = session.request("Upload", allocation="a", ranges=[{}] * 128).SerializeToString()
    upload = session.channel.stream_unary("/vkmap.v1.Vkmap/Upload")
    before = peak(daemon)
    stored = upload(iter([first] + [chunk] * 256), metadata=session.metadata)
    assert pb.WriteResponse.FromString(stored).stored_size == 512 * MIB
    assert SANITIZED or peak(daemon) - before < 128 * MIB


def test_taking_every_descriptor(farm):
    daemon = farm(prefix=["prlimit", "--nofile=4096"])
    for _ in range(2):
        session = Session(daemon.unix, CARELESS, shared_memory=True)
        for _ in range(4200):
            session("Allocate", size=256)
        assert session.rules("BeginImport") == {"VKMAP-limit-descriptors"}
        result = daemon.put("late", b"12345678", "--replace", **AS_CARELESS)
        assert result["path"] == "staged" and "descriptors" in result["reason"]
        assert daemon.put("late", b"12345678", "--replace", **AS_CAREFUL)["path"] == "direct"
        session.close()
    assert daemon.put("late", b"x", "--replace", **AS_CARELESS)["path"] == "direct"


def test_taking_every_allocation_of_the_device(farm):
    daemon = farm("--emulate")
    for _ in range(2):
        session = Session(daemon.unix, CARELESS)
        for _ in range(3072):
            session("Allocate", size=256)
        assert session.rules("Allocate", size=256) == {"VKMAP-limit-allocations"}
        other = Session(daemon.unix, CAREFUL)
        for _ in range(200):
            other("Allocate", size=256)
        other.close()
        session.close()


def test_taking_every_connection(farm):
    daemon = farm("--max-connections", "32")
    host, port = daemon.tcp.split(":")
    for _ in range(3):
        held = []
        while not (broken := rules(lambda: held.append(Session(daemon.tcp, CARELESS)))):
            assert len(held) <= 23
        assert broken == {"VKMAP-limit-connections"} and len(held) == 23
        assert len(daemon.json("sessions", **AS_CARELESS)["sessions"]) == 23
        silent = []
        for _ in range(40):  # These never show a credential.
            silent.append(socket.create_connection((host, int(port))))
            time.sleep(0.1 if SANITIZED else 0.02)
        daemon.put("late", b"x", "--replace", **AS_CAREFUL)
        for session in held:
            session("GetUsage")
            session.close()
            session.channel.close()
        eventually(lambda: len(daemon.json("sessions", **AS_CARELESS)["sessions"]) == 1)
        time.sleep(0.2)


def test_newcomers_on_both_sockets_at_once_each_displace_a_stranger(start):
    daemon = start("--max-connections", "16")
    host, port = daemon.tcp.split(":")
    ways = {socket.AF_INET: (host, int(port)), socket.AF_UNIX: str(daemon.socket)}
    silent = []
    for _ in range(300):
        pair = [socket.socket(family) for family in ways]
        for newcomer in pair:
            newcomer.connect(ways[newcomer.family])
        for newcomer in pair:
            newcomer.settimeout(20)
            assert newcomer.recv(1), "The daemon hung up without a greeting."
        silent = silent[-32:] + pair


def test_taking_every_window(farm):
    daemon = farm(prefix=["prlimit", "--nofile=1024"])
    caller = Caller(daemon.unix, CARELESS)
    for _ in range(2):
        calls = [caller.open("OpenSession", shared_memory=True) for _ in range(150)]
        opened = [next(responses) for _, responses in calls]
        assert sum(bool(session.ticket) for session in opened) == 64
        assert all(
            session.ticket or "descriptors" in session.not_shared_reason for session in opened
        )
        result = daemon.put("late", b"x", "--replace", **AS_CARELESS)
        assert result["path"] == "stream" and "descriptors" in result["reason"]
        assert daemon.put("late", b"x", "--replace", **AS_CAREFUL)["path"] == "direct"
        for requests, responses in calls:
            requests.put(None)
            list(responses)


def test_taking_every_session(farm):
    daemon = farm("--max-sessions", "4")
    held = [Session(daemon.unix, CARELESS, label=f"job {number}") for number in range(4)]
    held[0]("Allocate", name="a", size=1)
    assert daemon.json("info", expect=3, **AS_CARELESS)["rules"] == ["VKMAP-limit-sessions"]
    assert daemon.names(**AS_CARELESS) == ["a"]
    listed = daemon.json("sessions", **AS_CARELESS)["sessions"]
    assert [(entry["label"], entry["self"]) for entry in listed] == [
        (f"job {number}", False) for number in range(4)
    ]


def test_stopping_in_the_middle_of_a_transfer(farm):
    daemon = farm("--session-timeout", "2s")
    for times in (1, 2):
        shell = daemon.shell("--address", daemon.tcp, "--no-pack-zeros", **AS_CARELESS)
        shell("alloc a 64MiB")
        for _ in range(100):
            shell.send("get a /dev/null")
        shell.process.stdout.readline()
        shell.process.send_signal(signal.SIGSTOP)
        eventually(lambda: daemon.usage(**AS_CARELESS) == 0)
        eventually(lambda: daemon.log().count("timed out") == times)
