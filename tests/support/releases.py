"""Earlier releases, built from git history."""

from functools import cache

from harness import BUILD, REPO, SANITIZED, run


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


def with_todays_library(binary):
    """The environment in which a release's program or module loads today's libvkmap."""
    env = {"LD_LIBRARY_PATH": str(BUILD / "lib")}
    assert f"=> {BUILD}/lib/libvkmap.so" in run("ldd", binary, env=env).stdout.decode()
    if SANITIZED:
        env["LD_PRELOAD"] = run("g++", "-print-file-name=libasan.so").stdout.decode().strip()
    return env
