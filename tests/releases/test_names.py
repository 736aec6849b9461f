"""Every name that a release gave its users is still there. The protocol has a test of its own."""

import re

from harness import BIN, BUILD, REPO, run
from releases import release


def help_of(program, *words):
    return run(program, *words, "--help").stdout.decode()


def flags_in(text):
    """The options that a help text lists, with their aliases."""
    return {
        flag for line in re.findall(r"^ +(-\S+)", text, re.MULTILINE) for flag in line.split(",")
    }


def test_commands_and_flags(old):
    listed = help_of(old.bin / "vkmap").partition("Subcommands:")[2]
    commands = re.findall(r"^  (\w+)", listed, re.MULTILINE)
    assert {"put", "get", "view"} <= set(commands)
    for program, *words in [("vkmapd",), ("vkmap",), *(("vkmap", name) for name in commands)]:
        released = flags_in(help_of(old.bin / program, *words))
        assert "--help" in released
        assert released - flags_in(help_of(BIN / program, *words)) == set(), (program, words)


def rule_ids(checkout):
    sources = (
        path for part in ("client", "common", "daemon") for path in checkout.glob(f"{part}/**/*.cc")
    )
    return set(
        re.findall(r'"((?:VKMAP|VUID)-[\w-]+)"', "".join(path.read_text() for path in sources))
    )


def test_rule_ids(old):
    released = rule_ids(old.source)
    assert len(released) > 30 and released - rule_ids(REPO) == set()


def exported_by(build):
    symbols = run("nm", "--dynamic", "--defined-only", "--demangle", build / "lib/libvkmap.so")
    return set(re.findall(r" T (vkmap::.*)", symbols.stdout.decode()))


def test_the_library_exports_what_release_2s_did():
    released = exported_by(release(2).source / "build")
    assert len(released) > 50 and released - exported_by(BUILD) == set()
