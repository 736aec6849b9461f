"""Runs Python in a process of its own, and makes copies of the checkout."""

import shutil
import sys
import textwrap
from pathlib import Path

from harness import BUILD, REPO, run

WITH_PACKAGE = {"PYTHONPATH": f"{BUILD}/package:{BUILD}/python"}


def python(daemon, *code, interpreter=sys.executable, env=WITH_PACKAGE, **options):
    """Returns what it printed. It must say nothing on standard error."""
    script = "\n".join(map(textwrap.dedent, code))
    env = {**env, "VKMAP_ADDRESS": daemon.address}
    result = run(interpreter, "-B", "-X", "faulthandler", "-c", script, env=env, **options)
    assert result.stderr == b"", result.stderr.decode()
    return result.stdout.decode()


def snapshot(folder, *parts):
    """A repository of these files and folders as they are now, committed or not."""
    Path(folder).mkdir()
    for part in parts:
        (shutil.copytree if (REPO / part).is_dir() else shutil.copy)(
            REPO / part, f"{folder}/{part}"
        )
    commit_all(folder)


def commit_all(folder):
    """Makes the folder a repository, with one commit of all that is in it."""
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init", "-b", "main"], ["add", "."], ["commit", "-m", "Snapshot"]):
        run("git", "-C", folder, *identity, *command)
