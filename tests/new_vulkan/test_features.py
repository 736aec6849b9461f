"""Features that Debian 12's lavapipe lacks, on a driver that really has them."""

import pytest
from harness import BUILD
from programs import NEW_BIN, ON_LAVAPIPE, SUPPLY, VALIDATED, Checked, Running, reading, resources

FEATURES = NEW_BIN / "features"
FLUSH = "VKMAP-missing-flush"
IN_DESCRIPTOR_BUFFER = ["descriptor-buffer", "descriptor-buffer-2"]
WAYS = ["bind-sets-2", "push-2", "push-template-2", "overlapping-buffers", *IN_DESCRIPTOR_BUFFER]


def env_for(name):
    """Validation 1.4.341 overlooks vkCmdPushDescriptorSetWithTemplate2, with no other layer too. It
    says that no set is bound, though it takes the same arguments in the older command."""
    return ON_LAVAPIPE if name == "push-template-2" else VALIDATED


@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_binding_gives_the_type_and_the_place(daemon, way):
    app = Running(daemon, FEATURES, way, env=env_for(way)).ready()
    (block,) = resources(daemon)["camera"]["resource"]["blocks"]
    assert block["offset"] == 256 and "Camera" in block["names"]
    assert [row["shots"] for row in daemon.rows("app/camera")] == [42]
    app.finish()
    assert app.output() == "42\nready\n"


@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_binding_is_checked(way):
    right = Checked(FEATURES, way, env=env_for(way))
    assert right.output == "42\nready\n" and right.report["checked"]["submits"] == 1
    assert right.report["unfollowed"] == {}
    wrong = Checked(FEATURES, way, "camera", flags=SUPPLY, env=env_for(way), expect=1)
    assert wrong.found()[0] == (FLUSH, "camera", 256, 12) and wrong.output == "42\nready\n"


@pytest.mark.parametrize("way", IN_DESCRIPTOR_BUFFER)
def test_a_descriptor_that_is_not_flushed(way):
    checked = Checked(FEATURES, way, "descriptors", flags=SUPPLY, env=VALIDATED, expect=1)
    assert checked.found() == [(FLUSH, "descriptors", 2048, 16)]
    assert "as a descriptor buffer" in checked.errors and checked.output == "42\nready\n"


def test_what_is_not_followed_is_named_and_can_be_supplied(daemon):
    """The program forgets to flush, which the layer cannot see."""
    way, named = (
        "unmapped-descriptors",
        "descriptors that it could not read from memory",
    )
    plain = Checked(FEATURES, way, "camera", env=VALIDATED)
    assert plain.output != "42\nready\n" and f"{named} in 1 submit" in plain.errors
    assert plain.report["unfollowed"][named] == plain.report["unjudged"]["device_addresses"] == 1
    assert Checked(FEATURES, way, "camera", flags=SUPPLY, env=VALIDATED).output == "42\nready\n"
    assert f"{named} in 1 submit" in Running(daemon, FEATURES, way).finish()


def test_an_extension_that_is_newer_than_the_layer_is_named():
    unfollowed = Checked(FEATURES, "newer-extension").report["unfollowed"]
    built_with_old_headers = BUILD.name != "build-new-vulkan"
    assert ("VK_KHR_maintenance10" in unfollowed) == built_with_old_headers


def test_images_that_only_the_host_has_written(daemon):
    app = Running(daemon, FEATURES, "host-image-copy").ready()
    for name in ("uploaded", "copied"):
        assert daemon.get(f"app/{name}") == bytes(range(256))
    with reading(daemon) as counts:
        rounds = 1
        while counts["app/copied"] < 20:
            app.send()
            app.ready(rounds := rounds + 1)
    app.finish()
    assert app.output() == "same\nready\n" * rounds


def test_a_chained_usage_is_widened_and_a_sparse_buffer_is_refused(daemon):
    app = Running(daemon, FEATURES, "buffer-kinds").ready()
    found = resources(daemon)
    assert daemon.get("app/usage2") == b"\7" * 64
    assert found["usage2"]["resource"]["usage"] == ["storage", "transfer-dst"]
    assert "sparse" in found["sparse"]["resource"]["unreadable_reason"]
    app.finish()
