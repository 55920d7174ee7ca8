"""Pixels to a PNG file.

Pillow tries five filters on each row, which takes a sixth as long as drawing the figure. Figures are mostly flat
colour, and come out smaller with no filter at all.
"""

import struct
import zlib

import numpy as np

from auctionest.numerics.arrays import Array

SIGNATURE = b"\x89PNG\r\n\x1a\n"
BITS_PER_CHANNEL = 8
RGBA = 6
"""The format's code for red, green, blue and opacity."""
NO_FILTER = 0
"""Each row begins with the code of its filter."""
PER_METRE = 1
"""The format's code for the unit of a resolution."""
METRES_PER_INCH = 0.0254
COMPRESSION = 3
"""Higher levels take over twice as long, for files that are a little smaller."""


def png_bytes(pixels: Array, dots_per_inch: float) -> bytes:
    """`pixels` are bytes by row, column and channel: red, green, blue and opacity."""
    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)), constant_values=NO_FILTER)
    dots_per_metre = round(dots_per_inch / METRES_PER_INCH)
    chunks = [
        _chunk(b"IHDR", struct.pack(">IIBB3x", width, height, BITS_PER_CHANNEL, RGBA)),
        _chunk(b"pHYs", struct.pack(">IIB", dots_per_metre, dots_per_metre, PER_METRE)),
        _chunk(b"IDAT", zlib.compress(rows.data, COMPRESSION)),
        _chunk(b"IEND", b""),
    ]
    return SIGNATURE + b"".join(chunks)


def _chunk(name: bytes, contents: bytes) -> bytes:
    """Its length, its name, its contents, and the checksum of the last two."""
    checksum = zlib.crc32(name + contents)
    return struct.pack(">I", len(contents)) + name + contents + struct.pack(">I", checksum)
