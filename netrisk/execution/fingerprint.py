"""A digest of every number that a task computes with."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from types import FunctionType, MethodType

import numpy as np
from scipy import sparse


def fingerprint(task: object) -> str:
    """Equal for two tasks only if they hold the same values. The names of classes and fields do not count.

    >>> fingerprint({"a": np.arange(3)}) == fingerprint({"a": np.arange(3, dtype=np.int32)})
    True
    """
    digest = hashlib.sha256()
    for part in _parts(task):
        digest.update(part)
    return digest.hexdigest()


def _parts(item: object) -> Iterator[bytes | memoryview]:
    if isinstance(item, np.ndarray) and item.dtype != object:
        yield repr(item.shape).encode()
        flat = item.ravel()
        for start in range(0, len(flat), 1 << 20):  # Integer widths differ between platforms.
            piece = flat[start : start + (1 << 20)]
            yield np.ascontiguousarray(piece, np.int64 if item.dtype.kind in "iu" else None).tobytes()
    elif item is None or isinstance(item, str | bytes | int | float | slice | range | np.generic):
        yield f"{item!s};".encode()
    elif isinstance(item, FunctionType | type):
        yield item.__name__.encode()
    else:
        yield b"("
        for member in _members(item):
            yield from _parts(member)
        yield b")"


def _members(item: object) -> list[object]:
    if isinstance(item, list | tuple | np.ndarray):
        return list(item)
    if isinstance(item, set | frozenset):
        return sorted(item, key=repr)
    if isinstance(item, Mapping):
        return list(item.items())
    if isinstance(item, MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    if is_dataclass(item):
        return [getattr(item, column.name) for column in fields(item)]
    if sparse.issparse(item):
        matrix = sparse.csr_array(item)
        return [matrix.indptr, matrix.indices, matrix.data]
    return list(vars(item).values())
