"""The rules that have no VUID, and the limits: each broken, and then only just kept."""

import fcntl
import os
import re
from pathlib import Path

import pytest
from harness import MIB, REPO, eventually
from rpc import Caller, Session, pb, redeem, rules, span


@pytest.fixture
def session(daemon):
    """Has "a", of 1000 bytes, with [256, 768) mapped."""
    session = Session(daemon.unix, shared_memory=True)
    session("Allocate", name="a", size=1000)
    session("Map", allocation="a", range=span(256, 512))
    return session


def access(session, method, offset, size, name="a"):
    data = {"data": b"x" * size} if method in ("Write", "Upload") else {}
    return session.rules(method, allocation=name, ranges=[span(offset, size)], **data)


def test_docs_code_and_tests_have_the_same_ids():
    def ids(*patterns):
        text = "".join(path.read_text() for pattern in patterns for path in REPO.glob(pattern))
        return {
            found for found in re.findall(r"\b(?:VUID|VKMAP)-[\w-]*\w", text) if "KHR" not in found
        }

    code = ids(*(f"{part}/**/*.cc" for part in ("common", "daemon", "client")))
    assert len(code) > 100
    assert ids("docs/rules.md") == code
    assert ids("tests/conformance/test_*.py", "tests/integration/test_*.py") == code
    docs = (REPO / "docs/rules.md").read_text()
    for rule in code:
        assert re.sub("(VkMemory(Map|Unmap)Info)-", r"\1KHR-", rule) in docs


@pytest.mark.parametrize("mapped, unmapped", [("Read", "Download"), ("Write", "Upload")])
def test_access(session, mapped, unmapped):
    assert (
        access(session, mapped, 255, 1)
        == access(session, mapped, 256, 513)
        == {"VKMAP-access-in-mapping"}
    )
    assert access(session, mapped, 256, 512) == set()
    assert access(session, unmapped, 1, 1000) == {"VKMAP-access-in-allocation"}
    assert access(session, unmapped, 0, 1000) == set()
    assert access(session, unmapped, 0, 1, "b") == {"VKMAP-allocation-exists"}
    session("Unmap", allocation="a")
    assert access(session, mapped, 256, 1) == {"VKMAP-access-mapped"}


@pytest.mark.parametrize("memory_type, first_safe", [(0, 4), (1, 256)])
def test_hazards(session, memory_type, first_safe):
    session("Allocate", name="m", size=1000, memory_type=memory_type)
    session("Map", allocation="m")
    session("Fill", allocation="m", range=span(0, 4), asynchronous=True)
    for method in ("Read", "Write", "Upload"):
        assert access(session, method, first_safe - 1, 1, "m") == {"VKMAP-hazard-device-writes"}
        assert access(session, method, first_safe, 1, "m") == set()
    assert access(session, "Download", 0, 4, "m") == set()
    session("Wait")
    session("Copy", source="m", source_range=span(0, 4), destination="a", asynchronous=True)
    assert access(session, "Write", first_safe - 1, 1, "m") == {"VKMAP-hazard-device-reads"}
    assert (
        access(session, "Write", first_safe, 1, "m") == access(session, "Read", 0, 4, "m") == set()
    )


def test_missing_flush_and_invalidate_as_errors(daemon, session):
    strict = Session(daemon.unix, warnings_as_errors=True)
    strict("Allocate", name="n", size=1000, memory_type=1)
    strict("Map", allocation="n")
    access(strict, "Write", 256, 1, "n")
    whole = [{"allocation": {"name": "n"}}]
    assert strict.rules("Copy", source="n", source_range=span(0, 257), destination="a") == {
        "VKMAP-missing-flush"
    }
    strict("Copy", source="n", source_range=span(0, 256), destination="a")
    assert strict.rules("Invalidate", ranges=whole) == {"VKMAP-invalidate-discards"}
    strict("Flush", ranges=whole)
    strict("Fill", allocation="n")
    assert access(strict, "Read", 0, 1, "n") == {"VKMAP-missing-invalidate"}
    strict("Invalidate", ranges=whole)
    assert access(strict, "Read", 0, 1, "n") == set()


def test_names_owners_and_sessions(daemon, session):
    other = Session(daemon.unix)
    assert other.rules("Allocate", name="a", size=1) == {"VKMAP-name-unique"}
    other("Allocate", name="A", size=1)
    assert other.rules("Free", allocation="a") == {"VKMAP-in-use"}
    assert other.rules("Update", allocation="A", name="a", replace=True) == {"VKMAP-in-use"}
    assert other.rules("Allocate", size=1, ttl_ms=5) == {"VKMAP-request-valid"}
    other("Free", allocation="a", force=True)
    other.close()
    assert other.rules("Allocate", size=1) == {"VKMAP-session-open"}


