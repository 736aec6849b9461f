"""A program's buffers and images: their names, their types and their bytes."""

import json
import subprocess

import numpy as np
import pytest
from harness import eventually, proc_status
from programs import ON_LAVAPIPE, SCENES, VALIDATION, Running, pretending, resources
from rpc import Session, rules

SPARKS = [{"age": 0.5, "hits": i} for i in range(4)]


def rows(daemon, name, *flags):
    return daemon.rows(f"app/{name}", *flags)


def array(daemon, name, *flags):
    daemon.run("get", f"app/{name}", "got.npy", *flags)
    return np.load("got.npy")


def why_not(daemon, name, *flags):
    refusal = daemon.json("get", f"app/{name}", "got.npy", *flags, expect=3)
    assert refusal["rules"] == ["VKMAP-resource-readable"]
    return refusal["message"]


def test_every_way_of_binding_gives_the_type(daemon):
    app = Running(daemon, SCENES, "bindings").ready()
    found = resources(daemon)
    for name in ("template", "copied", "inline", "secondary", "pushed", "pushed-template"):
        assert rows(daemon, name) == SPARKS, name
    assert rows(daemon, "counts") == [{"x": 4, "y": 1, "z": 1}]
    assert [row["shots"] for row in rows(daemon, "cameras")] == [1, 2, 3]
    assert len({entry["resource"]["memory"]["id"] for entry in found.values()}) == 1
    assert found["copied"]["resource"]["memory"]["offset"] == 4096
    assert found["copied"]["resource"]["usage"] == ["storage"]

    assert rows(daemon, "mixed") == rows(daemon, "mixed", "--block", "Spark") == SPARKS
    assert "contents" not in found["mixed"], "an old client would read it at offset 0"
    assert [row["shots"] for row in rows(daemon, "mixed", "--block", "camera")] == [1]
    assert rows(daemon, "mixed", "--block", "@0") == rows(daemon, "mixed", "--block", "camera")
    assert "camera" in daemon.json("view", "app/mixed", "--block", "no", expect=2)["message"]
    assert array(daemon, "pushed", "--as", "i32")[1::2].tolist() == [0, 1, 2, 3]
    app.finish()
    assert daemon.names() == []


def test_vertices_indices_and_multisampled_attachments(daemon):
    app = Running(daemon, SCENES, "drawing").ready()
    assert resources(daemon)["color-image"]["resource"]["samples"] == 4
    assert array(daemon, "vertex")["corner"].tolist() == [[-1, -1], [0, -1], [0, 1], [-1, 1]]
    assert array(daemon, "index").tolist() == [0, 1, 2, 0, 2, 3]
    assert rows(daemon, "indirect")[0]["indexCount"] == 6
    for again in (2, 3):
        colour, depth = array(daemon, "color-image"), array(daemon, "depth-image")
        assert (colour[:, :8] == [255, 128, 0, 255]).all() and (
            colour[:, 8:] == [0, 0, 255, 255]
        ).all()
        assert (depth[:, :8] == [0.25, 7]).all() and (depth[:, 8:] == [1, 7]).all()
        app.send()
        app.ready(again)
    app.finish()


@pytest.mark.parametrize("publisher", ["unix", "tcp"])
@pytest.mark.parametrize("reader", ["unix", "tcp"])
def test_images_of_every_kind(daemon, publisher, reader):
    daemon.address = getattr(daemon, publisher)
    app = Running(daemon, SCENES, "images", "overwritten").ready()
    daemon.address = getattr(daemon, reader)
    for mip, shape in enumerate([(3, 5, 1), (1, 2, 1), (1, 1, 1)]):
        for layer in (0, 1):
            level = array(daemon, "levels", "--mip", mip, "--layer", layer)
            assert level.shape == shape and (level == 10 * mip + layer + 1).all()
    assert (array(daemon, "volume", "--layer", 1) == 1.5).all()
    assert array(daemon, "volume", "--layer", 2)[1, 3].tolist() == [0, np.inf]
    assert np.allclose(array(daemon, "depth"), [0.5, 9])
    assert (array(daemon, "blocks") == 124).all()
    assert (array(daemon, "partial") == 255).all()
    assert "never written" in why_not(daemon, "partial", "--mip", 1)
    whole = daemon.json("get", "app/partial", "all.bin")
    assert whole["path"] == {"unixunix": "direct", "tcpunix": "staged"}.get(
        publisher + reader, "stream"
    )
    assert [(w["offset"], w["size"]) for w in whole["warnings"]] == [(64, 16)]
    assert np.fromfile("all.bin", "u1").tolist() == [255] * 64 + [0] * 16
    found = resources(daemon)
    for name, reason in {
        "fresh": "never been written",
        "fresh-buffer": "never been written",
        "transient": "transient",
        "unbound": "no memory",
        "aliased": "shares its memory",
        "overwritten": "has been written since",
    }.items():
        assert (
            reason in why_not(daemon, name)
            and reason in found[name]["resource"]["unreadable_reason"]
        )
    assert daemon.get("app/overwriting") == b"\xff" * 64
    app.finish()


def test_a_resource_is_read_by_the_queue_family_that_owns_it(daemon):
    app = Running(daemon, SCENES, "families", env=pretending(VALIDATION))
    for stage in (1, 2, 3):
        app.ready(stage)
        for name in ("storage", "sampled-image"):
            if stage == 2:
                assert "released" in why_not(daemon, name)
            else:
                assert daemon.get(f"app/{name}") == b"\1\2\3\4" * 16
        app.send()
    app.finish()


