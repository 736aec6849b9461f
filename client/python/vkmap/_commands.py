"""The programs that were built or installed with this package."""

import os
import shutil
import signal
import sys
from pathlib import Path

from . import _native
from ._errors import Error

_LIBRARY_FOLDER = Path(os.fsdecode(_native.library_path())).resolve().parent


def find(name: str) -> str:
    """Those beside the library come first, since they are of the same release."""
    # It lies in lib, or in a folder there that is named after the architecture.
    prefix = _LIBRARY_FOLDER.parents[0 if _LIBRARY_FOLDER.name.startswith("lib") else 1]
    path = shutil.which(name, path=prefix / "bin") or shutil.which(name)
    if path is None:
        raise Error(f"{name} is neither in {prefix / 'bin'} nor on the PATH.", "NOT_FOUND")
    return path


def _become(name: str) -> None:
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    os.execv(Path(__file__).with_name("bin") / name, [name, *sys.argv[1:]])


def vkmap() -> None:
    """The script that pip installs."""
    _become("vkmap")


def vkmapd() -> None:
    """The script that pip installs."""
    _become("vkmapd")
