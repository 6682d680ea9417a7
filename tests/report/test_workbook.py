"""The workbook against the appraisal, as LibreOffice recalculates it. All projects here are made up."""

from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import forecast

HOSTILE = "=1+1 </script><img src=x>"
PROJECT = f"""
name = "{HOSTILE}"
currency = "=2+2"
[[plant]]
name = "park"
kind = "fixed"
annual_energy_mwh = 40_000
annual_energy_p90_mwh = 34_000
degradation = 0.005
capacity_mw = 15
[revenue]
scheme = "tariff"
price_per_mwh = 80
escalation = 0.01
years = 8
price_level_per_mwh = 55
price_growth = 0.02
[support]
certificates = {{ price_per_mwh = 6, years = 5 }}
capacity_payment = {{ per_mw_year = 5_000, years = 10, escalation = 0.02 }}
grant = {{ amount = 1_000_000 }}
soft_loan = {{ rate = 0.02, share = 0.5, years = 4 }}
tax_relief = {{ tax_rate = 0.1, years = 6 }}
[finance]
capex = 20_000_000
construction_years = 2
life_years = 16
discount_rate = 0.07
inflation = 0.02
energy_loss = 0.02
om_fixed_per_year = 300_000
om_variable_per_mwh = 2
om_share_of_revenue = 0.02
insurance_share_of_capex = 0.003
other_income_per_year = 20_000
tax_rate = 0.25
depreciation_years = 6
refurbishment = [{{ year = 7, cost = 2_000_000 }}]
[finance.debt]
share = 0.7
rate = 0.06
tenor_years = 12
grace_years = 1
reserve_months = 6
lockup_dscr = 1.3
[uncertainty]
lifetimes = 20
capex_overrun = 0.05
"""
VARIANTS = f"""
[[variant]]
name = "{HOSTILE}"
[[variant]]
name = "007"
revenue.scheme = "cfd"
revenue.reference = "yearly"
finance.life_years = 14
finance.debt.repayment = "equal_principal"
uncertainty.delay_years = 1
"""
# Cells by their names, and the same change in the project file.
EDITS = {
    "tariff": ({"tariff_per_mwh": 65, "tariff_years": 11}, {"revenue.price_per_mwh": 65, "revenue.years": 11}),
    "energy and price": (
        {"annual_energy_mwh": 30_000, "price_level_per_mwh": 70, "price_growth": 0.0, "energy_loss": 0.05},
        {"plant.annual_energy_mwh": 30_000, "plant.annual_energy_p90_mwh": 25_000, "finance.energy_loss": 0.05,
         "revenue.price_level_per_mwh": 70, "revenue.price_growth": 0.0},
    ),
    "timing": (
        {"construction_years": 4, "delay_years": 1, "life_years": 13, "capex": 18e6, "discount_rate": 0.09},
        {"finance.construction_years": 4, "uncertainty.delay_years": 1, "finance.life_years": 13,
         "finance.capex": 18e6, "finance.discount_rate": 0.09},
    ),
    "sculpted": (
        {"repayment": "sculpted", "target_dscr": 1.8, "debt_rate": 0.08, "grace_years": 2, "tenor_years": 14},
        {"finance.debt": {"repayment": "sculpted", "target_dscr": 1.8, "rate": 0.08, "grace_years": 2,
                          "tenor_years": 14}},
    ),
    "tax": (
        {"tax_losses": "refund", "depreciation_convention": "half_year", "tax_rate": 0.3},
        {"finance": {"tax_losses": "refund", "depreciation_convention": "half_year", "tax_rate": 0.3}},
    ),
    "two roots": ({"closing_cost": 9e6}, {"finance.closing_cost": 9e6}),
    "no root": ({"om_fixed_per_year": 9e6}, {"finance.om_fixed_per_year": 9e6}),
    "no loan": ({"debt_share": 0}, {"finance.debt": None, "support.soft_loan": None}),
}  # fmt: skip
RESULTS = {"equity_npv": "npv", "equity_irr": "irr"} | {
    name: name for name in ("min_dscr", "unlevered_npv", "unlevered_irr")
}


def cell(book, name):
    sheet, place = next(book.defined_names[name].destinations)
    return book[sheet][place]


def stored(path):
    return openpyxl.load_workbook(path, data_only=True)


