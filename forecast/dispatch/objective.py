"""The dispatch objective. Every optimiser, bound and report prices a step with `stage_value`, and with nothing else.

    maximise  Σ_plants Σ_steps stage_value + Σ_plants terminal value of the volume left

Money is in the project's currency throughout.
"""

from typing import Any, NamedTuple

import numpy as np

from forecast.compiled import compiled, inlined


class Terms(NamedTuple):
    """The prices of one step of one plant. Python code holds them as an array of `TERMS`, a record for each step."""

    hours: float  # the step's length
    price: float  # paid for a MWh
    cost_per_mwh: float  # variable O&M, and water fees on energy
    cost_per_m3: float  # water fees on the turbined volume
    sold_mw: float  # what the other hydro plants leave to deliver; NaN while the position is open
    short_cost: float  # for a MWh less than was sold, besides the price
    long_cost: float  # for a MWh more
    renewable_mw: float  # what wind and sun offer on the same connection
    renewable_margin: float  # what a MWh of theirs earns after its running costs
    room_mw: float  # what the other hydro plants leave of that connection
    release_value: float  # what a m³ released is worth to the plants below
    useful_m3s: float  # the release up to which it is worth that
    diverted_value: float  # the same for spill that is sent elsewhere
    intake_value: float  # what a m³ taken in is worth for being in the canal when the horizon ends
    owed_m3s: float  # the release that the plants below need to keep their rules
    proximal_weight: float  # an hour's charge for each (m³/s)² of intake and gate flow away from `proximal_m3s`
    proximal_m3s: float
    violation_price: float  # for each m³ by which a limit is broken


class Operation(NamedTuple):
    """The fields of `plants.hydro.Step` that are priced, for callers that take them from a table."""

    intake_m3s: float
    gate_m3s: float
    turbine_m3s: float
    release_m3s: float
    diverted_m3s: float
    power_mw: float
    start_cost: float
    violation_m3: float


class Stage(NamedTuple):
    """What a step is worth, the parts of it that are cash, and the derivatives of `value`."""

    value: float
    sales: float
    running_cost: float
    start_cost: float
    imbalance_cost: float
    renewable_mw: float  # what wind and sun deliver
    renewable_revenue: float
    by_intake: float
    by_gate: float
    by_turbine: float
    by_release: float
    by_diverted: float
    by_power: float
    by_violation: float
    by_sold: float
    by_room: float


TERMS = np.dtype([(name, float) for name in Terms._fields])
STAGE = np.dtype([(name, float) for name in Stage._fields])


