"""Values that cannot be measurements, which are left out, and doubtful ones, which are kept and named."""

import numpy as np
import pandas as pd

from forecast.io.series.negative_flows import without_negative_codes
from forecast.io.series.units import INTERNAL_UNITS
from forecast.notes import Notes
from forecast.timegrid import DAY, HOUR, run_lengths, step_of

_PHYSICAL_RANGE = {
    "inflow": (-np.inf, 1e6), "wind": (0, 120), "irradiance": (-50, 2000), "temperature": (-95, 65),
    "pressure": (3e4, 1.15e5),
}  # fmt: skip
_FLAT_LINE = {"price": 2 * DAY, "inflow": 7 * DAY, "wind": DAY / 2, "irradiance": DAY / 2, "temperature": DAY}
_SPIKE_RATIO = {"price": 100, "inflow": 20}
_JUMP_RATIO = 20  # less than from m³/s to ft³/s


def within_physical_range(values: pd.Series, kind: str, notes: Notes) -> pd.Series:
    """The values, with those that are physically impossible blank and warned of."""
    values = without_negative_codes(values, notes) if kind == "inflow" else values
    lowest, highest = _PHYSICAL_RANGE.get(kind, (-np.inf, np.inf))
    for wrong, bound in ((values < lowest, f"below {lowest:g}"), (values > highest, f"above {highest:g}")):
        if wrong.any():
            what = f"values {bound} {INTERNAL_UNITS[kind]}"
            advice = " Check `unit`." if wrong.sum() > values.count() / 10 else ""
            notes.warn(f"{wrong.sum()} {what}, the first at {wrong.idxmax():%Y-%m-%d %H:%M}, are left out.{advice}")
            values = values.mask(wrong)
    return values


def without_placeholders(values: pd.Series, kind: str, notes: Notes) -> pd.Series:
    """Blank the zeros at the end that hold the place of unpublished values."""
    present = values.dropna()
    if kind not in ("price", "inflow") or len(present) < 2 or step_of(values.index) > HOUR:
        return values
    zeros = int(run_lengths((present == 0).to_numpy())[-1])
    hours = zeros * step_of(values.index) / HOUR
    if hours < 20 or zeros == len(present):
        return values
    before = present.iloc[:-zeros]
    # A river runs dry gradually, or has done so before; a placeholder starts at once.
    if kind == "inflow" and (before.iloc[-1] < 0.05 * before.mean() or (before == 0).mean() > 0.01):
        notes.warn(f"the flow has been zero for the last {hours:g} hours. If these are placeholders, blank them.")
        return values
    notes.warn(
        f"the last {hours:g} hours, from {present.index[-zeros]:%Y-%m-%d %H:%M} UTC, are all exactly zero. They look "
        "like placeholders and are left out; if they are real, write the last as 0.001."
    )
    return values.mask(values.index >= present.index[-zeros])


def warn_of_jump(values: pd.Series, kind: str, notes: Notes) -> None:
    """Warn of a change of unit: a jump by over `_JUMP_RATIO` in one step, and in the geometric mean from then on.

    A flood passes, and a season takes its time.
    """
    positive = values[values > 0]
    fewest = max(int(7 * DAY / step_of(values.index)), 10)
    if kind not in ("price", "inflow", "power") or len(positive) < 2 * fewest:
        return
    logs = np.log(positive.to_numpy())
    sums = np.cumsum(logs)
    steps = np.diff(logs)
    before = np.flatnonzero(np.abs(steps) > np.log(_JUMP_RATIO)) + 1  # how many values come before each leap
    before = before[(before >= fewest) & (before <= len(logs) - fewest)]
    shifts = (sums[-1] - sums[before - 1]) / (len(logs) - before) - sums[before - 1] / before
    lasting = shifts * np.sign(steps[before - 1])
    if lasting.max(initial=0) > np.log(_JUMP_RATIO):
        at = before[lasting.argmax()]
        notes.warn(
            f"at {positive.index[at]:%Y-%m-%d %H:%M} the values go from {positive.iloc[at - 1]:g} to "
            f"{positive.iloc[at]:g}, and stay about {np.exp(lasting.max()):,.0f} times "
            f"{'higher' if steps[at - 1] > 0 else 'lower'}. If the unit changes there, split the file in two, and name "
            "each part's unit in its header."
        )


def suspect_values(values: pd.Series, kind: str) -> list[str]:
    """A sentence each for flat runs and for lone spikes, which are kept."""
    found = []
    numbers = values.to_numpy()
    step = step_of(values.index)
    if kind in _FLAT_LINE:
        same = np.r_[numbers[1:] == numbers[:-1], False] & ~((numbers == 0) & (kind == "irradiance"))
        runs = run_lengths(same) + 1
        flat = runs >= max(_FLAT_LINE[kind] / step, 20)
        if flat.any():
            at = int(runs.argmax())
            found.append(
                f"{(flat & ~np.r_[False, flat[:-1]]).sum()} flat runs, as from a stuck gauge or a filled gap; "
                f"the longest is {numbers[at]:g} for {runs[at] * step / DAY:.3g} days "
                f"from {values.index[at]:%Y-%m-%d %H:%M}"
            )
    if kind in _SPIKE_RATIO and len(numbers) > 2:
        size = np.abs(numbers)
        around = np.maximum(np.maximum(size[:-2], size[2:]), np.nanmean(size))
        if len(spikes := np.flatnonzero(size[1:-1] > _SPIKE_RATIO[kind] * around) + 1):
            at = spikes[size[spikes].argmax()]
            found.append(
                f"{len(spikes)} lone values over {_SPIKE_RATIO[kind]} times their neighbours; the largest is "
                f"{numbers[at]:g} at {values.index[at]:%Y-%m-%d %H:%M}"
            )
    return found
