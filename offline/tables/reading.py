"""Read a user's table: any separator and encoding, title rows, empty rows, loose column names."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from myocore.errors import InputError
from myocore.text import decode_text, from_text_cell
from myocore.types import Array
from offline.tables.numbers import NumberError, is_missing, looks_numeric, parse_numbers

LARGEST_TABLE_BYTES = 256 * 2**20
MOST_COLUMNS = 4096
_PREVIEW_ROWS = 200
_SPACES = " "
_INVISIBLE = "\ufeff\u200b\u200e\u200f"
_BLANK = f" \t\n\u00a0\u202f\u2009\u3000{_INVISIBLE}"

Row = tuple[int, list[str]]
"""A line number and the cells on that line."""


def column_key(name: str) -> str:
    """Reduce a column name to lower-case words: `Time (s)` and ` TIME_S` are both `time_s`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


@dataclass(frozen=True)
class Table:
    """Trimmed cells under their header. `names` are empty strings if there is no header."""

    path: Path
    names: tuple[str, ...]
    rows: list[list[str]]
    lines: list[int]
    separator: str

    def find(self, *patterns: str) -> int | None:
        """Return the column whose `column_key` matches; earlier patterns are preferred."""
        keys = [column_key(name) for name in self.names]
        for pattern in patterns:
            found = [column for column, key in enumerate(keys) if re.fullmatch(pattern, key)]
            if len(found) > 1:
                names = " and ".join(repr(self.names[column]) for column in found[:3])
                raise InputError(
                    f"{self.path}: the columns {names} could mean the same. Keep or rename one."
                )
            if found:
                return found[0]
        return None

    def only(self, rows: Array) -> "Table":
        """Keep these rows, in this order."""
        return replace(self, rows=[self.rows[i] for i in rows], lines=[self.lines[i] for i in rows])

    def texts(self, column: int) -> list[str]:
        return [from_text_cell(row[column]) for row in self.rows]

    def numbers(self, column: int, whole: bool = False) -> Array:
        """Return floats, NaN where a cell is empty. `whole` demands whole numbers."""
        usual_mark = "," if self.separator == ";" else "."
        try:
            return parse_numbers([row[column] for row in self.rows], usual_mark, whole)
        except NumberError as error:
            raise self.error(error.index, column, f"{error}. Write it as a plain number") from None

    def error(self, row: int, column: int, problem: str) -> InputError:
        """Name a cell by line, column and content; `problem` says what is wrong and the fix."""
        name = repr(self.names[column]) if self.names[column] else column + 1
        cell = self.rows[row][column][:40]
        return InputError(
            f"{self.path}, line {self.lines[row]}, column {name}: {cell!r} {problem}."
        )


def read_table(path: Path, header: str = "") -> Table:
    """Read a table. `header` is a pattern for the `column_key` of columns that you expect.

    The first row with such a column is the header. Failing that, the last row of text above
    the numbers is, and failing that the first row.
    """
    text = read_text(path, LARGEST_TABLE_BYTES)
    separator, names, first_line = find_layout(text, path, header)
    rows, lines = [], []
    for line, cells in _rows(text, separator, path):
        if line < first_line or cells == names or _is_comment(cells, names):
            continue
        if len(cells) > len(names) and any(names):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under {len(names)} column names. "
                "Name every column; with decimal commas, separate the cells by semicolons."
            )
        rows.append(cells)
        lines.append(line)
    width = max(len(names), max(map(len, rows), default=0))
    if width > MOST_COLUMNS or width * len(rows) > LARGEST_TABLE_BYTES:
        raise InputError(f"{path} has {width} columns, which is too many. Put time down the rows.")
    for cells in (names, *rows):
        cells.extend([""] * (width - len(cells)))
    return Table(path, tuple(map(from_text_cell, names)), rows, lines, separator)


def read_text(path: Path, largest_bytes: int) -> str:
    try:
        if path.stat().st_size > largest_bytes:
            raise InputError(
                f"{path} is larger than {largest_bytes // 2**20} MB, the limit for this kind of "
                "text file. Split it, or save signals as .npy or .mat."
            )
        return decode_text(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def find_layout(text: str, path: Path, header: str = "") -> tuple[str, list[str], int]:
    """Return the separator, the column names (none without a header) and the first data line."""
    preview = text[: 2**20]
    separator = _find_separator(preview, path)
    rows = list(islice(_rows(preview, separator, path, strict=False), _PREVIEW_ROWS))
    if not rows:
        raise InputError(f"{path} is empty. Check that it was saved.")
    position = _find_header(rows, header)
    if position is None:
        return separator, [], rows[0][0]
    line, names = rows[position]
    first_data = next((cells for _, cells in rows[position + 1 :]), [])
    if len(names) == 1 < len(first_data):
        if separator == "," and len(first_data) == 2 and _are_decimal_commas(rows[position + 1 :]):
            return ";", names, line + 1
        if all(map(looks_numeric, first_data)):  # a title above a table without a header
            return separator, [], line + 1
    return separator, names, line + 1


def _rows(text: str, separator: str, path: Path, strict: bool = True) -> Iterator[Row]:
    """Yield the rows that hold anything, without their trailing empty cells."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for raw in reader:
            first_line, line = line + 1, reader.line_num
            cells = [cell.strip(_BLANK) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if strict and line - first_line > 20:
                raise csv.Error("a quotation mark is never closed")
            if cells and not (line == 1 and cells[0].lower().startswith("sep=")):
                yield line, cells
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, near line {line}: {error}. Save it again as CSV.") from None


def _find_separator(preview: str, path: Path) -> str:
    """Choose what splits most rows alike. A comma may be a decimal mark, so it comes late."""
    if declared := re.match(r'"?sep=([^"\n])"?\n', preview, re.IGNORECASE):
        return declared[1]
    for separator in ("\t", ";", "|", ",", _SPACES):
        rows = list(islice(_rows(preview, separator, path, strict=False), _PREVIEW_ROWS))
        split = [cells for _, cells in rows if len(cells) > 1]
        body = [cells for _, cells in rows if any(map(looks_numeric, cells))]
        if separator == _SPACES and not all(map(_is_data, body or [["text"]])):
            break
        if 2 * len(split) > len(rows) or (split and 2 * len(body) >= len(rows) - 1):
            return separator
    return ","


def _find_header(rows: list[Row], header: str) -> int | None:
    first_data = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), len(rows))
    if header:
        hits = [
            sum(bool(re.fullmatch(header, column_key(cell))) for cell in cells)
            for _, cells in rows[:first_data]
        ]
        if any(hits):
            # A title may use one of the words too, but it is narrower than the table.
            return max(range(len(hits)), key=lambda i: (hits[i], hits[i] * len(rows[i][1]), -i))
    if first_data < len(rows):
        return first_data - 1 if first_data else None
    usual_width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    return next(i for i, (_, cells) in enumerate(rows) if len(cells) >= usual_width)


def _is_data(cells: list[str]) -> bool:
    return any(map(looks_numeric, cells)) and all(looks_numeric(c) or is_missing(c) for c in cells)


def _is_comment(cells: list[str], names: list[str]) -> bool:
    return cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) == 1 < len(names))


def _are_decimal_commas(rows: list[Row]) -> bool:
    return all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", ",".join(c)) for _, c in rows)
