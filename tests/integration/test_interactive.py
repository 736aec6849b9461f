"""The shell's editor, and completion in bash and zsh, on a pseudo-terminal."""

import os
from pathlib import Path

import pytest
from harness import BIN, REPO
from terminal import Terminal

UP, LEFT, TAB = "\x1b[A", "\x1b[D", "\t"


def test_editing_and_history_that_outlives_the_shell(daemon):
    with Terminal(daemon.command("shell")) as terminal:
        assert 'Allocated "größe"' in terminal.enter(f"alloc grße 4{LEFT * 4}ö")
        assert "already exists" in terminal.enter(UP)
        terminal.type("\x04")
        assert terminal.process.wait(20) == 0
    with Terminal(daemon.command("shell")) as terminal:
        assert 'Allocated "größe"' in terminal.enter(UP)


def test_ctrl_d_that_is_typed_while_a_command_runs_ends_the_shell_after_it(daemon):
    os.mkfifo("pipe")
    with Terminal(daemon.command("shell")) as terminal:
        terminal.type("put a pipe\r")
        with open("pipe", "wb") as pipe:
            terminal.type("alloc b 4\r\x04")
            terminal.expect("alloc b 4")  # The terminal's echo: it has the keys.
            pipe.write(b"abcd")
        terminal.expect('Allocated "b"')
        assert terminal.process.wait(20) == 0


def test_the_shell_completes_commands_options_names_and_files(daemon):
    for name in ("two words", "twin", "x\x1b[2J"):
        daemon.put(name, b"abcd")
    Path("folder").mkdir()
    Path("folder/data.bin").write_bytes(b"abcd")
    with Terminal(daemon.command("shell")) as terminal:
        assert "No differences" in terminal.enter(f"di{TAB}two{TAB}fo{TAB}{TAB}")
        assert "No differences" in terminal.enter(f"diff 'two{TAB}twi{TAB}")
        assert "value" in terminal.enter(f"view twin --cs{TAB}--layo{TAB}sc{TAB}--as u8")
        terminal.type(f"map {TAB}{TAB}")
        assert "\x1b[2J" not in terminal.expect("twin  two words")


@pytest.mark.parametrize("shell", ["bash", "zsh"])
def test_completion_in_other_shells(daemon, shell):
    daemon.put("app/two words", b"abcd")
    Path("folder").mkdir()
    Path("folder/row.h").write_text("struct Row { int only_field; };")
    scripts = REPO / "client/cli/completion"
    setup = {
        "bash": f"source {scripts}/vkmap.bash",
        "zsh": f"fpath=({scripts} $fpath); autoload compinit; compinit -u -D",
    }[shell]
    Path(".zshrc").write_text(f"{setup}; PS1='ready> '\n")
    command = {"bash": ["bash", "--rcfile", ".zshrc", "-i"], "zsh": ["zsh", "-d", "-i"]}[shell]
    env = {"PATH": f"{BIN}:{os.environ['PATH']}", "ZDOTDIR": ".", "HOME": os.getcwd()}
    with Terminal(command, "ready> ", env=env) as terminal:
        for name in ("app/t", "'app/t"):
            terminal.type(f"vkmap --addr{TAB}{daemon.tcp} summ{TAB}{name}{TAB}--as @fo{TAB}{TAB}\r")
            terminal.expect("only_field")
            terminal.expect("ready> ")


@pytest.mark.parametrize("file", ["-", "/dev/stdout"])
def test_get_keeps_binary_off_a_terminal(daemon, file):
    daemon.put("a", b"\x1b[2J")
    with Terminal(daemon.command("get", "a", file), None) as terminal:
        assert "\x1b" not in terminal.expect("Not writing binary data to a terminal")
        assert terminal.process.wait(20) == 2
