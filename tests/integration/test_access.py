"""Tenants, credentials, TLS and tickets."""

import fcntl
import mmap
import os
import time
from pathlib import Path

import grpc
import pytest
from harness import BIN, MIB, eventually, make_certificate, proc_status, run
from rpc import METHODS, Caller, Session, descriptor_socket, redeem, rules, span

TENANTS = """
[[tenant]]
name = "a"
token = "secret-a"
read_only_token = "secret-r"
certificate_name = "alice"

[[tenant]]
name = "b"
token_file = "b.token"
"""
SESSIONLESS = {"OpenSession", "GetDevice", "GetUsage", "ListSessions", "ListAllocations"}
SESSIONLESS |= {"ListPrograms"}
READ_ONLY = SESSIONLESS | {"Find", "Hold", "Download", "Watch", "GetSubresourceLayout", "Analyze"}
READ_ONLY |= {"ListCommands"}
IMAGE = {"format": 37, "width": 16, "height": 4, "depth": 1, "mip_levels": 1, "array_layers": 1}


@pytest.fixture
def tenants():
    Path("b.token").write_text("secret-b\r\n")
    Path("t.toml").write_text(TENANTS)
    return ("--tenants", "t.toml")


@pytest.fixture
def farm(start, tenants):
    daemon = start(*tenants, "--log-level", "debug")
    yield daemon
    assert "secret" not in daemon.log()


def about(method, target):
    """A request for `method` that would work for the holder of `target`."""
    fields = METHODS[method].input_type.fields_by_name
    if "transfer" in fields:
        return {
            "allocation": target,
            "ranges": [span(0, 0)],
            **({"kind": 4} if "kind" in fields else {}),
        }
    return {
        "Allocate": {"size": 1},
        "Analyze": {
            "summarize": {"allocation": target, "stride": 1, "columns": [{"scalar": "u8"}]}
        },
        "Publish": {"program": "p"},
        "Copy": {
            "source": target,
            "destination": target,
            "source_range": span(0, 4),
            "destination_offset": 8,
        },
        "Flush": {"ranges": [{"allocation": target}]},
        "Invalidate": {"ranges": [{"allocation": target}]},
        "Free": {"allocation": target, "force": True},
        "GetSubresourceLayout": {"allocation": target, "aspect_mask": 1},
    }.get(method, {"allocation": target} if "allocation" in fields else {})


def outcome(caller, method, target):
    try:
        caller(method, **about(method, target))
    except grpc.RpcError as error:
        return error.code(), error.details().replace(str(target.get("id")), "ID")
    return grpc.StatusCode.OK, ""


@pytest.mark.parametrize("address", ["unix", "tcp"])
def test_every_rpc_with_no_credential_anothers_and_a_read_only_one(farm, address):
    address = getattr(farm, address)
    owner = Session(address, "secret-a", label="owner")
    target = {"id": owner("Allocate", name="x", image=IMAGE).id}
    owner("Map", allocation=target)
    owner("Fill", allocation=target, word=0x07070707)
    anonymous, wrong, thief = (
        Caller(address),
        Caller(address, "secret"),
        Caller(address, "secret-b"),
    )
    promoted = Caller(address, "secret-r")
    anonymous.key = wrong.key = thief.key = promoted.key = owner.key
    other, reader = Session(address, "secret-b"), Session(address, "secret-r")

    for method in METHODS:
        request = about(method, target)
        assert (
            anonymous.rules(method, **request)
            == wrong.rules(method, **request)
            == {"VKMAP-credential"}
        )
        # A reader may list a program's commands, but there is no program here.
        allowed = {"VKMAP-program-exists"} if method == "ListCommands" else set()
        assert reader.rules(method, **request) == (
            allowed if method in READ_ONLY else {"VKMAP-read-only"}
        ), method
        if method not in SESSIONLESS:
            assert (
                thief.rules(method, **request)
                == promoted.rules(method, **request)
                == {"VKMAP-session-open"}
            )
        seen = outcome(other, method, target)
        assert seen == outcome(other, method, {"id": target["id"] + 1}), method
        assert seen[0] == grpc.StatusCode.NOT_FOUND or str(target["id"]) not in str(request), method

    assert other.rules("Find", allocation="x") == {"VKMAP-allocation-exists"}
    assert "x" not in [info.name for info in other("ListAllocations")]
    assert "owner" not in [info.label for info in other("ListSessions")]
    assert owner.download("x") == b"\7" * 256
    reflect = anonymous.channel.stream_stream(
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
    )
    assert rules(lambda: list(reflect(iter([b"\x3a\x00"])))) == {"VKMAP-credential"}
    farm.run("--address", address, "health")


