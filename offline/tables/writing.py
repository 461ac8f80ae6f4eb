"""The one way in which tables are written."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")


def write_table(frame: "pd.DataFrame", path: Path, separator: str = ",") -> None:
    """Write UTF-8 with true/false, empty cells for NaN, and no text that acts as a formula."""
    shown = frame.rename(columns=_cell)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "iufM":
            shown.isetitem(position, frame.iloc[:, position].astype(object).map(_cell))
    shown.to_csv(path, sep=separator, index=False, encoding="utf-8", lineterminator="\n")


def as_text_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    runs = _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text)
    return f"'{text}" if runs else text


def from_text_cell(cell: str) -> str:
    """Undo `as_text_cell`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _cell(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return as_text_cell(value) if isinstance(value, str) else value