@inlined
def stage_value(terms: Terms, done: Any, smoothing_mw: float) -> Stage:
    """The value of one step of h hours (Δt seconds). `done` is a `Step`, an `Operation` or a schedule's record.

        value = price P h − (c_E P h + c_W Q Δt) − start costs + margin X h − imbalance
                + (w min(R, useful) + w_D D + w_U U) Δt − μ (U + G − O₀)² h − M (violation + max(owed − R, 0) Δt)

        X         = min(wind and sun on offer, room − P), or 0 where their margin is negative
        imbalance = (long × max(P + X − sold, 0) + short × max(sold − P − X, 0)) h

    P is power in MW. U, G, Q, R and D are the intake, the gate's flow, the turbine flow, the release and the water sent
    elsewhere, in m³/s. The first line is cash. The second steers the search: w and μ coordinate a cascade (prices on
    water, and a proximal term around the outflow O₀), and M is an exact penalty (Nocedal and Wright, Numerical
    Optimization, 2006, section 17.2). Where `smoothing_mw` is above 0, |P + X − sold| becomes
    √((P + X − sold)² + smoothing²), which has a gradient everywhere.
    """
    hours = terms.hours
    seconds = 3600 * hours
    sales = terms.price * hours * done.power_mw
    running_cost = terms.cost_per_mwh * hours * done.power_mw + terms.cost_per_m3 * seconds * done.turbine_m3s

    renewable = 0.0
    crowded = 0.0
    if terms.renewable_mw > 0 and terms.renewable_margin >= 0:
        renewable = min(terms.renewable_mw, max(terms.room_mw - done.power_mw, 0.0))
        crowded = 1.0 * (renewable < terms.renewable_mw)
    renewable_revenue = terms.renewable_margin * hours * renewable

    imbalance_cost = 0.0
    by_sold = 0.0
    if not np.isnan(terms.sold_mw):
        excess = done.power_mw + renewable - terms.sold_mw
        size = np.sqrt(excess**2 + smoothing_mw**2) if smoothing_mw else abs(excess)
        mean_cost = (terms.long_cost + terms.short_cost) / 2 * hours
        skew = (terms.long_cost - terms.short_cost) / 2 * hours
        imbalance_cost = mean_cost * size + skew * excess
        by_sold = mean_cost * excess / size + skew if size else 0.0
    by_room = crowded * (terms.renewable_margin * hours - by_sold)

    away = done.intake_m3s + done.gate_m3s - terms.proximal_m3s
    by_away = -2 * terms.proximal_weight * hours * away
    owing = max(terms.owed_m3s - done.release_m3s, 0.0)
    water = terms.release_value * min(done.release_m3s, terms.useful_m3s) + terms.diverted_value * done.diverted_m3s
    steering = (water + terms.intake_value * done.intake_m3s) * seconds + by_away * away / 2
    steering -= terms.violation_price * (done.violation_m3 + owing * seconds)
    return Stage(
        value=sales - running_cost + renewable_revenue - imbalance_cost + (steering - done.start_cost),
        sales=sales,
        running_cost=running_cost,
        start_cost=done.start_cost,
        imbalance_cost=imbalance_cost,
        renewable_mw=renewable,
        renewable_revenue=renewable_revenue,
        by_intake=terms.intake_value * seconds + by_away,
        by_gate=by_away,
        by_turbine=-terms.cost_per_m3 * seconds,
        by_release=(terms.release_value * (done.release_m3s < terms.useful_m3s) + terms.violation_price * (owing > 0))
        * seconds,
        by_diverted=terms.diverted_value * seconds,
        by_power=(terms.price - terms.cost_per_mwh) * hours - by_sold - by_room,
        by_violation=-terms.violation_price,
        by_sold=by_sold,
        by_room=by_room,
    )


@inlined
def terms_at(terms: np.ndarray, t: int) -> Terms:
    """One step's record as plain numbers, which a compiled loop can keep in registers."""
    own = terms[t]
    return Terms(
        own.hours,
        own.price,
        own.cost_per_mwh,
        own.cost_per_m3,
        own.sold_mw,
        own.short_cost,
        own.long_cost,
        own.renewable_mw,
        own.renewable_margin,
        own.room_mw,
        own.release_value,
        own.useful_m3s,
        own.diverted_value,
        own.intake_value,
        own.owed_m3s,
        own.proximal_weight,
        own.proximal_m3s,
        own.violation_price,
    )


@inlined
def worth_of_mw(terms: Terms) -> float:
    """What a step's first MW adds to its value; never below 0."""
    return max(stage_value(terms, Operation(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0).by_power, 0.0)


@inlined
def value_of_volume(values: np.ndarray, storage_m3: float, volume_m3: float) -> tuple[float, float]:
    """Value and slope of a value function, such as the terminal value, given at even volumes from empty to full."""
    if storage_m3 <= 0:
        return values[-1], 0.0
    cells = len(values) - 1
    place = volume_m3 / storage_m3 * cells
    node = min(max(int(place), 0), cells - 1)
    rise = values[node + 1] - values[node]
    return values[node] + rise * (place - node), rise * cells / storage_m3


def stages(terms: np.ndarray, steps: np.ndarray, smoothing_mw: float = 0.0) -> np.ndarray:
    """`stage_value` of each of one plant's steps, as an array of `STAGE` in their shape."""
    found = np.empty(terms.shape, STAGE)
    _fill_stages(terms.ravel(), steps.ravel(), smoothing_mw, found.view(float).reshape(terms.size, -1))
    return found


@compiled
def _fill_stages(terms: np.ndarray, steps: np.ndarray, smoothing_mw: float, found: np.ndarray) -> None:
    for t in range(len(terms)):
        for k, part in enumerate(stage_value(terms_at(terms, t), steps[t], smoothing_mw)):
            found[t, k] = part


@compiled
def marginal_values(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What a MW and a turbined m³/s add to each step's value. With an open position, the value is linear in both."""
    by_power = np.empty(len(terms))
    by_turbine = np.empty(len(terms))
    for t in range(len(terms)):
        idle = stage_value(terms_at(terms, t), Operation(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0)
        by_power[t] = idle.by_power
        by_turbine[t] = idle.by_turbine
    return by_power, by_turbine