def test_a_read_only_client_never_gets_the_pages(farm):
    farm.put("x", b"data", env={"VKMAP_TOKEN": "secret-a"})
    assert farm.json("get", "x", "out", env={"VKMAP_TOKEN": "secret-r"})["path"] == "staged"
    assert Path("out").read_bytes() == b"data"
    reader = Session(farm.unix, "secret-r", shared_memory=True)
    (grant,) = reader("TransferShared", allocation="x", ranges=[{}], kind=3, direct=True)
    assert not grant.ticket and "read-only" in grant.not_direct_reason


def test_reloading(farm):
    a, b = (farm.shell(env={"VKMAP_TOKEN": token}) for token in ("secret-a", "secret-b"))
    for shell in (a, b):
        shell("alloc x 100")
        shell("map x")
    Path("t.toml").write_text(TENANTS + "token = secret-unquoted\n")
    farm.reload()
    assert "Keeping the old tenants: t.toml:11:" in farm.log()
    a("flush x")
    Path("t.toml").write_text(TENANTS.replace("secret-a", "secret-new"))
    farm.reload()
    assert a("flush x", ok=False)["code"] == "UNAUTHENTICATED"
    eventually(lambda: farm.usage(env={"VKMAP_TOKEN": "secret-new"}) == 0)
    assert a("read x 0 1", ok=False)["code"] == "UNAUTHENTICATED"
    b("flush x")


@pytest.mark.parametrize(
    "text, problem",
    [
        ("", "one or more [[tenant]]"),
        ('[[tenant]]\nname = "a"\n', "no token"),
        ('[[tenant]]\nname = "a"\ntoken = ""\n', ":3:9: token must be"),
        ('[[tenant]]\nname = "a"\ntoken = "..."\n', ":3:9: the token is a placeholder"),
        ('[[tenant]]\nname = "a"\ntokn = "x"\n', "unknown key"),
        ('[[tenant]]\nname = "a"\ntoken = "x"\nread_only_token = "x"\n', "used twice"),
        ('[[tenant]]\nname = "a"\ntoken = "x"\nmemory_limit = -1\n', "not a number"),
    ],
)
def test_a_bad_tenants_file_stops_the_start(text, problem):
    Path("t.toml").write_text(text, "utf-16")
    assert (
        problem
        in run(BIN / "vkmapd", "--socket", "s", "--tenants", "t.toml", expect=2).stderr.decode()
    )


def test_a_short_token_gets_a_warning(start):
    Path("t.toml").write_text(
        f'[[tenant]]\nname = "a"\ntoken = "{"q" * 15}"\nread_only_token = "{"q" * 16}"\n'
    )
    log = start("--tenants", "t.toml").log()
    assert log.count("could be guessed") == 1 and "t.toml:3:9: this token" in log
    assert "qqq" not in log


@pytest.fixture
def tls():
    for name in ("ca", "rogue"):
        make_certificate(name)
    make_certificate("server", "IP:127.0.0.1,DNS:gpu.example", "ca")
    return ("--tls-cert", "server.pem", "--tls-key", "server.key")


