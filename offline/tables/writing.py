"""The one way in which tables are written."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from myocore.text import as_text_cell

if TYPE_CHECKING:
    import pandas as pd


def write_table(frame: "pd.DataFrame", path: Path, separator: str = ",") -> None:
    """Write UTF-8 with true/false, empty cells for NaN, and no text that acts as a formula."""
    shown = frame.rename(columns=_cell)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "iufM":
            shown.isetitem(position, frame.iloc[:, position].astype(object).map(_cell))
    shown.to_csv(path, sep=separator, index=False, encoding="utf-8", lineterminator="\n")


def _cell(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return as_text_cell(value) if isinstance(value, str) else value
