"""Stopping at commands, with what only a current driver has, and on WebGPU."""

import pytest
import test_features
import test_heaps
from harness import run
from programs import NEW_BIN, SCENES, VALIDATED, Running, validation_ids


def test_descriptors_that_are_written_after_they_are_bound(daemon):
    flags = ["--at", "command:nan"]
    app = Running(daemon, SCENES, "chain", "update-after-bind", 3.96e12, flags=flags).paused()
    assert 'command 3, dispatch "scale"' in app.errors() and "+inf to row 5" in app.errors()
    assert daemon.json("commands")["commands"][2]["bindings"][1]["offset"] == 768
    daemon.run("resume")
    app.finish()


@pytest.mark.parametrize("way", [*test_features.WAYS, *test_heaps.SINGLE, *test_heaps.GENERATED])
def test_each_way_of_binding_is_bound_again_in_a_piece(daemon, way):
    last = 2 if way == "heaps/push-index" else 1
    flags, env = ["--at", f"command:{last}"], test_features.env_for(way)
    app = Running(daemon, NEW_BIN / "features", way, flags=flags, env=env).paused()
    command = daemon.json("commands")["commands"][last - 1]
    (camera,) = [one["name"] for one in command["bindings"] if one["writes"]]
    assert "unsplit_reason" not in command
    assert [row["shots"] for row in daemon.rows(f"app/{camera}")] == [42]
    daemon.run("resume")
    app.finish()
    assert app.output() == "42\nready\n"


def test_webgpu_gives_the_same_result_in_steps_and_its_overflow_is_found(daemon):
    alone = run(NEW_BIN / "webgpu", 2, env=VALIDATED)
    own_faults = validation_ids((alone.stdout + alone.stderr).decode())
    flags = ["--at", "command:nan"]
    app = Running(daemon, NEW_BIN / "webgpu", 2, flags=flags)
    assert "No command wrote a new NaN or +inf." in app.finish(own_faults=own_faults)
    assert app.output() == alone.stdout.decode() == "8 512\n"

    app = Running(daemon, NEW_BIN / "webgpu", 3.96e12, flags=flags).paused()
    assert 'dispatch "multiply" in submit 1 (in "powers"). It wrote +inf to row 5' in app.errors()
    dispatches = [one for one in daemon.json("commands")["commands"] if one["kind"] == "dispatch"]
    assert [one["done"] for one in dispatches] == [True] * 3
    used = [(one["resource"], one["writes"]) for one in dispatches[2]["bindings"]]
    assert used == [("settings", False), ("ping", False), ("pong", True)]
    daemon.run("resume")
    app.finish(own_faults=own_faults)
