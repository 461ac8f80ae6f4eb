"""One value for each unit, task and occasion: what the statistics are computed from."""

from collections.abc import Iterator

import pandas as pd

from myocore.recording import PERCENT_MVC
from offline.analysis import common_pair_delta_f
from offline.study.pooling import TASK, WHO, Pooled

MEASURES = (
    *("delta_f_hz", "recruitment_threshold", "derecruitment_threshold"),
    *("start_rate_hz", "peak_rate_hz", "end_rate_hz", "ssd_percent", "brace_height_percent"),
)
THRESHOLDS = ["recruitment_threshold", "derecruitment_threshold"]
COMMON_PAIR_PRESETS = ("lapole2024",)


def occasion_of(table: pd.DataFrame) -> str:
    """The factor across which measurements count as repeated: visit, or failing that condition."""
    return "visit" if table["visit"].nunique() > 1 else "condition"


def first_two_occasions(means: pd.DataFrame, measure: str, occasion: str) -> pd.DataFrame:
    """A row for each unit with a value both times, and a column for each time."""
    known = means.dropna(subset=measure)
    wide = known.pivot(index=["participant", "track"], columns=occasion, values=measure)
    both = wide.sort_index(axis=1).iloc[:, :2].dropna()
    return both if both.shape[1] == 2 else pd.DataFrame(index=both.index[:0], columns=range(2))


def unit_means(pooled: Pooled, preset: str) -> pd.DataFrame:
    """Each unit's mean over the selected contractions."""
    units = pooled.units[pooled.units["selected"].astype(bool)]
    values = units[list(MEASURES)].astype(float)
    values.loc[units["torque_unit"] != PERCENT_MVC, THRESHOLDS] = float("nan")
    keys = [*WHO, *TASK, "track"]
    grouped = values.groupby([units[key] for key in keys], observed=True, dropna=False)
    means = grouped.mean().assign(contractions=grouped.size()).reset_index()
    if preset in COMMON_PAIR_PRESETS:
        means["delta_f_hz"] = _from_common_pairs(means, pooled.pairs)
    return means


def _from_common_pairs(means: pd.DataFrame, pairs: pd.DataFrame) -> pd.Series:
    """ΔF from only those pairs that were accepted on every one of a participant's occasions."""
    occasion = occasion_of(means)
    alike = [key for key in (*WHO, *TASK) if key != occasion]
    both = pd.concat({"means": means, "pairs": pairs[pairs["selected"].astype(bool)]})
    delta_f_hz = pd.Series(float("nan"), means.index)
    for _, rows in both.groupby(alike, observed=True, dropna=False):
        own, own_pairs = (rows[rows.index.get_level_values(0) == n] for n in ("means", "pairs"))
        if len(own_pairs) and own_pairs[occasion].nunique() == own[occasion].nunique():
            common = common_pair_delta_f(own_pairs.astype({"accepted": bool}), occasion)
            found = own[["track", occasion]].merge(common, "left", on=["track", occasion])
            delta_f_hz[own.index.get_level_values(1)] = found["delta_f_hz"].to_numpy(float)
    return delta_f_hz


def warnings_about(means: pd.DataFrame, preset: str) -> Iterator[str]:
    occasion = occasion_of(means)
    occasions = means.groupby("participant", observed=True)[occasion].nunique()
    seen_on = means.groupby(["participant", "track"], observed=True)[occasion].nunique()
    unmatched = (occasions > 1) & (seen_on.groupby("participant", observed=True).max() == 1)
    if unmatched.any():
        lost = f" and, with {preset}, nothing to ΔF" * (preset in COMMON_PAIR_PRESETS)
        yield (
            f"No unit was matched from one {occasion} to another for "
            f"{', '.join(unmatched.index[unmatched])}, so they add nothing to the ICC{lost}. "
            "Matching needs the EMG; if equal ids in your files are one unit, add --tracked."
        )