def assert_same_results(book, variant):
    for name, key in RESULTS.items():
        expected = variant["base_case"][key]
        missing = expected is None or np.isnan(expected)
        assert cell(book, name).value == ("none" if missing else pytest.approx(expected, rel=1e-7)), name


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The project, its appraisal and its workbook: alone, and with variants."""
    found = {}
    for name, text in (("alone", PROJECT), ("variants", PROJECT + VARIANTS)):
        folder = tmp_path_factory.mktemp(name)
        (folder / "project.toml").write_text(text)
        result = forecast.appraise(project := forecast.load_project(folder / "project.toml"), jobs=1)
        forecast.save(result, folder)
        found[name] = project, result, folder / "cash_flow.xlsx"
    return found


@pytest.fixture(scope="module")
def recalculated(saved, recalculate, tmp_path_factory):
    """openpyxl drops the stored values, so every number in these comes from LibreOffice."""
    folder = tmp_path_factory.mktemp("edited")
    edits = {name: ("alone", cells) for name, (cells, _) in EDITS.items()}
    edits |= {"alone": ("alone", {}), "first": ("variants", {"variant": 1}), "second": ("variants", {"variant": 2})}
    edits["impossible"] = "alone", {"construction_years": 9, "tenor_years": 17}
    for name, (source, cells) in edits.items():
        book = openpyxl.load_workbook(saved[source][2])
        for key, value in cells.items():
            cell(book, key).value = value
        book.save(folder / f"{name}.xlsx")
    return dict(zip(edits, map(stored, recalculate([folder / f"{name}.xlsx" for name in edits]))))


def test_the_stored_values_are_the_appraisals(saved):
    for _, result, path in saved.values():
        assert_same_results(book := stored(path), result.best)
        assert cell(book, "p90_equity_npv").value == pytest.approx(result.best["npv"]["p90"])
        assert not any("workbook" in warning for warning in result.notes.warnings)


def test_every_stored_value_is_what_libreoffice_works_out(saved, recalculated):
    _, result, path = saved["variants"]
    chosen = "first" if result.best["name"] == HOSTILE else "second"
    for ours, theirs in ((stored(saved["alone"][2]), recalculated["alone"]), (stored(path), recalculated[chosen])):
        cells = [one for sheet in ours for row in sheet for one in row if one.value is not None]
        assert len(cells) > 2000
        for one in cells:
            expected = one.value if isinstance(one.value, str) else pytest.approx(one.value, rel=1e-8, abs=1e-6)
            assert theirs[one.parent.title][one.coordinate].value == expected, one


@pytest.mark.parametrize("edit", EDITS)
def test_a_changed_input_gives_what_a_new_appraisal_does(saved, recalculated, edit):
    project, before, _ = saved["alone"]
    again, book = forecast.appraise(project.changed(None, EDITS[edit][1]), lifetimes=2, jobs=1), recalculated[edit]
    assert again.best["base_case"]["npv"] != pytest.approx(before.best["base_case"]["npv"])
    assert_same_results(book, again.best)
    assert cell(book, "check_agrees").value.startswith("No")
    assert [cell(book, f"check_{name}").value for name in ("years", "output", "tenor", "priced", "cash")] == ["OK"] * 5
    if edit == "two roots":
        assert any("base case has several IRRs" in warning for warning in again.notes.warnings)
    assert (cell(book, "equity_irr").value == "none") == (edit == "no root")


def test_the_checks_say_when_inputs_do_not_fit_together(recalculated):
    said = [cell(recalculated["impossible"], f"check_{name}").value for name in ("years", "tenor")]
    assert said == ["No: shorten construction or delay", "No: mend the tenor or the grace"]


def test_one_cell_chooses_the_variant(saved, recalculated):
    for name, variant in zip(("first", "second"), saved["variants"][1].variants):
        assert_same_results(book := recalculated[name], variant)
        assert cell(book, "variant_name").value == variant["name"]
        assert cell(book, "mean_equity_npv").value == pytest.approx(variant["npv"]["mean"])
        assert cell(book, "check_agrees").value == "OK"


def test_the_cash_flow_is_all_formulas_and_users_text_is_none(saved):
    book = openpyxl.load_workbook(saved["variants"][2])
    kinds = {one.data_type for row in book["Cash flow"] for one in row if one.value is not None}
    assert kinds == {"f", "s"}
    theirs = [
        one for sheet in book for row in sheet for one in row if "1+1" in str(one.value) or "2+2" in str(one.value)
    ]
    assert len(theirs) > 50
    assert {one.data_type for one in theirs} == {"s"}
    assert book["Summary"]["A1"].value == HOSTILE


def test_formulas_that_miss_the_appraisal_are_warned_of(saved, tmp_path):
    result = saved["alone"][1]
    (name, case), notes = *result.base_cases.items(), type(result.notes)()
    unexplained = replace(case, lifetimes=replace(case.lifetimes, revenue=case.lifetimes.revenue * 1.001))
    forecast.save(replace(result, base_cases={name: unexplained}, notes=notes), tmp_path)
    assert "formulas do not give the base case" in notes.warnings[0]
    assert cell(stored(tmp_path / "cash_flow.xlsx"), "check_agrees").value.startswith("No")
