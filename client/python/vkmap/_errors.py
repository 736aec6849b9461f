"""Exceptions and warnings. The native module makes them through `make` and `warn`."""

import re
import sys
import warnings
from collections.abc import Sequence
from types import FrameType

from ._values import Range, Violation


class Error(Exception):
    """Any failure of vkmap. `code` is gRPC's name for its kind, such as "NOT_FOUND"."""

    __module__ = "vkmap"

    def __init__(self, message: str, code: str = "", violations: Sequence[Violation] = ()) -> None:
        super().__init__(message)
        self.code = code
        self.violations = list(violations)


class Refused(Error):
    """The call broke the rules in `violations`, and changed nothing."""

    __module__ = "vkmap"


class BadInput(Error, ValueError):
    """An argument, type or file is wrong."""

    __module__ = "vkmap"


class Unreachable(Error, ConnectionError):
    """The daemon is out of reach. The session is over, and a new one takes a new `connect`."""

    __module__ = "vkmap"


class Timeout(Error, TimeoutError):
    """The time was up. The call may or may not have happened."""

    __module__ = "vkmap"


class RuleWarning(UserWarning):
    """A missing flush or invalidate, or data that may not be what was meant."""

    __module__ = "vkmap"

    def __init__(self, message: str, rule: str = "", allocation: int = 0, range: Range = Range()):
        super().__init__(message)
        self.rule = rule
        self.allocation = allocation
        self.range = range


_KINDS = {"INVALID_ARGUMENT": BadInput, "UNAVAILABLE": Unreachable, "DEADLINE_EXCEEDED": Timeout}
_SWITCHES = "raw|replace|force|insecure|tls"
_OPTIONS = "as|block|layout|shape|offset|mip|layer|format|width|height|pitch|tls-[a-z-]+"


def _in_keywords(message: bytes) -> str:
    """The messages are the command's, so they name its options. Quoted text is the user's."""

    def respell(match: re.Match[str]) -> str:
        if match[2] is None:
            return f"{match[1]}=True" if match[1] else match[0]
        return ("type" if match[2] == "as" else match[2].replace("-", "_")) + (match[3] or "=")

    pattern = rf'"(?:\\.|[^"\n])*"|--({_SWITCHES})(?![\w-])|--({_OPTIONS})(?![\w-])(:?)'
    return re.sub(pattern, respell, message.decode(errors="backslashreplace"))


def bad_input(message: str) -> BadInput:
    return BadInput(message, "INVALID_ARGUMENT")


def make(code: str, message: bytes, violations: list[Violation]) -> Error:
    kind = Refused if violations else _KINDS.get(code, Error)
    return kind(_in_keywords(message), code, violations)


def warn(rule: str, message: bytes, allocation: int, range: Range) -> None:
    """Blames the first caller outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("vkmap.", "contextlib")):
        level, frame = level + 1, frame.f_back
    text = f"{_in_keywords(message)} [{rule}]"
    warnings.warn(RuleWarning(text, rule, allocation, range), stacklevel=level)
