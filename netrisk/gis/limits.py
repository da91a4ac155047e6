"""How large an input may be. Each limit is far above real use, and is checked before the work is done."""

from netrisk.errors import InputError

MOST = {
    "bytes": 8_000_000_000,
    "bytes of text": 1_000_000_000,
    "features": 10_000_000,
    "cells": 200_000_000,
    "spreadsheet cells": 20_000_000,
}
_ALWAYS_UNPACKED_BYTES = 50_000_000
_MOST_EXPANSION = 500  # Padded .dbf files reach about 200; a file of one repeated byte, 1,000.


def require_size(name: object, size: int, unit: str) -> None:
    """Refuse a file with more of ``unit`` than `MOST` allows."""
    if size > MOST[unit]:
        raise InputError(
            f"{name}: is too large: it has more than {MOST[unit]:,} {unit}. Cut it down to the study's area."
        )


def require_expansion(name: object, packed_bytes: int, unpacked_bytes: int) -> None:
    """Refuse compressed content that grows as no real data does."""
    if unpacked_bytes > max(_ALWAYS_UNPACKED_BYTES, _MOST_EXPANSION * packed_bytes):
        raise InputError(
            f"{name}: is too large: it expands more than {_MOST_EXPANSION} times when unpacked. "
            "If you trust it, unpack it yourself and name the file inside."
        )