def test_layouts_follow_the_order_in_which_submits_run(daemon):
    app = Running(daemon, SCENES, "reordered", env=pretending()).ready()
    assert daemon.get("app/sampled-image") == b"\xff" * 16
    app.finish()


def test_a_row_of_a_huge_buffer_costs_no_copy_of_the_rest(daemon):
    app = Running(daemon, SCENES, "huge", env=ON_LAVAPIPE).ready()
    both = app.process.pid, app.program_id()
    before = [proc_status(pid, "VmHWM") for pid in both]
    for row, value in ((0, 7), (2**29 - 1, 9)):
        shown = daemon.json("view", "app/huge", "--as", "u32", "--row", row, "--count", 1)
        assert shown["rows"] == [[value]]
    daemon.run("view", "app/huge", "--offset", 2**32, expect=3)
    assert all(proc_status(pid, "VmHWM") < was + 65536 for pid, was in zip(both, before))

    # A hold copies all of it.
    session = Session(daemon.unix)
    requests, responses = session.open("Hold", allocation="app/huge")
    last = [{"offset": 2**31 - 4, "size": 4}]
    parts = session("Download", allocation={"id": next(responses).id}, ranges=last)
    assert b"".join(part.data for part in parts) == b"\x09\0\0\0"
    requests.put(None)
    session.close()
    app.finish()


def test_a_look_ends_with_its_program(daemon):
    app = Running(daemon, SCENES, "bindings").ready()
    session = Session(daemon.unix)
    requests, responses = session.open("Hold", allocation="app/pushed")
    held = {"id": next(responses).id}
    assert any(session.download(held))
    app.finish()
    assert rules(lambda: session.download(held)) == {"VKMAP-transfer-aborted"}
    requests.put(None)


def test_what_newer_devices_have(daemon):
    app = Running(daemon, SCENES, "newer", env=pretending()).ready()
    (block,) = resources(daemon)["sparks"]["resource"]["blocks"]
    assert (block["offset"], block["contents"]["shape"]) == (64, [4])
    assert daemon.get("app/from-host") == bytes([42]) * 256
    for name, reason in {
        "sparse": "sparse",
        "protected": "protected",
        "extended": "extension",
    }.items():
        assert reason in why_not(daemon, name)
    assert dict(line.split() for line in app.output().splitlines()[:-1]) == {
        "plain": "8192",
        "usage2": "8192",
        "extended": "4096",
        "sparse": "4096",
        "protected": "4096",
        "unknown": "42",
    }
    app.finish()


def test_names_stay_text_and_repeats_get_numbers(daemon, tmp_path):
    names = ["a", "a", "a.2", "", "", "../../up", "-rf", "\x1b[2J\n", "größe", "粒" * 200, "\udcff"]
    app = Running(daemon, SCENES, "names", *names, flags=["--at", "submit:1"]).paused()
    listed = list(resources(daemon))
    assert listed[:7] == ["a", "a.2", "a.2.2", "uniform", "uniform.2", "../../up", "-rf"]
    assert listed[7:] == ["\\x1b[2J\\x0a", "größe", "粒" * 34, "\\xff"]
    assert [daemon.get(f"app/{name}")[0] for name in listed] == list(range(len(names)))
    daemon.run("resume")
    app.finish()

    Running(daemon, SCENES, "names", *names, flags=["--at", "submit:1", "--save", "a/b"]).finish()
    index = json.loads((tmp_path / "a/b/index.json").read_text())
    files = [entry["files"][0] for entry in index["resources"]]
    assert sorted(files + ["index.json"]) == sorted(p.name for p in (tmp_path / "a/b").iterdir())
    assert [np.load(f"a/b/{file}")[0] for file in files] == list(range(len(names)))
    assert not any(file[0] in ".-" for file in files)


def test_they_can_only_be_read(daemon, tmp_path):
    app = Running(daemon, SCENES, "bindings").ready()
    daemon.put("own", bytes(32))
    shell = daemon.shell()
    (tmp_path / "bytes").write_bytes(bytes(4))
    for line in (
        "map app/pushed",
        "fill app/pushed 0 4 0",
        "copy own app/pushed",
        "free app/pushed --force",
        "rename app/pushed other",
        "rename own app/pushed --replace",
        "put app/pushed bytes --replace",
        "put app/pushed bytes --offset 0",
        "alloc app/pushed 4",
    ):
        assert shell(line, ok=False)["rules"] == ["VKMAP-resource-read-only"], line
    assert rows(daemon, "pushed") == SPARKS
    app.finish()


def test_a_hold_is_of_one_moment_and_a_watch_sees_each(daemon):
    app = Running(daemon, SCENES, "particles", 9, flags=["--at", "submit:3"]).paused()
    daemon.run("get", "app/particles", "before.npy")
    session = Session(daemon.tcp)
    requests, responses = session.open("Hold", allocation="app/particles")
    held = {"id": next(responses).id}
    watch = daemon.spawn(
        "--json", "watch", "app/particles", "--row", 1, "--count", 1, stdout=subprocess.PIPE
    )
    assert json.loads(watch.stdout.readline())

    daemon.run("step")
    assert session.download(held)[0] == 2 and session.download("app/particles")[0] == 3
    assert b"3.0" in watch.stdout.readline()
    assert daemon.json("diff", "app/particles", "before.npy", expect=1)
    assert "position.x" in daemon.text("summary", "app/particles")
    requests.put(None)
    list(responses)
    assert session.download(held)[0] == 3
    daemon.run("resume")
    app.finish()
    assert eventually(lambda: watch.poll() is not None)
