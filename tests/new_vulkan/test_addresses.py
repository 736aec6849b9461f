"""Commands that take device addresses, and shader objects. Validation 1.4.341 lacks the former."""

import pytest
from programs import NEW_BIN, ON_LAVAPIPE, SUPPLY, Checked, Running, resources

FEATURES = NEW_BIN / "features"
RIGHT = "42\nready\n"


@pytest.mark.parametrize(
    "case", ["copy", "fill", "update", "image", "draw", "counted-draw", "dispatch"]
)
def test_a_valid_program_is_followed_and_has_no_findings(case):
    checked = Checked(FEATURES, f"addresses/{case}")
    assert checked.output == RIGHT and checked.report["checked"]["submits"] == 1
    assert checked.report["unfollowed"] == {} and not any(checked.report["unjudged"].values())


@pytest.mark.parametrize(
    "case, unflushed, size",
    [
        ("copy", "input", 8),
        ("image", "input", 4),
        ("draw", "vertices", 36),
        ("draw", "indices", 12),
        ("draw", "draws", 20),
        ("draw", "condition", 4),
        ("counted-draw", "draws", 20),
        ("counted-draw", "count", 4),
        ("dispatch", "groups", 12),
        ("dispatch", "camera", 12),
    ],
)
def test_a_missing_flush_is_found(case, unflushed, size):
    checked = Checked(FEATURES, f"addresses/{case}", unflushed, flags=SUPPLY, expect=1)
    assert checked.found() == [("VKMAP-missing-flush", unflushed, 256, size)]
    assert checked.output == RIGHT


@pytest.mark.parametrize("case", ["fill", "update"])
def test_a_missing_invalidate_is_found(case):
    checked = Checked(FEATURES, f"addresses/{case}", "output", expect=1)
    assert [found[:2] for found in checked.found()] == [("VKMAP-missing-invalidate", "output")]


def test_shader_objects_give_buffers_their_types(daemon):
    app = Running(daemon, FEATURES, "addresses/dispatch", env=ON_LAVAPIPE).ready()
    assert [row["shots"] for row in daemon.rows("app/camera")] == [42]
    app.finish()
    app = Running(daemon, FEATURES, "addresses/draw", env=ON_LAVAPIPE).ready()
    assert resources(daemon)["vertices"]["resource"]["blocks"][0]["offset"] == 256
    assert [row["corner.x"] for row in daemon.rows("app/vertices")] == [-1, 3, -1]
    assert "could not follow" not in app.finish()
