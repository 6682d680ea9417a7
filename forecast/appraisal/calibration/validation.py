"""Blocked cross-validation: each stretch of the meter beside a fit that did not see it."""

from dataclasses import dataclass

import numpy as np

from forecast.appraisal.calibration.fitting import fit
from forecast.appraisal.calibration.record import Meter, MeteredRecord
from forecast.progress import tracked
from forecast.project.loading import Project
from forecast.scenarios.long_term.record_years import YEAR_HOURS

_MOST_BLOCKS = 5
_BLOCKS_OF_SHORT_RECORD = 4


@dataclass(frozen=True)
class Validation:
    """By plant and for each hour: its `block`, from 1, and `power_mw` as fitted without that block.

    Blocks are a year or more if `by_year`, so that each has all the seasons and its own outages.
    """

    block: dict[str, np.ndarray]
    power_mw: dict[str, np.ndarray]
    by_year: bool


def cross_validate(project: Project, record: MeteredRecord) -> Validation:
    """Leave out one block at a time. Days next to each other are alike, so shorter blocks would flatter the fit."""
    years = round(min(meter.known.sum() for meter in record.meters.values()) / YEAR_HOURS)
    count = min(years, _MOST_BLOCKS) if years >= 2 else _BLOCKS_OF_SHORT_RECORD
    block = {name: _blocks(meter, count, years >= 2) for name, meter in record.meters.items()}
    power_mw = {name: np.full(len(record.times), np.nan) for name in block}
    for number in tracked(range(1, count + 1), "Leaving out periods"):
        fitted = fit(project, record, {name: own != number for name, own in block.items()})
        for name, own in block.items():
            share = record.kept * fitted.section(name).availability
            np.copyto(power_mw[name], share * fitted.steps[name]["power_mw"], where=own == number)
    return Validation(block, power_mw, years >= 2)


def _blocks(meter: Meter, count: int, by_year: bool) -> np.ndarray:
    """Each hour's block: runs of whole periods, with about as many metered hours, or metered years, in each."""
    hours = np.bincount(meter.period, meter.known)
    share = (np.cumsum(hours) - hours / 2) / hours.sum()
    if by_year:
        years = round(hours.sum() / YEAR_HOURS)
        share = (np.floor(share * years) + 0.5) / years
    return 1 + np.minimum(share * count, count - 1).astype(int)[meter.period]
