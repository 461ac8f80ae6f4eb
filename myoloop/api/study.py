"""Process a whole study."""

from pathlib import Path
from typing import Any

from myocore.measures.settings import DEFAULT_PRESET
from myocore.types import Progress, no_progress
from offline.analysis import analysis_settings
from offline.formats import ReadOptions
from offline.study.batch import default_out, run_batch
from offline.study.jobs import StudySettings
from offline.study.result import Study


def batch(
    study: str | Path,
    out: str | Path | None = None,
    *,
    preset: str = DEFAULT_PRESET,
    units: str = "auto",
    tracked: bool = False,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> Study:
    """Decompose and analyse every file of a study table or folder, and pool the results.

    Finished files are skipped. A file that fails is listed in the result's `failures`. Other
    keywords are those of `analyze`. Unless `workers` is 1, a script must make this call under
    `if __name__ == "__main__":`.
    """
    options = ReadOptions.taken_from(settings)
    chosen = StudySettings(analysis_settings(preset, **settings), options, units, seed, tracked)
    folder = default_out(Path(study)) if out is None else Path(out)
    return run_batch(Path(study), folder, chosen, workers, scheduler, progress)
