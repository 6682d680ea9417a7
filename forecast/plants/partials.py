"""The partial derivatives that a step of the hydro plant carries beside each of its results."""

from typing import NamedTuple

from forecast.compiled import inlined


class Partials(NamedTuple):
    """The derivatives of one result of a step."""

    intake: float  # by this step's intake
    gate: float  # by what it sends through the gate
    inflow: float
    min_volume: float
    volume: float  # by the volume at its start
    canal: float  # by what arrives of earlier intakes
    last_turbine: float  # by the turbine flow of the step before
    last_release: float


# The derivatives of a constant, and of each input by itself.
CONSTANT = Partials(*[0.0] * 8)
INTAKE, GATE, INFLOW, MIN_VOLUME, VOLUME, CANAL, LAST_TURBINE, LAST_RELEASE = (
    CONSTANT._replace(**{name: 1.0}) for name in Partials._fields
)


@inlined
def add_partials(d: Partials, factor: float, other: Partials) -> Partials:
    """The chain rule's one operation: d + factor × other."""
    return Partials(
        d.intake + factor * other.intake,
        d.gate + factor * other.gate,
        d.inflow + factor * other.inflow,
        d.min_volume + factor * other.min_volume,
        d.volume + factor * other.volume,
        d.canal + factor * other.canal,
        d.last_turbine + factor * other.last_turbine,
        d.last_release + factor * other.last_release,
    )
