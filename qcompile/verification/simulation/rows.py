"""A row is one wire's bit on every path, held as one integer, so that a CX is one XOR."""

from collections.abc import Sequence

import numpy as np

from qcompile.ir.arrays import Bits


def packed(bits: Bits) -> int:
    """
    >>> packed(np.array([False, True, True]))
    6
    """
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def unpacked(rows: Sequence[int], size: int) -> Bits:
    """[row, path] bits.

    >>> unpacked([6], 3).tolist()
    [[False, True, True]]
    """
    length = (size + 7) // 8
    data = np.frombuffer(b"".join([row.to_bytes(length, "little") for row in rows]), np.uint8)
    bits = np.unpackbits(data.reshape(len(rows), length), axis=1, count=size, bitorder="little")
    return bits.view(bool)
