from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator

from forecast.errors import InputError
from forecast.plants.hydro import Controls, PlantState, open_conditions, step
from forecast.plants.partials import Partials
from forecast.plants.reservoir import Reservoir
from forecast.plants.turbines import turbine_curve, turbine_efficiency, unusual_head
from forecast.plants.units import HillChart, Unit, commitment_table
from tests.dispatch.cases import CURVE, SAF


def test_power_by_hand():
    flow = 0.8 * 2 * 17.03 / 3
    assert SAF.power_mw(flow, 2, 600_000) == pytest.approx(9.81e-3 * 0.915 * flow * (129.5 - 4 * (1.6 / 3) ** 2))


LAKE = Reservoir.of_table(np.array([[0, 0], [1, 3e3], [2, 9e3], [4, 3e4]]), 0, 4)
PLAIN = replace(SAF, reservoir=LAKE, ramp_m3s_per_hour=12.0, export_limit_mw=15.0)
PLAIN = replace(PLAIN, tailwater_rise_m=((2, 0), (10, 3), (30, 5)))
CHART = HillChart((115, 125, 129), (0.3, 0.7, 1), ((0.6, 0.85, 0.86), (0.7, 0.9, 0.9), (0.75, 0.92, 0.9)))
UNITS = Unit("a", 4, CURVE, 0.4, 4.2), Unit("b", 7, (), 0.2), Unit("c", 6.03, ((0.3, 0.8), (0.6, 0.91), (1, 0.85)), 0.3)
LICENSED = replace(PLAIN, ecological_share=0.2, release_ramp_m3s_per_hour=10.0, gate_m3s=2.0, min_head_m=122.0)
PLANTS = {
    "plain": PLAIN,
    "licensed": replace(LICENSED, intake_limit_m3s=((0, 8), (3, 20))),
    "hill chart": replace(LICENSED, efficiency=(), hill_chart=CHART, spill_to="away"),
    "unequal units": replace(PLAIN, unit=UNITS, hill_chart=CHART),
    "canal": replace(LICENSED, canal_hours=(0.1, 0.5)),
    "measured curve": replace(PLAIN, power_curve=((0, 0), (3, 0), (8, 9), (10, 9), (17, 14))),
}


def stepped(plant, commitment, at):
    conditions = open_conditions(1).view(np.recarray)
    given = {"seconds": 900, "ecological_m3s": 1, "withdrawal_m3s": 2, "in_service": 2, "max_volume_m3": 2.8e4}
    given |= {"inflow_m3s": at.inflow, "min_volume_m3": at.min_volume, "min_release_m3s": 5 * bool(plant.gate_m3s)}
    for name, value in (given | {"canal_share": plant.canal_weights(0.25)[0]}).items():
        conditions[name] = value
    state = PlantState(at.volume, 1.0, at.last_turbine, at.last_release, at.canal)
    return step(plant.parameters, conditions[0], state, Controls(at.intake, at.gate, commitment, 0.5))


@pytest.mark.parametrize("name", PLANTS)
def test_a_step_conserves_water_and_its_derivatives_match_finite_differences(name):
    plant, random, met = PLANTS[name], np.random.default_rng(0), set()
    results = "turbine_m3s", "release_m3s", "diverted_m3s", "volume_m3", "power_mw", "violation_m3"
    for _ in range(60):
        commitment = random.integers(1, plant.all_units + 1)
        most = [1.05 * plant.flow_range_m3s(commitment)[1], 3, random.choice([4, 40]), 1e4, 3e4, 9, 8, 20]
        at = Partials(*random.uniform(0, most))
        at = at._replace(canal=at.canal * plant.has_canal)
        if plant.unit:  # the load split knows only the load range
            at = at._replace(intake=random.uniform(*plant.flow_range_m3s(commitment)))
        done = stepped(plant, commitment, at)
        in_canal = at.intake - done.turbine_m3s - done.bypass_m3s
        kept = at.inflow - done.withdrawal_m3s - done.release_m3s - done.diverted_m3s - in_canal
        assert done.volume_m3 == pytest.approx(max(at.volume + kept * 900, 0), abs=1e-6)
        met |= {(done.spill_m3s > at.gate, done.volume_m3 < at.min_volume)}
        for field, nudge in zip(Partials._fields, [1e-6, 1e-6, 1e-6, 1e-3, 1e-3, 1e-6, 1e-6, 1e-6]):
            if field == "canal" and not plant.has_canal:
                continue
            up, down = (
                stepped(plant, commitment, at._replace(**{field: getattr(at, field) + d})) for d in (nudge, -nudge)
            )
            for result in results:
                slope = (getattr(up, result) - getattr(down, result)) / (2 * nudge)
                claimed = getattr(getattr(done, "d_" + result.split("_")[0].replace("power", "generation")), field)
                rounding = 1e-11 * (1 + getattr(done, result)) / nudge
                assert claimed == pytest.approx(slope, rel=1e-4, abs=rounding), (result, field)
    assert len(met) >= 3


