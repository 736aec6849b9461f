"""Commands that the layer does not know, when it is built and when it runs."""

import json
from pathlib import Path

from harness import BUILD, REPO, run
from programs import ON_LAVAPIPE, SCENES, Checked, Running, pretending, resources

PRINTED = "-1 2.5 18446744073709551615 0.125 1234 -7.5 5678 last\n5\nready\n"
NAMED = "The layer could not follow vkCmdPrintVKMAP in 2 submits."


def test_check_passes_on_an_unknown_command_and_names_it():
    checked = Checked(SCENES, "unknown-command", flags=["--report", "a.xml"], env=pretending())
    assert checked.output == PRINTED and checked.report["unfollowed"] == {"vkCmdPrintVKMAP": 2}
    assert NAMED in checked.errors and NAMED in Path("a.xml").read_text()


def test_run_names_it_and_does_not_say_that_nothing_was_written(daemon):
    app = Running(
        daemon, SCENES, "unknown-command", flags=["--at", "nan"], env=pretending()
    ).ready()
    assert not resources(daemon)["unwritten"]["resource"].get("unreadable_reason")
    assert daemon.json("programs")["programs"][0]["unfollowed"] == ["vkCmdPrintVKMAP"]
    assert b"could not follow vkCmdPrintVKMAP" in daemon.run("programs").stdout
    said = app.finish()
    assert app.output() == PRINTED and NAMED in said and "in what the layer could follow" in said


def test_a_layer_that_comes_before_ours_is_named_with_the_way_round(daemon):
    manifest = json.loads((BUILD / "lib/pretend/shaping.json").read_text())
    manifest["layer"]["library_path"] = str(BUILD / "lib/pretend/libshaping_layer.so")
    manifest["layer"]["disable_environment"] = {"NO_SHAPING": "1"}
    folder = Path("home/vulkan/implicit_layer.d")
    folder.mkdir(parents=True)
    (folder / "overlay.json").write_text(json.dumps(manifest))
    env = {**ON_LAVAPIPE, "XDG_DATA_HOME": str(Path("home").resolve()), "VKMAP_SHAPE": "importing"}
    named = "The layer in libshaping_layer.so comes before vkmap's"
    assert named in Running(daemon, SCENES, "churn", 1, env=env).finish()
    assert named in Checked(SCENES, "churn", 1, env=env).errors
    env["VK_LOADER_LAYERS_DISABLE"] = "~implicit~"
    said = Running(daemon, SCENES, "churn", 1, env=env).finish()
    assert "comes before" not in said and "never reported in" not in said


def test_the_build_fails_on_a_command_that_nobody_has_classified():
    registry = Path("/usr/share/vulkan/registry/vk.xml").read_text()
    Path("vk.xml").write_text(
        registry.replace("<name>vkCmdSetViewport<", "<name>vkCmdSetFutureEXT<")
    )
    inputs = ["-DREGISTRY=vk.xml", "-DHEADER=/usr/include/vulkan/vulkan_core.h", "-DOUTPUT=out.inc"]
    result = run("cmake", *inputs, "-P", REPO / "layer/vulkan/Registry.cmake", expect=1)
    assert b"vkCmdSetFutureEXT" in result.stderr and not Path("out.inc").exists()
