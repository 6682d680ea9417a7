import numpy as np
import pandas as pd
import pytest

from forecast.errors import InputError
from forecast.plants.hydro import power_mw
from forecast.plants.turbines import turbine_curve, turbine_efficiency, unusual_head
from tests.dispatch.cases import SAF


def test_power_by_hand():
    flow = 0.8 * 2 * 17.03 / 3
    assert power_mw(SAF.packed, flow, 2, 0.5)[0] == pytest.approx(9.81e-3 * 0.915 * flow * (129.5 - 4 * (1.6 / 3) ** 2))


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
