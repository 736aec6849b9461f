"""A program on a pseudo-terminal, as a person would use it."""

import fcntl
import os
import pty
import select
import struct
import termios

from harness import spawn


class Terminal:
    def __init__(self, command, prompt="vkmap> ", rows=24, env=None):
        self.fd, theirs = pty.openpty()
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", rows, 200, 0, 0))
        self.process = spawn(
            "setsid",
            "--ctty",
            *command,
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            env={"TERM": "xterm", **(env or {})},
        )
        os.close(theirs)
        self.prompt, self.unread = prompt, b""
        if prompt:
            self.expect(prompt)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.fd)

    def type(self, keys):
        os.write(self.fd, keys.encode())

    def expect(self, text):
        """Waits for `text`, and returns the output up to its end."""
        while text.encode() not in self.unread:
            assert select.select([self.fd], [], [], 20)[0], f"no {text!r} in {self.unread}"
            try:
                self.unread += os.read(self.fd, 65536)
            except OSError:
                raise AssertionError(f"it ended with no {text!r} in {self.unread}") from None
        before, found, self.unread = self.unread.partition(text.encode())
        return (before + found).decode()

    def enter(self, line):
        self.type(line + "\r")
        return self.expect("\n") + self.expect(self.prompt)
