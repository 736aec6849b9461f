"""Images that a careless copy would damage or misread, and several windows."""

import pytest
from programs import NEW_BIN, Running, resources

FEATURES = NEW_BIN / "features"


def why_not(daemon, name):
    return daemon.json("get", f"app/{name}", "got.bin", expect=3)["message"]


def frame_of(side):
    return bytes([side]) * (4 * side * side)


def test_a_volume_is_read_once_its_slices_are_in_one_layout(daemon):
    app = Running(daemon, FEATURES, "images/slices").ready()
    assert "slices are in different layouts" in why_not(daemon, "volume")
    app.send()
    app.ready(2)
    assert daemon.get("app/volume") == b"\7" * 64
    app.finish()


def test_depth_with_sample_locations_is_read_only_in_its_own_layout(daemon):
    app = Running(daemon, FEATURES, "images/sample-locations").ready()
    assert "sample locations" in why_not(daemon, "depth")
    app.send()
    app.ready(2)
    assert daemon.get("app/depth") == b"\xff" * 32
    app.finish()


@pytest.mark.parametrize("way", ["together", "apart"])
def test_each_window_has_a_frame(daemon, way):
    app = Running(daemon, FEATURES, f"images/windows-{way}").ready()
    for _ in range(5):
        assert daemon.get("app/frame") == frame_of(8) and daemon.get("app/frame.2") == frame_of(16)
    app.send()
    app.ready(2)
    assert daemon.get("app/frame") == frame_of(24) and daemon.get("app/frame.2") == frame_of(16)
    assert sorted(resources(daemon)) == ["frame", "frame.2"]
    app.finish()


def test_a_stop_after_one_windows_frame_has_the_others_too(daemon):
    app = Running(daemon, FEATURES, "images/windows-apart", flags=["--at", "frame:5"]).paused()
    assert daemon.get("app/frame") == frame_of(8) and daemon.get("app/frame.2") == frame_of(16)
    daemon.run("resume")
    app.finish()


def test_keeping_frame_keeps_every_windows(daemon):
    Running(daemon, FEATURES, "images/windows-apart", flags=["--keep", "frame"]).finish()
    assert sorted(daemon.names()) == ["app/frame", "app/frame.2"]
