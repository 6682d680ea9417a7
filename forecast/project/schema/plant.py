"""Hydro plants and lakes, and plants known only by a yield study."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from forecast.errors import nearest
from forecast.project.schema.market import Inflow, SeriesFile
from forecast.project.schema.reservoir import Reservoir
from forecast.project.schema.units import Efficiency, HillChart, Outage, Unit
from forecast.project.schema.values import Amount, Monthly, Name, Number, Positive, Section, Share, Whole, rising_table

AWAY = "away"
_MOST_UNITS = 24
_HEAD_KEYS = ("head_m", "head_loss_m", "tailwater_rise_m", "min_head_m")
# The keys that each key replaces.
_ALTERNATIVES = {
    "power_curve": ("efficiency", "hill_chart", "unit", "generator_efficiency", "jets", *_HEAD_KEYS),
    "hill_chart": ("efficiency",),
    "unit": ("units",),
}
_POWERHOUSE_KEYS = (
    "capacity_mw", "max_flow_m3s", "power_curve", *_ALTERNATIVES["power_curve"], "units", "min_load", "availability",
    "export_limit_mw", "start_cost", "ramp_m3s_per_hour", "intake_limit_m3s", "canal_hours", "canal_start_m3s",
    "outage", "metered",
)  # fmt: skip


def _shortest_and_longest(value: Any) -> Any:
    if isinstance(value, list) and len(value) != 2:
        raise ValueError("but must be one lag in hours, or [shortest, longest].")
    return value if isinstance(value, list) else [value, value]


def _one_or_many(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Lag = Annotated[Amount, Field(le=72)]


class Hydro(Section):
    name: Name
    """Names its rows and columns in results."""
    kind: Literal["hydro", "lake"]
    """"hydro", or "lake" for a reservoir with a gate and no turbines, which takes none of the keys about them."""
    capacity_mw: Positive | None = None
    """The generators' limit. Needed, unless every `[[plant.unit]]` has its own."""
    head_m: Positive | None = None
    """Gross head with the reservoir full. Needed, unless there is a `power_curve`."""
    max_flow_m3s: Positive | None = None
    """The flow of all units at full load. Needed, unless they are listed under `[[plant.unit]]`."""
    efficiency: Efficiency | None = None
    """Water-to-wire: a number, [load, efficiency] points, or francis, kaplan, propeller, pelton, turgo or crossflow.
    Needed, unless a hill chart, a `power_curve` or each unit gives it."""
    hill_chart: HillChart | None = None
    """Efficiency by net head and load, in place of `efficiency`."""
    power_curve: Annotated[tuple[tuple[Amount, Amount], ...], rising_table("flow", "power")] | None = None
    """[flow in m³/s, MW] points of the whole plant as measured, in place of `efficiency` and of every key about head.
    It may be flat in places, and need not be concave."""
    generator_efficiency: Share = Field(default=0.98, gt=0)
    """Multiplies a named turbine's curve."""
    jets: Whole = Field(default=3, ge=1, le=6)
    """Of a Pelton or Turgo turbine."""
    units: Whole = Field(default=1, ge=1, le=_MOST_UNITS)
    """Equal units, which share the flow."""
    unit: tuple[Unit, ...] = Field(default=(), max_length=_MOST_UNITS)
    """Unequal units, in place of `units`. The flow is split among them for the most power."""
    min_load: Share = 0.0
    """The lowest share of its flow at which a unit runs."""
    availability: Share = Field(default=1.0, gt=0)
    """The share of energy that is left after forced outages and maintenance. It counts in an appraisal."""
    head_loss_m: Amount = 0.0
    """At full flow; it falls with the square of flow."""
    tailwater_rise_m: (
        Annotated[tuple[tuple[Amount, Number], ...], rising_table("release", "rise", never_falls=True)] | None
    ) = None
    """[release in m³/s, rise in m] points: how far the tailwater stands above the level to which `head_m` is measured.
    The release is turbine flow, spill and ecological flow together. The rise is level beyond the table's ends."""
    min_head_m: Amount = 0.0
    """The units stop below this net head."""
    ecological_flow_m3s: Monthly = (0.0,) * 12
    """Passes the turbines by, as far as there is inflow: one number, or twelve from January."""
    ecological_share: Share = 0.0
    """The share of the inflow above `ecological_flow_m3s` that passes them by as well."""
    withdrawal_m3s: Monthly = (0.0,) * 12
    """Leaves the river, from the inflow left after the ecological flow: one number, or twelve."""
    min_release_m3s: Monthly = (0.0,) * 12
    """The least release, from storage if need be: one number, or twelve. Turbined water counts."""
    release_ramp_m3s_per_hour: Positive | None = None
    """The fastest change of the release, except where a full reservoir overflows."""
    gate_m3s: Amount = 0.0
    """The most that may be spilled by choice. It does not cap what the licence needs. A lake needs it."""
    intake_limit_m3s: Annotated[tuple[tuple[Number, Amount], ...], rising_table("level", "flow", steps=True)] | None = (
        None
    )
    """[level in m, flow in m³/s] points: the most that the intake passes, by the level at the start of a step."""
    canal_hours: Annotated[tuple[Lag, Lag], BeforeValidator(_shortest_and_longest)] | None = None
    """How long water takes from the intake to the units: a lag, or [shortest, longest]."""
    canal_start_m3s: Annotated[tuple[Amount, ...], BeforeValidator(_one_or_many)] = ()
    """The intake of the steps before the first, latest first. Default: `--flow`, or else an empty canal."""
    export_limit_mw: Positive | None = None
    """The most that the grid takes from this plant."""
    start_cost: Amount = 0.0
    """For each start of one unit."""
    ramp_m3s_per_hour: Positive | None = None
    """The fastest change of turbine flow. A unit may always start to, or stop from, its minimum load."""
    downstream: str | None = None
    """The plant that receives this one's water."""
    spill_to: str | None = None
    """The plant that receives spill and ecological flow, or "away". Default: `downstream`. Water sent elsewhere is no
    part of the release."""
    travel_hours: Amount = Field(default=0.0, le=720)
    """How long the water takes to get to either."""
    owner: str | None = None
    """For `share`. Default: the plant's name."""
    reservoir: Reservoir | None = None
    """Default: run of river."""
    inflow: Inflow | None = None
    """The plant's own inflow, without what comes from a plant above."""
    level: SeriesFile | None = None
    """Readings of the level in m, each at the instant of its stamp. With `metered`, they stand in for `inflow`."""
    outage: tuple[Outage, ...] = ()
    """Planned stops."""
    metered: SeriesFile | None = None
    """Metered output in MW, for `calibrate` and `inflow`. `backtest` and `appraise` show it beside their own."""

    @property
    def design_flow_m3s(self) -> float:
        """The flow of all units at full load; 0 for a lake."""
        return sum(unit.max_flow_m3s for unit in self.unit) or self.max_flow_m3s or 0.0

    @property
    def unit_count(self) -> int:
        """However the units are given; 0 for a lake."""
        return 0 if self.kind == "lake" else len(self.unit) or self.units

    def _given(self, key: str) -> bool:
        """Whether a key is set to anything but its default."""
        return getattr(self, key) != type(self).model_fields[key].default

    @model_validator(mode="before")
    @classmethod
    def _capacity_of_units(cls, keys: Any) -> Any:
        units = keys.get("unit") if isinstance(keys, dict) and "capacity_mw" not in keys else None
        if not units or not isinstance(units, list):
            return keys
        sizes = [unit.get("capacity_mw") if isinstance(unit, dict) else None for unit in units]
        if all(isinstance(size, int | float) and size > 0 for size in sizes):
            return keys | {"capacity_mw": sum(size or 0 for size in sizes)}
        return keys

    @model_validator(mode="after")
    def _has_what_its_kind_needs(self) -> Self:
        if self.kind == "lake":
            if key := next(filter(self._given, _POWERHOUSE_KEYS), None):
                raise ValueError(f'{key} is given for a lake, which has no turbines. Remove it, or set kind = "hydro".')
            if self.reservoir and not self.gate_m3s:
                raise ValueError("gate_m3s is missing or 0. Give the most that the lake's gate can pass.")
            needed: dict[str, object] = {"reservoir": self.reservoir}
        else:
            each_has_its_own = self.unit and all(unit.efficiency for unit in self.unit)
            needed = {
                "capacity_mw": self.capacity_mw,
                "head_m": self.head_m or self.power_curve,
                "max_flow_m3s": self.design_flow_m3s,
                "efficiency": self.efficiency or self.hill_chart or self.power_curve or each_has_its_own,
            }
        if missing := [key for key, value in needed.items() if not value]:
            others = f" So {'is' if len(missing) == 2 else 'are'} {', '.join(missing[1:])}." * (len(missing) > 1)
            raise ValueError(f"{missing[0]} is missing. Add it; docs/project-file.md says what it means.{others}")
        for key, replaced in _ALTERNATIVES.items():
            if self._given(key) and (other := next(filter(self._given, replaced), None)):
                raise ValueError(f"{key} and {other} exclude each other, as {key} takes its place. Remove one.")
        return self

    @model_validator(mode="after")
    def _units_add_up(self) -> Self:
        names = [unit.name for unit in self.unit]
        if len(set(names)) < len(names):
            raise ValueError(f"unit.name {max(names, key=names.count)!r} is used twice. Give each unit its own.")
        if self.max_flow_m3s and not math.isclose(self.max_flow_m3s, self.design_flow_m3s, rel_tol=1e-3):
            raise ValueError(
                f"max_flow_m3s is {self.max_flow_m3s:g}, but the units' flows add up to {self.design_flow_m3s:g}. "
                "Remove it: the plant's is their sum."
            )
        for outage in self.outage:
            if outage.names and not names:
                raise ValueError("outage.names needs units listed under [[plant.unit]]. For equal ones, give `units`.")
            if unknown := [name for name in outage.names if name not in names]:
                raise ValueError(f"outage.names has {unknown[0]!r}, which is not a unit. {nearest(unknown[0], names)}")
            if (outage.units or 0) > self.unit_count:
                raise ValueError(f"outage.units is {outage.units}, above plant.units. Lower it.")
            if names and outage.units not in (None, 0, len(names)):
                raise ValueError("outage.units does not say which of the unequal units are out. Give `names` instead.")
        return self

    @model_validator(mode="after")
    def _waterway_is_possible(self) -> Self:
        if self.canal_hours and self.canal_hours[0] > self.canal_hours[1]:
            raise ValueError("canal_hours is out of order. Give [shortest, longest].")
        if self.canal_start_m3s and self.canal_hours is None:
            raise ValueError("canal_start_m3s has no effect without canal_hours. Add the canal's lag.")
        if self.intake_limit_m3s and self.reservoir is None:
            raise ValueError("intake_limit_m3s needs the levels of a plant.reservoir. Add one, or lower max_flow_m3s.")
        if self.power_curve and not any(power for _, power in self.power_curve):
            raise ValueError("power_curve gives no power at any flow. Give [flow, MW] points.")
        if self.head_m is None:
            return self
        if self.min_head_m >= self.head_m:
            raise ValueError(
                f"min_head_m is {self.min_head_m:g}, not below head_m ({self.head_m:g}), so the units would never run. "
                "Give the least net head, not a level."
            )
        if self.tailwater_rise_m is not None:
            at_full_flow = np.interp(self.design_flow_m3s, *np.array(self.tailwater_rise_m).T)
            if at_full_flow + self.head_loss_m >= self.head_m:
                raise ValueError(
                    f"tailwater_rise_m is {at_full_flow:g} m at max_flow_m3s, which leaves nothing of head_m "
                    f"({self.head_m:g} m). Give [release, rise] in that order, and the rise, not the level above the "
                    "sea."
                )
        return self


class Fixed(Section):
    name: Name
    """Names it in results."""
    kind: Literal["fixed"]
    """"fixed": a plant known only by its yield study."""
    annual_energy_mwh: Positive
    """The P50 of the first year."""
    annual_energy_p90_mwh: Positive | None = None
    """The one-year P90. Half its variance is taken to last for life, and half to change yearly."""
    degradation: Share = 0.0
    """The share of output lost each year."""
    capacity_mw: Positive | None = None
    """Needed only for a capacity payment."""

    @model_validator(mode="after")
    def _below_median(self) -> Self:
        if (self.annual_energy_p90_mwh or 0) > self.annual_energy_mwh:
            raise ValueError(
                "annual_energy_p90_mwh is above annual_energy_mwh. P90 is the energy exceeded nine years in ten."
            )
        return self
