"""The files of a series, read into one shape."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from forecast.errors import InputError, located, nearest
from forecast.files import read_bytes
from forecast.io.series.columns import named_column, unlabelled_columns
from forecast.io.series.frames import Data, Snapshot, in_rows
from forecast.io.series.negative_flows import carried_forward, never_negative
from forecast.io.series.piece import VALUE, Piece, joined, read_piece
from forecast.io.series.quality import suspect_values, warn_of_jump, within_physical_range, without_placeholders
from forecast.io.series.selection import chosen_sheets
from forecast.io.series.sheets import dated_sheets
from forecast.io.series.source import Source
from forecast.io.series.spacing import on_regular_grid
from forecast.io.series.units import check_kind
from forecast.io.timestamps.zones import zone_of
from forecast.notes import Notes
from forecast.timegrid import MONTH, at_step, check_zone, parse_step, step_of


@dataclass(frozen=True)
class Reading:
    """A series on an even UTC grid, and how it was read.

    Attributes
    ----------
    source : Source
        The file or frame, and the options.
    kind : str
        Such as "price" or "inflow".
    column : str
        The column that held it.
    frame : DataFrame
        ``value``, in the internal unit, then the known and observed columns in their own. Gaps are NaN.
    sha256 : str
        The hash of all that was read.
    notes : Notes
        What was assumed in reading it, and what is warned of.
    site : dict
        Those of ``latitude``, ``longitude``, ``elevation_m`` and ``height_m`` that the file states.
    currency : str or None
        The ISO code of the prices' currency, if it is stated.
    file_unit, clock, publisher : str
        The unit and the clock that it was read in, and the publisher if one was recognised.
    suspects : tuple of str
        A sentence each for flat runs and for spikes, which are kept.
    files : dict
        The SHA-256 of each file or frame, by name.
    filed : Series or None
        The values at the file's own times; None if `step` was given, or they were sums, or some are negative flows.
    unrevised : Series or None
        The values as each was known at the end of its step, if later ones have changed any. Forecasters take these.
    key : str or None
        For an inflow that is worked out and not read: the project's key that it comes from.
    """

    source: Source
    kind: str
    column: str
    frame: pd.DataFrame
    sha256: str
    notes: Notes
    site: dict[str, float] = field(default_factory=dict)
    currency: str | None = None
    file_unit: str = ""
    clock: str = "UTC"
    publisher: str = ""
    suspects: tuple[str, ...] = ()
    files: dict[str, str] = field(default_factory=dict)  # name to SHA-256
    filed: pd.Series | None = None
    unrevised: pd.Series | None = None
    key: str | None = None

    def without_hindsight(self) -> "Reading":
        """The same with no value that depends on a later one."""
        if self.unrevised is None:
            return self
        return replace(self, frame=self.frame.assign(**{VALUE: self.unrevised}), unrevised=None)

    @property
    def values(self) -> pd.Series:
        """The series itself."""
        return self.frame[VALUE]

    @property
    def step(self) -> pd.Timedelta:
        """The length of a step; 30 days stands for calendar months."""
        return step_of(self.frame.index)

    @property
    def end(self) -> pd.Timestamp:
        """The end of the last step that has a value."""
        return self.values.last_valid_index() + (pd.offsets.MonthBegin() if self.step == MONTH else self.step)


def read_series(source: Source, kind: str) -> Reading:
    """Read and check a series, in the unit that `INTERNAL_UNITS` gives for its `kind`."""
    _check(source, kind)
    own = Notes()
    if isinstance(source.file, Snapshot):
        reading = _from_snapshot(source.file, source, kind, own)
    else:
        reading = _from_files(source, kind, own)
    notes = Notes()
    notes.absorb(own, f"{source.name}: ")
    for lines in (notes.assumptions, notes.warnings):  # an unnamed column is called "column 2"
        lines[:] = [line.replace("column column ", "column ") for line in lines]
    sums = list(reading.files.values())
    sha256 = sums[0] if len(sums) == 1 else hashlib.sha256("".join(sorted(sums)).encode()).hexdigest()
    return replace(reading, sha256=sha256, notes=notes)


def read_frame(data: Data, kind: str, **options: Any) -> Reading:
    """Read a Series or frame as `read_series` reads a file; `options` are the fields of `Source`.

    The series is in `column`, or else in the first column. Unless `known` is given, the other columns of numbers that
    are not `observed` are known ones.
    """
    snapshot = Snapshot.of(data)
    source = Source(snapshot, **{key: value for key, value in options.items() if value is not None})
    if options.get("known") is None:
        with located(source.name):
            sheet, time = snapshot.dated_sheet(None)
            observed = [named_column(sheet, name, time.reserved) or name for name in source.observed]
            reserved = time.reserved.union(observed)
            free = unlabelled_columns(sheet.table, reserved)
            target = named_column(sheet, source.column, reserved) if source.column else next(iter(free), None)
        source = replace(source, known=tuple(name for name in free if name != target and name in snapshot.numeric))
    return read_series(source, kind)


def _from_files(source: Source, kind: str, notes: Notes) -> Reading:
    """Each chosen sheet of each file is read on its own, so layouts and units may differ."""
    paths = source.paths()
    recorded = "level" if source.rating else kind
    files: dict[str, str] = {}
    pieces = []
    offered: set[str] = set()
    for path in paths:
        raw = read_bytes(path)
        files[str(path) if path.name in files else path.name] = hashlib.sha256(raw).hexdigest()
        with located(str(path)):
            sheets = chosen_sheets(dated_sheets(raw, source), source, recorded, notes)
        for dated in sheets:
            part = f", {dated[0].name}" if len(sheets) > 1 else ""
            offered |= set(dated[0].table.columns)
            with located(f"{path}{part}"):
                pieces.append(read_piece(dated, source, recorded, path.name + part, len(paths) == 1, notes))
    with located(str(source.file) + " and the files after it" * bool(source.more_files)):
        return replace(_assembled(pieces, source, kind, offered, notes), files=files)


def _from_snapshot(snapshot: Snapshot, source: Source, kind: str, notes: Notes) -> Reading:
    """A frame is read as one sheet. Unlike a file, it is not expected out of order, so that is noted."""
    recorded = "level" if source.rating else kind
    try:
        [(sheet, time)] = chosen_sheets([snapshot.dated_sheet(source.decimal)], source, recorded, notes)
        piece = read_piece((sheet, time), source, recorded, source.name, True, notes)
        if not piece.frame.index.is_monotonic_increasing:
            notes.assume("the rows are not in time order, and are sorted.")
            stamps = sheet.table.loc[piece.lines, list(time.roles.values())]
            if stamps.duplicated().sum() > piece.frame.index.duplicated().sum():
                notes.warn(
                    "the rows are out of order and have no zone, so of two in the hour that autumn doubles, it is a "
                    "guess which is summer time. Give the index a zone."
                )
        reading = _assembled([piece], source, kind, set(snapshot.table.columns), notes)
    except InputError as error:
        raise InputError(f"{source.name}: {in_rows(str(error))}") from None
    notes.assumptions[:] = map(in_rows, notes.assumptions)
    return replace(reading, files={source.name: snapshot.sha256})


def _check(source: Source, kind: str) -> None:
    check_kind(kind)
    if source.timezone:
        check_zone(source.timezone)
    if source.clock:
        zone_of(source.clock)
    if source.step:
        parse_step(source.step)
    extra = (*source.known, *source.observed)
    if len(set(extra)) < len(extra) or VALUE in extra:
        raise InputError(f"known and observed must name each column once, and none may be called {VALUE!r}.")


def _assembled(pieces: list[Piece], source: Source, kind: str, offered: set[str], notes: Notes) -> Reading:
    """The pieces joined, checked, put on an even grid and scaled, with the known and observed columns beside."""
    main = [piece for piece in pieces if piece.column]
    if not main:
        raise InputError(f"no file holds the {kind}. Add its file, or name its `column`.")
    currencies = {piece.currency: piece.where for piece in main if piece.currency}
    if len(currencies) > 1:
        found = " and ".join(f"{where} in {currency}" for currency, where in currencies.items())
        raise InputError(f"the prices are in different currencies: {found}. Download them in one.")
    if len({piece.unit and piece.unit.summed for piece in main}) > 1:
        raise InputError("some files hold sums over their steps, and others rates. Read them separately.")
    rows = joined(main, notes)
    if source.rating:
        rows[VALUE] = _rated_m3s(rows[VALUE], source.rating, notes)
    first = main[0]
    summed = bool(first.unit and first.unit.summed)
    rows[VALUE] = rows[VALUE] if summed else within_physical_range(rows[VALUE], kind, notes)
    frame = on_regular_grid(rows, kind == "price", notes)
    if summed:
        frame[VALUE] = within_physical_range(frame[VALUE] / _seconds(frame.index, rows[VALUE]), kind, notes)
    trusted = without_placeholders(frame[VALUE], kind, notes)
    if trusted.count() < frame[VALUE].count():
        rows = rows[rows.index < trusted.last_valid_index() + step_of(frame.index)]
    warn_of_jump(trusted, kind, notes)
    frame[VALUE] = trusted * source.scale
    if source.step:
        frame = at_step(frame, parse_step(source.step))
    if frame[VALUE].count() < 2:
        raise InputError(f"column {first.column} has fewer than two values. Name another with `column` (--column).")
    frame = _with_others(frame, [piece for piece in pieces if not piece.column], notes)
    for name in (*source.known, *source.observed):
        if name not in frame and not source.lenient:
            raise InputError(f"there is no column {name!r}. {nearest(name, sorted(offered)[:60])}")
    frame = frame.reindex(columns=[VALUE, *source.known, *source.observed])
    frame = frame.loc[frame[VALUE].first_valid_index() :].rename_axis("time")
    unrevised = None
    if kind == "inflow" and (frame[VALUE] < 0).any():
        frame[VALUE], unrevised = _netted(frame[VALUE], notes)
    filed = None if source.step or summed or unrevised is not None else rows[VALUE].dropna() * source.scale
    return Reading(
        source=source,
        kind=kind,
        column=first.column or "",
        frame=frame,
        sha256="",
        notes=notes,
        site=first.site,
        currency=next(iter(currencies), None),
        file_unit=first.unit.name if first.unit else "",
        clock=", ".join(dict.fromkeys(piece.clock for piece in main)),
        publisher=first.publisher,
        suspects=tuple(suspect_values(frame[VALUE], kind)),
        filed=filed,
        unrevised=unrevised,
    )


def _rated_m3s(stage_m: pd.Series, rating: tuple[tuple[float, float], ...], notes: Notes) -> np.ndarray:
    """The flow at each stage. It is level beyond the table's ends, which is warned of."""
    stages_m, flows_m3s = np.array(rating).T
    below = stage_m < stages_m[0] - 1e-9
    above = stage_m > stages_m[-1] + 1e-9
    if (below | above).sum() > 0.9 * stage_m.count():
        raise InputError(
            f"the stages run from {stage_m.min():g} to {stage_m.max():g} m, but `rating` covers {stages_m[0]:g} to "
            f"{stages_m[-1]:g} m. Give [stage in m, flow] points on the gauge's datum, and the record's `unit`."
        )
    for beyond, side, end, extreme in ((below, "below", 0, stage_m.min()), (above, "above", -1, stage_m.max())):
        if beyond.any():
            notes.warn(
                f"{beyond.sum()} stages, the first at {beyond.idxmax():%Y-%m-%d %H:%M}, lie {side} the end of `rating` "
                f"at {stages_m[end]:g} m, and are given its {flows_m3s[end]:g} m³/s. Extend the table to {extreme:g} m."
            )
    notes.assume("the record is of stage, and `rating` turns it into flow.")
    return np.asarray(np.interp(stage_m, stages_m, flows_m3s))


