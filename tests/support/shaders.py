"""Reads types from shader files, through a `vkmap shell` that has an allocation "a"."""

from pathlib import Path


def view(shell, name, source, flags="", ok=True):
    if source is not None:
        Path(name).write_bytes(source if isinstance(source, bytes) else source.encode())
    return shell(f"view a --count 0 --as @{name} {flags}", ok=ok)


def layout(result):
    """As "stride: field@offset ...", with each vector by its first element alone."""
    fields = [f for f in result["fields"] if f["name"][-2:] not in (".y", ".z", ".w")]
    places = " ".join(f"{f['name'].removesuffix('.x')}@{f['offset']}" for f in fields)
    return f"{result['stride']}: {places}"
