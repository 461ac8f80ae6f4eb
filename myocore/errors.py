"""Failures that users can act on. The command line shows them without a traceback."""


class InputError(ValueError):
    """Bad input (exit status 2). The message names the file or key, the cause and the fix."""


class RunError(RuntimeError):
    """A device, a disk or a process failed during valid work (exit status 1)."""
