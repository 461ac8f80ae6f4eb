"""MATLAB files up to version 7.

SciPy's reader loads everything, trusts the sizes that a file declares and can crash the process
on a damaged one. This one leaves large arrays on disk and checks each size before it is used.
"""

import itertools
import struct
import zlib
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from offline.formats import limits
from offline.formats.containers.storage import Blob
from offline.formats.problems import damaged

_HEADER_BYTES = 128
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR = 1, 2, 4
_NUMBER_CLASSES = range(6, 16)
_OPAQUE = 17
_COMPLEX_FLAG = 0x800

Element = tuple[int, Blob]


def load_mat5(path: Path) -> dict[str, Any]:
    file = Blob.of_file(path)
    order = "<" if file.part(126, 2).read() == b"IM" else ">"
    return _Parser(order, file.size).variables(file.part(_HEADER_BYTES, file.size - _HEADER_BYTES))


class _Parser:
    def __init__(self, order: str, file_bytes: int) -> None:
        self._order, self._budget = order, limits.Budget(file_bytes)

    def variables(self, body: Blob) -> dict[str, Any]:
        variables = {}
        for kind, data in list(self._elements(body)):
            if kind == _COMPRESSED:
                data = self._inflate(data)
            elif kind != _MATRIX:
                raise damaged("a variable is of no known type")
            elif self._budget.fits_in_memory(data.size):
                data = Blob(data.read(), 0, data.size)
            name, value = self._matrix(data, depth=0)
            variables[name] = value
        return variables

    def _elements(self, blob: Blob) -> Iterator[Element]:
        position = 0
        for count in itertools.count():
            if position >= blob.size:
                return
            limits.require_within(count, limits.ITEMS, "nested items")
            kind, size = struct.unpack(f"{self._order}II", blob.part(position, 8).read())
            if kind >> 16:  # up to four bytes are packed into the tag
                yield kind & 0xFFFF, blob.part(position + 4, min(kind >> 16, 4))
                position += 8
            else:
                yield kind, blob.part(position + 8, size)
                position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _inflate(self, packed: Blob) -> Blob:
        pieces = _inflated_pieces(packed)
        first = next(pieces, b"")
        size = struct.unpack_from(f"{self._order}II", first)[1]
        whole = Blob.collect(
            itertools.chain([first], pieces), size + 8, self._budget.fits_in_memory(size)
        )
        return whole.part(8, size)

    def _matrix(self, blob: Blob, depth: int) -> tuple[str, Any]:
        self._budget.count_item(depth)
        if not blob.size:
            return "", np.empty((0, 0))
        parts = list(self._elements(blob))
        flags = int(self._numbers(parts[0])[0])
        kind = flags & 0xFF
        if kind == _OPAQUE:
            return "", None
        shape = tuple(map(int, self._numbers(parts[1])))
        if not 2 <= len(shape) <= 32 or min(shape) < 0:
            raise damaged("an array has impossible dimensions")
        name, content = parts[2][1].read().decode("latin-1"), parts[3:]
        if kind in _NUMBER_CLASSES and not flags & _COMPLEX_FLAG:
            return name, content[0][1].matrix(self._dtype(content[0][0]), shape, "F")
        if kind == _CELL:
            return name, _cells([self._matrix(data, depth + 1)[1] for _, data in content], shape)
        if kind == _STRUCT:
            return name, self._struct(content, shape, depth)
        if kind == _CHAR:
            return name, self._text(content[0], shape) if content and 0 not in shape else ""
        return name, None

    def _struct(self, content: list[Element], shape: tuple[int, ...], depth: int) -> Any:
        width, packed = int(self._numbers(content[0])[0]), content[1][1].read()
        starts = range(0, len(packed), max(width, 1))
        names = [packed[i : i + width].split(b"\0")[0].decode("latin-1") for i in starts]
        if not names:
            return {}
        values = [self._matrix(data, depth + 1)[1] for _, data in content[2:]]
        records = [
            dict(zip(names, values[i : i + len(names)], strict=True))
            for i in range(0, len(values), len(names))
        ]
        return records[0] if len(records) == 1 else _cells(records, shape)

    def _text(self, element: Element, shape: tuple[int, ...]) -> Any:
        kind, data = element
        limits.require_within(data.size, limits.HEADER_BYTES, "bytes in one text")
        wide = "utf-16-le" if self._order == "<" else "utf-16-be"
        encoding = {_UTF8: "utf-8", 1: "latin-1", 2: "latin-1"}.get(kind, wide)
        return text_rows(data.read().decode(encoding, "replace"), shape[0])

    def _numbers(self, element: Element) -> Any:
        limits.require_within(element[1].size, limits.HEADER_BYTES, "bytes in one array header")
        return np.frombuffer(element[1].read(), self._dtype(element[0]))

    def _dtype(self, kind: int) -> str:
        if kind not in _NUMBER_TYPES:
            raise damaged("an array is of no known type")
        return self._order + _NUMBER_TYPES[kind]


def text_rows(text: str, row_count: int) -> Any:
    """MATLAB stores a matrix of characters by columns. Several rows become a cell of texts."""
    if row_count <= 1:
        return text
    rows = [text[row::row_count].rstrip() for row in range(min(row_count, len(text)))]
    return _cells(rows, (row_count, 1))


def _cells(values: list[Any], shape: tuple[int, ...]) -> Any:
    if len(values) != prod(shape):
        raise damaged("a cell array does not hold what it declares")
    return np.fromiter(values, object, len(values)).reshape(shape, order="F")


def _inflated_pieces(packed: Blob) -> Iterator[bytes]:
    """MATLAB does not always close the stream, so only the length shows that it is whole."""
    inflater = zlib.decompressobj()
    for start in range(0, packed.size, limits.MB):
        pending = packed.part(start, min(limits.MB, packed.size - start)).read()
        while not inflater.eof and (piece := inflater.decompress(pending, 8 * limits.MB)):
            yield piece
            pending = inflater.unconsumed_tail
