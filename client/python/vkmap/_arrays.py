"""Arrays and types, on their way to the native module and back."""

import ast
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike, NDArray

from . import _native
from ._errors import bad_input
from ._values import Layout

Array = NDArray[Any]
Data = Any  # Anything with the buffer protocol, or that NumPy can make an array of.
Type = str | os.PathLike[str] | DTypeLike

_ALL_LAYERS = 2**64 - 1


class Transfer(TypedDict, total=False):
    """The keywords of a call that moves bytes. What `progress(done, total)` raises ends it."""

    timeout: float | None
    progress: Callable[[int, int], object] | None


class Typed(TypedDict, total=False):
    """The keywords that give a type: a declaration, a shader's path, or a NumPy dtype."""

    type: Type
    layout: Layout | None
    block: str | None
    matrix_order: Literal["row", "column"] | None
    defines: Sequence[str]
    include_folders: Sequence[str | os.PathLike[str]]
    half_is_16_bits: bool


class View(Typed, total=False):
    """The keywords that say what to read and as what, like the command's options."""

    offset: int | None
    size: int | None
    shape: Sequence[int] | None
    raw: bool
    mip: int | None
    layer: int | Literal["all"] | None
    format: str | int | None
    width: int | None
    height: int | None
    pitch: int | None


class Reading(View, Transfer, total=False):
    """Both kinds of keyword."""


class Storing(Typed, Transfer, total=False):
    """Both kinds of keyword."""


def keywords(given: Mapping[str, Any], known: Any) -> dict[str, Any]:
    """`given`, which must fit the TypedDict `known`, as the native module takes it."""
    result = dict(given)
    for name, value in given.items():
        if name not in known.__optional_keys__:
            raise TypeError(f"There is no keyword argument {name!r}.")
        if name == "layer" and isinstance(value, str):
            if value != "all":
                raise bad_input(f'layer is a number or "all", and not {value!r}.')
            result[name] = _ALL_LAYERS
        elif name in ("mip", "layer", "width", "height", "pitch") and (value or 0) >> 32 > 0:
            raise bad_input(f"{name} cannot be {value}.")
    if "include_folders" in given:
        result["include_folders"] = [os.fsencode(folder) for folder in given["include_folders"]]
    kind = given.get("type")
    if isinstance(kind, os.PathLike):
        result["type"] = b"@" + os.fsencode(kind)
    elif kind is not None and not isinstance(kind, str):
        dtype = np.dtype(kind)
        if _stored(dtype.base) != dtype.base:
            raise bad_input(f"{dtype} is not little-endian with its fields in order.")
        axes = "".join(f"[{length}]" for length in dtype.shape)
        result.update(type=_native.declaration(_header(dtype.base, (0,))) + axes, layout="scalar")
    return result


def _header(dtype: np.dtype[Any], shape: tuple[int, ...]) -> str:
    return repr({"descr": _NPY.dtype_to_descr(dtype), "fortran_order": False, "shape": shape})


_NPY: Any = npy  # It has no annotations.


def dtype_of(descr: str) -> np.dtype[Any]:
    dtype: np.dtype[Any] = _NPY.descr_to_dtype(ast.literal_eval(descr))
    return dtype


def _stored(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Little-endian, and packed anew if its fields overlap or are out of order."""
    if dtype.subdtype:
        return np.dtype((_stored(dtype.base), dtype.shape))
    if dtype.names is None or dtype.fields is None:
        return dtype.newbyteorder("<") if dtype.byteorder == ">" else dtype
    formats = [_stored(dtype[name]) for name in dtype.names]
    offsets = [dtype.fields[name][1] for name in dtype.names]
    layout: Any = {"names": dtype.names, "formats": formats}
    if all(at + one.itemsize <= after for at, one, after in zip(offsets, formats, offsets[1:])):
        layout.update(offsets=offsets, itemsize=dtype.itemsize)
    return np.dtype(layout)


def _as_array(data: Data) -> Array:
    if isinstance(data, np.ndarray | np.generic):
        return np.asarray(data)
    try:
        return np.asarray(memoryview(data))
    except TypeError:
        return np.asarray(data)


def _plain(array: Array) -> Array:
    """In C order and of the stored dtype. It is a copy only if it must be."""
    if (
        array.dtype.hasobject
        or array.dtype.kind not in "biufcV"
        or array.dtype.char in "gG"
        or array.itemsize == 0
    ):
        raise bad_input(f"An array of {array.dtype} does not hold numbers that a GPU has.")
    dtype = _stored(array.dtype)
    if array.flags.c_contiguous and dtype == array.dtype and not is_shared(array):
        return array
    copy = np.zeros(array.shape, dtype)  # So that padding has no old contents of this process.
    copy[...] = array
    return copy


def _flat(array: Array) -> Array:
    return array.reshape(-1).view(np.uint8)


def is_shared(thing: object) -> bool:
    """Whether it is a view of a mapping. The library sees those pages at another address, and so
    cannot tell that a copy overlaps itself."""
    while isinstance(thing, np.ndarray | memoryview):
        thing = thing.obj if isinstance(thing, memoryview) else thing.base
    return isinstance(thing, _native.Pages)


def source(data: Data) -> Array:
    """The bytes of `data`."""
    return _flat(_plain(_as_array(data)))


@contextmanager
def sink(out: Data) -> Iterator[Array]:
    """The bytes of `out`, to be overwritten."""
    array = out if isinstance(out, np.ndarray) else np.asarray(memoryview(out))
    if array.dtype.hasobject or not array.flags.c_contiguous or not array.flags.writeable:
        raise bad_input("out must be writable, contiguous in C order, and of plain numbers.")
    flat = _flat(np.asarray(array))
    room = np.empty_like(flat) if is_shared(flat) else flat
    yield room
    if room is not flat:
        flat[:] = room


def payload(data: Data) -> bytes | tuple[str | None, Array]:
    """A file's path, or an array's header and bytes. Plain bytes have no header."""
    if isinstance(data, os.PathLike):
        return os.fsencode(data)
    if isinstance(data, str):
        raise bad_input("A str is not data. Give a file as a pathlib.Path, and text as bytes.")
    array = _plain(_as_array(data))
    untyped = not isinstance(data, np.ndarray | list | tuple) and array.dtype == np.uint8
    header = None if untyped and array.ndim == 1 else _header(array.dtype, array.shape)
    return header, _flat(array)