def test_transfers(session):
    declared = {"allocation": "a", "ranges": [span(256, 4)]}
    assert session.rules("Write", data=b"12345", **declared) == {"VKMAP-transfer-overrun"}
    assert session.download("a") == bytes(1000)
    assert session.rules("Write", data=b"123", **declared) == {"VKMAP-transfer-incomplete"}
    assert session.download("a") == bytes(256) + b"123" + bytes(741)
    assert session.rules("Write", data=b"12", zero_runs=[2, 1], **declared) == {
        "VKMAP-request-valid"
    }
    session("Write", data=b"12", zero_runs=[2, 2], **declared)
    assert session.download("a") == bytes(258) + b"12" + bytes(740)

    for offset, broken in ((4095, {"VKMAP-transfer-window"}), (4096, set())):
        requests, responses = session.open("TransferShared", kind=1, staged=True, **declared)
        requests.put(pb.TransferSharedRequest(window=span(offset, 4)))
        requests.put(None)
        assert rules(lambda: list(responses)) == broken

    requests, responses = session.open("TransferShared", kind=1, staged=True, **declared)
    next(responses)
    session("Unmap", allocation="a")
    requests.put(None)
    assert rules(lambda: list(responses)) == {"VKMAP-transfer-aborted"}


def test_imports(daemon, session):
    def import_with(seals, size=4096, **fields):
        memfd = os.memfd_create("import", os.MFD_ALLOW_SEALING)
        os.ftruncate(memfd, 4096)
        fcntl.fcntl(memfd, fcntl.F_ADD_SEALS, seals)
        ticket = session("BeginImport").ticket
        redeem(daemon, ticket, memfd)
        os.close(memfd)
        return session.rules("Allocate", size=size, import_ticket=ticket, **fields)

    shrink = fcntl.F_SEAL_SHRINK
    assert import_with(fcntl.F_SEAL_GROW) == {"VKMAP-import-sealed"}
    assert (
        import_with(shrink | fcntl.F_SEAL_WRITE)
        == import_with(shrink, 8192)
        == {"VKMAP-import-sealed"}
    )
    assert import_with(shrink, memory_type=1) == {"VKMAP-memory-type-fits"}
    assert import_with(shrink, memory_type=0) == set()
    assert session.rules("Allocate", size=4096, import_ticket=session("BeginImport").ticket) == {
        "VKMAP-ticket-valid"
    }
    assert Session(daemon.tcp, shared_memory=True).rules("BeginImport") == {"VKMAP-needs-direct"}


def test_placed_features_need_the_direct_path(daemon, start):
    wanted = {"shared_memory": True, "features": {"memory_map_placed": True}}
    for address in (daemon.tcp, start("--no-host-import").unix):
        assert Caller(address).rules("OpenSession", **wanted) == {"VKMAP-needs-direct"}
    assert Caller(daemon.unix).rules("OpenSession", **wanted) == set()


def test_credentials_and_memory_limits(start):
    Path("t.toml").write_text(
        '[[tenant]]\nname = "a"\ntoken = "A"\nread_only_token = "R"\nmemory_limit = "1MiB"\n'
        '[[tenant]]\nname = "b"\ntoken = "B"\n'
    )
    daemon = start("--tenants", "t.toml", "--memory-limit", "3MiB")
    assert Caller(daemon.unix, "a").rules("GetUsage") == {"VKMAP-credential"}
    assert Session(daemon.unix, "R").rules("Allocate", size=1) == {"VKMAP-read-only"}
    a, b = Session(daemon.unix, "A"), Session(daemon.unix, "B")
    assert a.rules("Allocate", size=MIB + 1) == {"VKMAP-limit-tenant-memory"}
    a("Allocate", size=MIB)
    assert b("GetUsage").heaps[0] == pb.HeapUsage(usage=0, budget=2 * MIB)
    assert b.rules("Allocate", size=2 * MIB + 1) == {"VKMAP-limit-memory"}
    b("Allocate", size=2 * MIB)


