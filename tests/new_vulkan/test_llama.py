"""llama.cpp, which we did not write, gives the same logits with the layer as without."""

import numpy as np
import pytest
from harness import run
from programs import NEW_BIN, ON_LAVAPIPE, VALIDATED, Checked, Running, reading, validation_ids

LLAMA = NEW_BIN / "llama"
ON_VULKAN = {"GGML_VK_VISIBLE_DEVICES": "0"}  # Otherwise it passes over a software device.


@pytest.mark.parametrize("mode", [[], ["flash-attention"]], ids=["plain", "flash attention"])
def test_the_logits_are_the_same_alone_under_run_and_under_check(daemon, mode, tmp_path):
    env = {**VALIDATED, **ON_VULKAN}
    alone = run(LLAMA, "alone", *mode, env=env, timeout=480)
    expected = (tmp_path / "alone").read_bytes()
    logits = np.frombuffer(expected, "f4").reshape(40, 128)
    assert np.isfinite(logits).all() and len(np.unique(logits)) > 5000

    with reading(daemon) as counts:
        # However busy the machine is, the reader has begun before most of the tokens are decoded.
        app = Running(daemon, LLAMA, "run", *mode, flags=["--at", "submit:60"], env=env).paused()
        app.until(lambda: len(counts) >= 3)
        daemon.run("resume")
        app.finish(own_faults=validation_ids((alone.stdout + alone.stderr).decode()))
    assert (tmp_path / "run").read_bytes() == expected

    checked = Checked(LLAMA, "check", *mode, env={**ON_LAVAPIPE, **ON_VULKAN})
    assert (tmp_path / "check").read_bytes() == expected
    assert checked.found() == [] and checked.report["submits"] >= 40
    assert checked.report["unfollowed"] == {}
