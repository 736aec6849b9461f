"""The tests of `scripts/test new-vulkan` mean little unless they really get the new Vulkan."""

import os
import re
from pathlib import Path

from harness import BUILD, run
from programs import SCENES, VALIDATED, Running


def vulkan_libraries(pid):
    maps = Path(f"/proc/{pid}/maps").read_text()
    return set(re.findall(r"/\S*/lib(?:vulkan|VkLayer_khronos)\S*", maps))


def test_the_daemon_and_a_program_load_only_the_new_driver_loader_and_validation(daemon):
    app = Running(daemon, SCENES, "bindings", env=VALIDATED).ready()
    folder = Path(os.environ["VKMAP_NEW_VULKAN"], "env/lib")
    names = ["libvulkan.so.1", "libvulkan_lvp.so", "libVkLayer_khronos_validation.so"]
    for pid in (daemon.process.pid, app.program_id()):
        assert vulkan_libraries(pid) == {str((folder / name).resolve()) for name in names}
    assert "Mesa 26." in daemon.json("info")["driver"]
    app.finish()


def test_each_build_of_the_layer_has_the_headers_that_it_is_meant_to():
    read = run("ninja", "-C", BUILD, "-t", "deps").stdout.decode()
    headers = {(BUILD / path).resolve() for path in re.findall(r"\S+/vulkan_core\.h", read)}
    root = Path(os.environ["VKMAP_NEW_VULKAN"], "env") if BUILD.name != "build" else Path("/usr")
    assert headers == {root / "include/vulkan/vulkan_core.h"}
