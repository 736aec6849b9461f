"""Earlier releases, built from git history."""

from functools import cache

from harness import REPO, run


class Release:
    def __init__(self, number):
        run(REPO / "scripts/build-release", number, timeout=600)
        self.number = number
        self.source = REPO / f"build-release-{number}"
        self.bin = self.source / "build/bin"
        self.package = self.source / "build/package"


@cache
def release(number):
    return Release(number)
