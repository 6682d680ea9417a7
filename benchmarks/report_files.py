"""The workbook recalculated in LibreOffice against the appraisal, and what the report costs. Needs soffice on PATH."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import openpyxl
from measuring import reference

import forecast

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.samples.loans import book  # noqa: E402

RESULTS = {"equity_npv": "npv", "equity_irr": "irr", "min_dscr": "min_dscr"}
# Cells by their names, and the same change in the project file.
EDITS = [
    ({}, {}),
    ({"capex": 19e6, "construction_years": 3}, {"finance.capex": 19e6, "finance.construction_years": 3}),
    ({"price_growth": 0.01, "tax_rate": 0.3}, {"revenue.price_growth": 0.01, "finance.tax_rate": 0.3}),
    ({"repayment": "sculpted", "target_dscr": 2.0}, {"finance.debt": {"repayment": "sculpted", "target_dscr": 2.0}}),
]


def cell(workbook, name):
    sheet, place = next(workbook.defined_names[name].destinations)
    return workbook[sheet][place]


def cpu_seconds(work):
    began = time.process_time()
    return work(), time.process_time() - began


def agreement(folder):
    project = forecast.load_project(reference() / "cases/studies/dranse.toml").changed(
        None, {"uncertainty.capture": 0.95}
    )
    results = [forecast.appraise(project.changed(None, keys), jobs=1) for _, keys in EDITS]
    print(
        f"Tables, workbook and page of an appraisal: {cpu_seconds(lambda: forecast.save(results[0], folder))[1]:.2f} s"
    )
    edited = [folder / f"{k}.xlsx" for k in range(len(EDITS))]
    for path, (cells, _) in zip(edited, EDITS):
        workbook = openpyxl.load_workbook(folder / "cash_flow.xlsx")  # which drops the stored values
        for name, value in cells.items():
            cell(workbook, name).value = value
        workbook.save(path)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "again", *edited]
    subprocess.run(command, check=True, capture_output=True)
    for path, result, (cells, _) in zip(edited, results, EDITS):
        workbook, ours = openpyxl.load_workbook(folder / "again" / path.name, data_only=True), result.best["base_case"]
        gaps = (f"{key} {abs(cell(workbook, name).value / ours[key] - 1):.0e}" for name, key in RESULTS.items())
        print(f"Relative difference, {', '.join(cells) or 'nothing'} changed: {', '.join(gaps)}")


def page_of_scores(folder):
    book(1_000_000).to_csv(folder / "book.csv", index=False)
    result, scoring = cpu_seconds(lambda: forecast.score(folder / "book.csv", out=folder / "scores.csv"))
    page = cpu_seconds(lambda: forecast.save(result, folder / "scores.csv"))[1]
    print(f"A million rows: {scoring:.1f} s to score, and {page:.2f} s for the page ({page / scoring:.1%})")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        page_of_scores(Path(scratch))
        agreement(Path(scratch))
