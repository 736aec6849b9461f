"""Commands that the layer does not know, when it is built and when it runs."""

from pathlib import Path

from harness import REPO, run
from programs import SCENES, Checked, Running, pretending, resources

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
    said = app.finish()
    assert app.output() == PRINTED and NAMED in said and "in what the layer could follow" in said


def test_the_build_fails_on_a_command_that_nobody_has_classified():
    registry = Path("/usr/share/vulkan/registry/vk.xml").read_text()
    Path("vk.xml").write_text(
        registry.replace("<name>vkCmdSetViewport<", "<name>vkCmdSetFutureEXT<")
    )
    inputs = ["-DREGISTRY=vk.xml", "-DHEADER=/usr/include/vulkan/vulkan_core.h", "-DOUTPUT=out.inc"]
    result = run("cmake", *inputs, "-P", REPO / "layer/vulkan/Registry.cmake", expect=1)
    assert b"vkCmdSetFutureEXT" in result.stderr and not Path("out.inc").exists()
