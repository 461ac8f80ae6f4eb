"""Turn whatever goes wrong inside a reader into one message that names the file."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from myocore.errors import InputError

COPY_AGAIN = "Copy or export the file again."
# What NumPy and the parsing libraries raise when a file's parts do not fit together.
_MALFORMED = (
    ValueError,
    LookupError,
    TypeError,
    ArithmeticError,
    EOFError,
    RecursionError,
    struct.error,
    zlib.error,
)


class FileProblem(Exception):
    """The cause and the fix, worded to follow "Cannot read FILE: "."""


def truncated(what: str = "it") -> FileProblem:
    return FileProblem(f"{what} is cut short (truncated). {COPY_AGAIN}")


def damaged(cause: object) -> FileProblem:
    return FileProblem(f"it is damaged or truncated ({str(cause)[:200]}). {COPY_AGAIN}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # values are checked after they are computed
            yield
    except InputError:
        raise
    except FileProblem as problem:
        raise InputError(f"Cannot read {path}: {problem}") from None
    except OSError as error:
        cause = f"{error.strerror}. Check the path." if error.strerror else damaged(error)
        raise InputError(f"Cannot read {path}: {cause}") from error
    except _MALFORMED as error:
        raise InputError(f"Cannot read {path}: {damaged(error)}") from error