@pytest.mark.parametrize("volume_m3", [0, 3e4])
def test_no_split_on_a_fine_grid_gives_more_power(volume_m3):
    plant = replace(
        PLANTS["unequal units"], capacity_mw=99, export_limit_mw=99, head_loss_m=0, tailwater_rise_m=((0, 0),)
    )
    head_m = 126 + float(LAKE.level_m(volume_m3))
    on_chart = RegularGridInterpolator((CHART.heads_m, CHART.loads), CHART.efficiency)

    def power_mw(unit, flow):
        load = flow / unit.max_flow_m3s
        if unit.efficiency:
            efficiency = np.interp(load, *np.array(unit.efficiency).T)
        else:
            efficiency = on_chart((min(head_m, 129), load.clip(0.3, 1)))
        can_run = (load >= unit.min_load - 1e-9) & (load <= 1 + 1e-9)
        return np.where(
            can_run, np.minimum(9.81e-3 * efficiency * flow * head_m, unit.capacity_mw), np.where(flow, -np.inf, 0)
        )

    def brute_mw(flow, one, other, rest):
        """Two units on a grid, and the third with what is left."""
        first, second = np.meshgrid(
            *(np.append(0, np.linspace(u.min_load, 1, 141)) * u.max_flow_m3s for u in (one, other))
        )
        return (power_mw(one, first) + power_mw(other, second) + power_mw(rest, flow - first - second)).max()

    for flow in np.linspace(1.5, 17, 20):
        brute = max(brute_mw(flow, *UNITS[k:], *UNITS[:k]) for k in range(3))
        assert plant.best_power_mw(flow, volume_m3) == pytest.approx(brute, rel=4e-4)


def test_identical_units_are_grouped_and_too_many_unlike_ones_are_refused():
    assert len(commitment_table((*[replace(UNITS[0], name=name) for name in "xyz"], UNITS[1]))) == 4 * 2
    with pytest.raises(InputError, match="512 different ways"):
        commitment_table(tuple(Unit(str(size), size, CURVE) for size in range(1, 10)))


@pytest.mark.parametrize(
    ("hours", "step_hours", "weights"),
    [
        ((0.75, 1.25), 0.25, [0, 0, 0, 1 / 3, 1 / 3, 1 / 3]),
        ((0.25, 0.25), 1, [0.75, 0.25]),
        ((2, 2), 1, [0, 0, 1]),
        ((0.75, 1.25), 1, [1 / 6, 2 / 3, 1 / 6]),
    ],
)
def test_a_canal_spreads_an_intake_over_its_lags(hours, step_hours, weights):
    assert replace(SAF, canal_hours=hours).canal_weights(step_hours) == pytest.approx(weights)


def test_turbines_match_the_canmet_formulas(reference):
    table = pd.read_csv(reference / "data/rivers/turbine_curves.csv")
    assert table["turbine"].nunique() == 6
    for (name, head, flow), rows in table.groupby(["turbine", "head_m", "design_flow_m3s"]):
        found = turbine_efficiency(name.lower(), rows["load"].to_numpy(), head, flow)
        np.testing.assert_allclose(found, rows["efficiency"], atol=1e-4)


def test_the_generator_multiplies_the_curve():
    assert turbine_curve("crossflow", 30, 2, 0.95)[-1] == pytest.approx([1, 0.79 * 0.95])


@pytest.mark.parametrize(("name", "head", "flow"), [("francis", 12, 5), ("pelton", 300, 0.001)])
def test_a_formula_outside_its_range_asks_for_a_curve(name, head, flow):
    with pytest.raises(InputError, match="maker's curve"):
        turbine_curve(name, head, flow, 0.98)


def test_an_unusual_head_is_named():
    assert unusual_head("turgo", 40) and unusual_head("kaplan", 80) and not unusual_head("pelton", 200)
