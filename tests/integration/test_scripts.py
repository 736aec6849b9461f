"""The check that includes run one way."""

from pathlib import Path

import pytest
from harness import REPO, run


@pytest.mark.parametrize(
    "file, header, allowed",
    [
        ("daemon/service/a.cc", '"daemon/core/b.h"', True),
        ("daemon/core/a.cc", '"daemon/service/b.h"', False),
        ("daemon/core/a.cc", '"../service/b.h"', False),
        ("common/base/a.cc", "<vkmap/b.h>", False),
        ("client/cli/a.cc", '"daemon/core/b.h"', False),
        ("common/a.cc", '"daemon/core/b.h"', False),
    ],
)
def test_an_include_that_runs_the_wrong_way_fails(file, header, allowed):
    for path in (
        file,
        "daemon/core/b.h",
        "daemon/service/b.h",
        "client/include/vkmap/b.h",
        "common/b.h",
        "proto/b.h",
    ):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(f"#include {header}\n" if path == file else "")
    result = run(REPO / "scripts/check-includes", ".", expect=0 if allowed else 1)
    assert (f"{file}:1:" in result.stderr.decode()) != allowed
