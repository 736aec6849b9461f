"""Writes DDS and KTX 2 files. An image is a list of mip levels, each a list of layers' bytes."""

import struct
import zlib

from harness import run


def dds(width, height, levels, code=None, dxgi=None, masks=None, depth=0, cube=False, pitch=0):
    """`masks` are the flags, the bits of a texel, and the masks of red, green, blue and alpha."""
    layers = len(levels[0])
    flags, *bits_and_masks = masks or (4, 0, 0, 0, 0, 0)
    header = struct.pack(
        "<4s7I44x",
        b"DDS ",
        124,
        0x1007 | (8 if pitch else 0),
        height,
        width,
        pitch,
        depth,
        len(levels),
    )
    header += struct.pack("<2I4s5I", 32, flags, b"DX10" if dxgi else code or b"", *bits_and_masks)
    header += struct.pack("<2I12x", 0x1000, 0xFE00 if cube else 0x200000 if depth else 0)
    if dxgi:
        header += struct.pack(
            "<5I", dxgi, 4 if depth else 3, 4 * cube, layers // (6 if cube else 1), 0
        )
    return header + b"".join(level[layer] for layer in range(layers) for level in levels)


def ktx2(vk_format, width, height, levels, depth=0, faces=1, scheme=0):
    """It leaves out the data format descriptor, which only repeats the format."""
    compress = {2: lambda data: run("zstd", "-c", input=data).stdout, 3: zlib.compress}
    plain = [b"".join(level) for level in levels]
    stored = [compress.get(scheme, bytes)(level) for level in plain]
    layers = len(levels[0]) // faces
    header = b"\xabKTX 20\xbb\r\n\x1a\n" + struct.pack(
        "<9I32x",
        vk_format,
        1,
        width,
        height,
        depth,
        layers if layers > 1 else 0,
        faces,
        len(levels),
        scheme,
    )
    start = len(header) + 24 * len(levels)
    for mip, level in enumerate(stored):  # The smallest level comes first.
        header += struct.pack(
            "<3Q", start + sum(map(len, stored[mip + 1 :])), len(level), len(plain[mip])
        )
    return header + b"".join(reversed(stored))