def _netted(flow_m3s: pd.Series, notes: Notes) -> tuple[np.ndarray, pd.Series]:
    """The flows with none negative and the same volume; and the same as they were known at each step."""
    negative = flow_m3s < 0
    notes.warn(
        f"{negative.sum()} negative flows, the first at {negative.idxmax():%Y-%m-%d %H:%M}, are taken for the noise "
        "of a water balance. They are set to zero, and their volume is taken from the steps after them. If they "
        "stand for missing values, blank them."
    )
    return never_negative(flow_m3s.to_numpy()), pd.Series(carried_forward(flow_m3s.to_numpy()), flow_m3s.index)


def _seconds(grid: pd.DatetimeIndex, sums: pd.Series) -> pd.Series:
    """How long each sum took: a month, or the step of its own stretch of the file."""
    if step_of(grid) == MONTH:
        return pd.Series(grid.days_in_month * 86_400, grid)
    times = sums.dropna().index
    if len(times) < 3 or not times.isin(grid).all():
        typical = times.to_series().diff().median() if len(times) > 2 else step_of(grid)
        return pd.Series(min(typical, step_of(grid)).total_seconds(), grid)
    starts = pd.DataFrame({"start": times.as_unit("s").asi8.astype(float)}, times)
    held = on_regular_grid(starts, False, Notes())["start"]
    return held.map(held.value_counts()).reindex(grid) * step_of(held.index).total_seconds()


def _with_others(frame: pd.DataFrame, pieces: list[Piece], notes: Notes) -> pd.DataFrame:
    """Known and observed columns from files of their own, such as a weather forecast that runs on past the flow."""
    step = step_of(frame.index)
    for columns in dict.fromkeys(tuple(piece.frame.columns) for piece in pieces):
        group = [piece for piece in pieces if tuple(piece.frame.columns) == columns]
        other = on_regular_grid(joined(group, notes), False, notes)
        other = other.resample("MS").mean() if step == MONTH else at_step(other, step)
        if other.index[-1] < frame.index[0] or other.index[0] > frame.index[-1]:
            raise InputError(f"{group[0].where} shares no time with the series. Download it for the same period.")
        frame = frame.combine_first(other).asfreq("MS" if step == MONTH else step)
    return frame
