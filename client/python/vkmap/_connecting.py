"""The keywords that say how to reach a daemon."""

import os
from collections.abc import Mapping
from typing import Any, Literal, TypedDict

from . import _arrays, _native

_FILES = {"tls_ca": "ca_file", "tls_cert": "cert_file", "tls_key": "key_file"}


class Connection(TypedDict, total=False):
    """Named like the command's options. The environment's VKMAP_ variables are the defaults."""

    token: str | None
    tls: bool
    tls_ca: str | os.PathLike[str] | None
    tls_cert: str | os.PathLike[str] | None
    tls_key: str | os.PathLike[str] | None
    tls_server_name: str | None
    insecure: bool
    transport: Literal["auto", "shm", "grpc", "not-direct"]
    pack_zeros: bool
    label: str | None
    warnings_as_errors: bool
    timeout: float
    session_timeout: float | None


Address = str | os.PathLike[str] | None


def _address(address: Address) -> str:
    """A socket's path becomes absolute, so that it means the same in any folder."""
    if isinstance(address, os.PathLike):
        address = "unix:" + os.fspath(address)
    address = address or os.environ.get("VKMAP_ADDRESS") or ""
    path = _native.socket_path(os.fsencode(address))
    return address if path is None else "unix:" + os.fsdecode(path)


def options(address: Address, given: Mapping[str, Any]) -> dict[str, Any]:
    """For the native module."""
    result = _arrays.keywords(given, Connection)
    tls = {key: os.fsencode(given[name]) for name, key in _FILES.items() if given.get(name)}
    if given.get("tls_server_name"):
        tls["server_name"] = given["tls_server_name"]
    result.update(address=_address(address), tls=tls if tls or given.get("tls") else None)
    return result


def environment(address: Address, given: Mapping[str, Any]) -> dict[str, str]:
    """With this, the command reaches the same daemon as the same tenant."""
    result = {"VKMAP_ADDRESS": _address(address)}
    for name in ("token", "token_file", "tls", *_FILES, "tls_server_name"):
        variable = f"VKMAP_{name.upper()}"
        value: Any = given.get(name) or os.environ.get(variable, "")
        if value and (name in _FILES or name == "token_file"):
            value = os.path.abspath(value)
        result[variable] = "1" if value is True else value
    return result