def test_tls(start, tls, tenants):
    daemon = start(*tls, *tenants)
    daemon.address = daemon.tcp
    token = {"env": {"VKMAP_TOKEN": "secret-a"}}
    data = os.urandom(5_000_000)
    daemon.put("x", data, "--tls-ca", "ca.pem", **token)
    assert (
        daemon.get("x", "--tls-ca", "ca.pem", "--tls-server-name", "gpu.example", **token) == data
    )
    daemon.run("ls", "--tls-ca", "ca.pem", expect=3)
    for flags in (
        [],
        ["--tls-ca", "rogue.pem"],
        ["--tls-ca", "ca.pem", "--tls-server-name", "other"],
    ):
        daemon.run("ls", *flags, expect=4, **token)
    Path("empty.pem").touch()
    run(BIN / "vkmapd", "--socket", "s", *tls, "--tls-client-ca", "empty.pem", expect=2)
    assert b"belong" in run(BIN / "vkmapd", "--socket", "s", *tls[:3], "ca.key", expect=2).stderr


def test_mutual_tls(start, tls, tenants):
    daemon = start(*tls, *tenants, "--tls-client-ca", "ca.pem")
    daemon.put("x", b"x", env={"VKMAP_TOKEN": "secret-a"})
    daemon.address = daemon.tcp

    def showing(name, ca):
        make_certificate(name, ca=ca)
        return ["--tls-ca", "ca.pem", "--tls-cert", f"{name}.pem", "--tls-key", f"{name}.key"]

    assert daemon.names(*showing("alice", "ca")) == ["x"]
    make_certificate("bob", "URI:spiffe://farm/bob,email:alice", "ca")
    assert daemon.names("--tls-ca", "ca.pem", "--tls-cert", "bob.pem", "--tls-key", "bob.key") == [
        "x"
    ]
    daemon.run("ls", *showing("secret-a", "ca"), expect=3)
    daemon.run("ls", *showing("alice", "rogue"), expect=4)
    daemon.run("ls", "--tls-ca", "ca.pem", expect=4, env={"VKMAP_TOKEN": "secret-a"})


def test_forged_reused_stale_and_expired_tickets_fail(daemon):
    session = Session(daemon.unix, shared_memory=True)
    issued = time.monotonic()
    session("Allocate", name="a", size=10)
    ticket = session("Map", allocation="a").ticket
    for forged in (bytes(16), ticket[:15], ticket + b"x", ticket[::-1]):
        assert redeem(daemon, forged) is None
    assert len(redeem(daemon, ticket)) == 1
    assert redeem(daemon, ticket) is None
    session("Unmap", allocation="a")
    ticket = session("Map", allocation="a").ticket
    session("Unmap", allocation="a")
    assert redeem(daemon, ticket) is None
    time.sleep(issued + 10.1 - time.monotonic())
    assert redeem(daemon, session.ticket) is None


def test_a_received_descriptor_cannot_hurt_anyone(daemon):
    session = Session(daemon.unix, shared_memory=True)
    session("Allocate", name="a", size=8192)
    (pages,) = redeem(daemon, session("Map", allocation="a").ticket)
    for fd in (pages, *redeem(daemon, session.ticket)):
        for attack in (
            lambda: os.ftruncate(fd, 0),
            lambda: os.ftruncate(fd, 1 << 40),
            lambda: fcntl.fcntl(fd, fcntl.F_ADD_SEALS, 0x10),
        ):
            with pytest.raises(PermissionError):
                attack()
    view = mmap.mmap(pages, 8192)
    view.madvise(mmap.MADV_REMOVE)
    session("Fill", allocation="a", word=0x01010101)
    assert view[8191] == 1
    session("Free", allocation="a")
    daemon.put(
        "b", b"\2" * 8192
    )  # A descriptor cannot be taken back, so its pages are never reused.
    assert view[:] == bytes(8192)


@pytest.mark.parametrize("method", ["/grpc.health.v1.Health/Check", "/vkmap.v1.Vkmap/Find"])
def test_a_stranger_cannot_make_the_daemon_buffer_a_huge_request(farm, method):
    before = proc_status(farm.process.pid, "VmHWM")
    rules(lambda: Caller(farm.tcp).channel.unary_unary(method)(bytes(300 * MIB)))
    assert proc_status(farm.process.pid, "VmHWM") - before < 64 * 1024


def test_silent_connections_hold_nobody_up(daemon):
    silent = [descriptor_socket(daemon) for _ in range(300)]
    assert daemon.put("a", b"x", "--timeout", "3")["path"] == "direct"
    assert silent[0].recv(1) == b"\1"
