"""What a user may choose about a decomposition."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EngineSettings:
    """`workers` is how many grids run at once (default: one a core); it changes no result."""

    seed: int = 0
    workers: int | None = None


DEFAULT_SETTINGS = EngineSettings()
