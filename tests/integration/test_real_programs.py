"""Programs that we did not write, with validation below the layer and a client reading."""

import re

import numpy as np
import pytest
from harness import eventually, run
from PIL import Image
from programs import ON_LAVAPIPE, VALIDATED, Running, reading, resources


def ffmpeg(filters, seconds, output):
    return (
        "ffmpeg -nostdin -y -v error -init_hw_device vulkan=v -filter_hw_device v -f lavfi "
        f"-i testsrc2=s=320x240:d={seconds} "
        f"-vf format=rgba,hwupload,{filters},hwdownload,format=rgba -f rawvideo {output}"
    ).split()


GSTREAMER = (
    "gst-launch-1.0 -q videotestsrc num-buffers=300 ! "
    "video/x-raw,format=RGBA,width=320,height=240 ! vulkanupload ! vulkancolorconvert ! "
    "video/x-raw(memory:VulkanImage),format=BGRA ! vulkandownload ! "
    "video/x-raw,format=BGRA ! filesink location=result"
).split()
ZINK = {"LIBGL_ALWAYS_SOFTWARE": "1", "MESA_LOADER_DRIVER_OVERRIDE": "zink"}
PROGRAMS = {
    "vkcube": ["vkcube", "--c", "150"],
    "ffmpeg": ffmpeg("gblur_vulkan", 1, "result"),
    "libplacebo": ffmpeg("libplacebo=w=640:h=480", 1, "result"),
    "gstreamer": GSTREAMER,
    "zink": ["glmark2", "--validate", "--off-screen"],
}


def findings(text):
    return set(re.findall(r"Validation (?:Error|Warning): \[ (\S+) \]", text))


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_output_is_the_same_and_validation_finds_nothing_new(name, daemon, display, tmp_path):
    env = {**VALIDATED, **display, **ZINK}
    result = tmp_path / "result"

    def outcome(text):
        verdicts = re.findall(r"Validation: (\w+)", text)  # glmark2's own, of each picture.
        assert name != "zink" or "Success" in verdicts
        if "result" not in " ".join(PROGRAMS[name]):
            return verdicts
        # With ffmpeg 7, libplacebo's first frame varies from run to run, with no layer too.
        return result.read_bytes()[640 * 480 * 4 if name == "libplacebo" else 0 :]

    alone = run(*PROGRAMS[name], env=env, timeout=240)
    said_alone = (alone.stdout + alone.stderr).decode(errors="replace")
    expected = outcome(said_alone)
    result.unlink(missing_ok=True)

    with reading(daemon) as counts:
        app = Running(daemon, *PROGRAMS[name], env=env)
        said = app.finish(quiet=False) + app.output()
    assert outcome(said) == expected
    assert findings(said) <= findings(said_alone), said[-4000:]
    assert len(counts) >= 2, counts


def test_validation_lies_below_the_layer(daemon):
    said = daemon.run(
        "run", "--", "vulkaninfo", "--summary", env={**VALIDATED, "VK_LOADER_DEBUG": "layer"}
    ).stderr.decode()
    stack = said[said.index("vkCreateDevice layer callstack") :]
    assert stack.index("VK_LAYER_VKMAP_inspect") < stack.index("VK_LAYER_KHRONOS_validation")


def test_vkcube_from_another_machine(daemon, display):
    daemon.address = daemon.tcp
    app = Running(
        daemon, "vkcube", name=None, flags=["--at", "frame:20"], env={**VALIDATED, **display}
    ).paused()
    assert daemon.json("programs")["programs"] == [
        {"name": "vkcube", "paused": True, "submits": 21, "frames": 20, "reason": "frame 20"}
    ]
    assert {"frame", "tex", "ubuf", "depth-image"} <= set(resources(daemon, "vkcube"))

    def frame():
        daemon.run("get", "vkcube/frame", "frame.png")
        return np.array(Image.open("frame.png").convert("RGB"))

    picture = frame()
    daemon.run("get", "vkcube/depth-image", "depth.npy")
    background = (picture == picture[0, 0]).all(axis=2)
    assert picture.shape == (500, 500, 3) and 0.3 < background.mean() < 0.9
    assert (background == (np.load("depth.npy")[:, :, 0] == 1)).mean() > 0.999
    assert (frame() == picture).all()
    daemon.run("put", "reference", "frame.png")  # As RGBA, where the frame is BGRA.
    daemon.run("diff", "vkcube/frame", "reference")
    assert '"vkcube/ubuf"?' in daemon.json("view", "ubuf", expect=3)["message"]
    assert daemon.json("step", "--frame")["frames"] == 21 and (frame() != picture).any()
    assert daemon.json("step")["submits"] == 23 and frame().any()
    daemon.run("resume")
    eventually(lambda: (frame() != picture).any())
    assert daemon.json("pause")["paused"] and frame().any()
    app.process.terminate()
    app.finish(expect=-15)


def test_saved_names_do_not_depend_on_earlier_stops(daemon, display, tmp_path):
    for folder, first in (("a", "submit:1"), ("b", "frame:3")):
        flags = ["--at", first, "--at", "frame:2", "--save", folder]
        Running(daemon, "vkcube", "--c", 3, flags=flags, env={**VALIDATED, **display}).finish()
    a, b = (sorted(path.name for path in (tmp_path / one / "frame-2").iterdir()) for one in "ab")
    assert a == b and "frame.png" in a


def test_a_download_equals_the_frame_that_ffmpeg_writes(daemon, tmp_path):
    app = Running(
        daemon,
        *ffmpeg("gblur_vulkan", 0.04, "frame.raw"),
        flags=["--at", "submit:1"],
        env=ON_LAVAPIPE,
    ).paused()
    seen = set()
    while True:
        for name, entry in resources(daemon).items():
            if "image" in entry and "unreadable" not in entry["resource"]:
                seen.add(daemon.get(f"app/{name}"))
        if daemon.json("step").get("ended"):
            break
    app.finish()
    written = (tmp_path / "frame.raw").read_bytes()
    assert len(written) == 320 * 240 * 4 and written in seen