@pytest.mark.parametrize(
    "flag, rule, use",
    [
        (
            "--max-allocations",
            "VKMAP-limit-allocations",
            lambda s, n: s("Allocate", size=1) if n > 1 else None,
        ),
        (
            "--max-sessions",
            "VKMAP-limit-sessions",
            lambda s, n: Session(s.address) if n > 1 else None,
        ),
        ("--max-streams", "VKMAP-limit-streams", lambda s, n: watch(s)),
        ("--max-session-streams", "VKMAP-limit-session-streams", lambda s, n: watch(s)),
        ("--max-tickets", "VKMAP-limit-tickets", lambda s, n: s("BeginImport") if n > 1 else None),
        (
            "--max-pending-work",
            "VKMAP-limit-pending-work",
            lambda s, n: s("Fill", allocation="a", asynchronous=True),
        ),
        (
            "--max-ranges",
            "VKMAP-limit-ranges",
            lambda s, n: s("Download", allocation="a", ranges=[{}] * n),
        ),
        (
            "--max-name-length",
            "VKMAP-limit-name-length",
            lambda s, n: s("Allocate", size=1, name="n" * n),
        ),
    ],
)
def test_counted_limits(start, flag, rule, use):
    daemon = start(flag, "3")
    session = Session(daemon.unix, shared_memory=True)
    session.address = daemon.unix
    session("Allocate", name="a", size=4)
    held = [use(session, count) for count in (1, 2, 3)]
    assert rules(lambda: use(session, 4)) == {rule}, held
    session("Wait")
    session("Free", allocation="a")  # No limit stands in the way of cleaning up.


def watch(session):
    responses = session.start("Watch", allocation="a")
    next(responses)
    return responses


def test_size_limits(session):
    assert session.rules("Allocate", size=1, contents={"type": "x" * 16385}) == {
        "VKMAP-limit-contents-size"
    }
    session("Allocate", size=1, contents={"type": "x" * 16384})
    assert session.rules("Find", allocation="x" * MIB) == {"VKMAP-limit-request-size"}
    assert session.rules("Find", allocation="x" * (MIB - 20)) == {"VKMAP-allocation-exists"}


def test_connection_limit(start):
    daemon = start("--max-connections", "2")
    held = [daemon.shell(), daemon.shell()]
    for shell in held:
        shell("ls")
    daemon.run("ls", expect=4)
    assert "VKMAP-limit-connections" in daemon.log()
    held[0].process.kill()
    held[0].process.wait()
    daemon.run("ls")


@pytest.mark.parametrize("kind", ["0", "noncoherent"])
def test_short_of_descriptors_an_allocation_is_staged_and_an_import_refused(start, kind):
    daemon = start("--emulate", prefix=["prlimit", "--nofile=200"])
    shell = daemon.shell()
    routes = []
    for number in range(100):
        shell(f"alloc a{number} 256 --memory {kind}")
        routes.append(shell(f"map a{number}"))
    assert (routes[0]["path"], routes[-1]["path"]) == ("direct", "staged")
    assert "descriptors" in routes[-1]["reason"]
    for line in ("write a99 0 --hex ab", "flush a99", "alloc odd 1"):
        shell(line)
    assert daemon.get("a99")[0] == 0xAB
    session = Session(daemon.unix, shared_memory=True)
    assert session.rules("BeginImport") == {"VKMAP-limit-descriptors"}
    shell("free a0")
    session("BeginImport")


def test_message_size(session):
    session("Allocate", name="big", size=8 * MIB)

    def upload(size):
        request = session.request("Upload", allocation="big", ranges=[span(0, 4 * MIB - 100)])
        request.data = bytes(4 * MIB - 100)
        message = request.SerializeToString()
        message += b"\x78\x80\x00" * ((size - len(message)) % 2)  # Unknown fields.
        message += b"\x78\x00" * ((size - len(message)) // 2)
        return rules(
            lambda: session.channel.stream_unary("/vkmap.v1.Vkmap/Upload")(iter([message]))
        )

    assert upload(4 * MIB) == set()
    for size in (4 * MIB + 1, 4 * MIB + 65535, 4 * MIB + 65536):
        assert upload(size) == {"VKMAP-limit-message-size"}


def test_a_lost_device(start):
    daemon = start(fault="lose-device")
    shell = daemon.shell()
    shell("alloc a 4096")
    shell("map a")
    daemon.run("health")
    assert shell("fill a 0 whole 1", ok=False)["rules"] == ["VKMAP-device-lost"]
    assert shell("flush a", ok=False)["rules"] == ["VKMAP-device-lost"]
    eventually(lambda: not shell("read a 0 4", ok=None)["ok"], 2)
    assert daemon.json("health", expect=3)["rules"] == ["VKMAP-device-lost"]
    assert "The device was lost" in daemon.log()
