"""Each job's page in Chromium, from results in which every name that a user can give is a trap."""

import base64
import html
import json
import re
import shutil
import subprocess
from dataclasses import replace

import pandas as pd
import plotly.graph_objects as go
import pytest

import forecast
from forecast.notes import Notes
from tests.samples.study import MONEY, OPERATING, PLANT, write_study

HOSTILE = "=1+1 </script><img src=x>"
LINK = "<a href='x'>a</a>"  # Plotly would draw this as a link
QUICK = {"effort": 0.03, "jobs": 1}
BELOW = PLANT.replace('"saf"', '"below"').replace("400_000", "60_000").split("[plant.inflow]")[0]
FIXED = """
name = "{name}"
currency = "{currency}"
[[plant]]
name = "{name}"
kind = "fixed"
annual_energy_mwh = 50_000
annual_energy_p90_mwh = {p90}
[revenue]
scheme = "tariff"
price_per_mwh = {price}
years = 15
price_level_per_mwh = 50
"""
TITLES = {
    "run": ["Distribution of the NPV", "Flow duration", "Debt service cover", "Mean NPV with one input moved",
            "What drives the score", "Price, power and level", "Bid curves", "last week's", "Calibration of the"],
    "appraise": ["NPV of each variant", "Distribution of the NPV", "Equity cash flow"],
    "backtest": ["Cumulative revenue", "Price, power and level", "Load of each unit", "Net head", "Flows"],
    "hindsight": ["The whole period", "A typical week", "Load of each unit", "Net head", "Flows"],
    "evaluate": ["The worst week", "Calibration of the", "Error by lead time"],
    "score": ["The book by rating band", "for the largest risk"],
    "portfolio": ["Return against volatility", "Return against CVaR 10%", "The frontier under other"],
}  # fmt: skip


def fixed(folder, name, *, p90=42_000, price=70, more=MONEY):
    path = folder / f"fixed-{len(list(folder.glob('fixed-*')))}.toml"
    path.write_text(FIXED.format(name=name, currency=LINK, p90=p90, price=price) + more, encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    text = OPERATING.replace("Small", HOSTILE).replace('"EUR"', f'"{LINK}"').replace('"saf"', f'"{HOSTILE}"')
    money = MONEY + "[uncertainty]\ncapture = 0.95\n"
    # The delivery day is the one of 25 hours.
    hydro = write_study(folder, text + money, "2023-08-01", "2024-10-27")
    below = text.replace("units = 3", f'units = 3\ndownstream = "{LINK}"') + BELOW.replace("below", LINK)
    (cascade := folder / "cascade.toml").write_text(below, encoding="utf-8")
    recent = write_study(folder / "recent", text)
    variants = f'[[variant]]\nname = "{HOSTILE}"\n[[variant]]\nname = "{LINK}"\nfinance.capex = 31e6\n'
    indicators = {"dscr": [1.2, 1.8, "n/a"], "working_capital_ratio": 0.3, "irr_pct": 11, "payback_years": 9}
    indicators |= {"financial_stress": 0.5, "project_type": ["new", "new", HOSTILE], "market_risk": 1, "goodwill": 1}
    book = pd.DataFrame({"id": [HOSTILE, LINK, "007"], **indicators, "ead": 1e6, "lgd": 0.4, "currency": LINK})
    evaluation = forecast.evaluate("inflow", recent.with_name("inflow.csv"), "2024-06-20", column="flow_m3s", **QUICK)
    mix = [fixed(folder, HOSTILE), fixed(folder, LINK, p90=35_000, price=75)]
    return {
        "run": forecast.run(hydro, count=10, lifetimes=100, **QUICK),
        "appraise": forecast.appraise(fixed(folder, HOSTILE, more=MONEY + variants), lifetimes=100, jobs=1),
        "backtest": forecast.backtest(recent, "2024-07-07", **QUICK),
        "hindsight": forecast.plan_dispatch(cascade, hindsight=True, start="2024-03-20", end="2024-04-06"),
        "evaluate": replace(evaluation, name=HOSTILE, unit=LINK),
        "score": forecast.score(book),
        "portfolio": forecast.build_portfolio(mix, lifetimes=100, cvar_share=0.1, jobs=1),
    }


def saved(result, folder):
    files = forecast.save(result, folder / "table.csv" if result.one_file else folder)
    return next(path for path in files if path.suffix == ".html")


@pytest.fixture(scope="module")
def pages(results, tmp_path_factory):
    return {job: saved(result, tmp_path_factory.mktemp(job)) for job, result in results.items()}


def figures_of(page):
    return json.loads(re.search(r'id="figures">(.*?)</script>', page.read_text(encoding="utf-8"))[1])


def answer_of(page):
    return re.search(r'id="answer".*?<nav', page.read_text(encoding="utf-8"), re.DOTALL)[0].replace("\xa0", " ")


PLOTS = """[...document.querySelectorAll("figure")].map(figure => {
    const plot = figure.querySelector(".plot"), svg = plot.querySelector("svg");
    const marks = [...plot.querySelectorAll(".trace path, .hm image")].map(mark => mark.getBBox());
    return {title: figure.querySelector("h3").textContent, fits: Math.abs(svg.clientWidth - plot.clientWidth) < 2,
            marks: marks.filter(box => box.width + box.height > 0).length,
            x: plot.querySelector(".xtitle").textContent};
})"""


@pytest.mark.parametrize("job", TITLES)
def test_the_page_draws_offline_on_a_phone_and_keeps_text_as_text(browser, results, pages, job):
    browser.open(pages[job], width=375)
    plots, text = browser.evaluate(PLOTS), browser.evaluate("document.querySelector('main').textContent")
    assert browser.complaints() == []
    assert browser.requests() == [pages[job].as_uri()]
    assert [title for title in TITLES[job] if not any(title in plot["title"] for plot in plots)] == []
    assert [plot for plot in plots if not (plot["marks"] and plot["fits"] and plot["x"])] == []
    assert browser.evaluate("document.documentElement.scrollWidth") <= 375

    assert browser.evaluate("[document.images.length, document.scripts.length]") == [0, 3]
    assert browser.evaluate("document.querySelectorAll('a:not([href^=\"#\"])').length") == 0
    assert HOSTILE in browser.evaluate("document.title") + text
    assert LINK.lower() in text.lower()
    assert not re.search(r"\b(nan|NaN|inf|null|undefined)\b|&lt;", text)

    result = results[job]
    notes = [note[1:] for note in (*result.notes.assumptions, *result.notes.warnings)]
    assert [fact for fact in (*notes, *result.inputs.values(), forecast.__version__) if fact not in text] == []


@pytest.mark.parametrize("job", TITLES)
def test_plot_gives_the_pages_own_figures_each_standing_alone(results, pages, job):
    plots = results[job].plot()
    text = pages[job].read_text(encoding="utf-8")
    assert list(plots) == [html.unescape(title) for title in re.findall(r"<figure.*\n<h3>(.*)</h3>", text)]
    legends = re.findall(r'<ul class="legend">(.*?)</ul>', text)
    for (title, figure), drawn, legend in zip(plots.items(), figures_of(pages[job]), legends, strict=True):
        assert figure.data == go.Figure(drawn).data
        assert html.unescape(figure.layout.title.text) == title and "<" not in figure.layout.title.text
        entries = [html.unescape(one.name) for one in figure.data if one.showlegend and figure.layout.showlegend]
        assert entries == [html.unescape(label) for label in re.findall("</i>(.*?)</li>", legend)]


def test_a_figure_of_the_best_variant_names_it(results):
    name = html.escape(results["appraise"].best["name"], quote=False)
    assert results["appraise"].plot("Equity cash flow").layout.title.subtitle.text.startswith(f"Variant {name}.")


def test_projects_of_one_book_keep_their_own_figures(tmp_path):
    plots = forecast.score([fixed(tmp_path, name) for name in ("A", "B")], lifetimes=20, jobs=1).plot()
    assert {"A: What drives the score", "B: What drives the score"} <= set(plots)


def test_the_page_prints_at_the_papers_width_with_its_tables_open(browser, pages, tmp_path):
    browser.open(pages["appraise"], width=1300)
    browser.resize(1)  # as in a frame that is hidden for a while
    browser.resize(1300)
    browser.evaluate(f"addEventListener('beforeprint', () => printed = [document.body.clientWidth, {PLOTS}]); 0")
    (pdf := tmp_path / "report.pdf").write_bytes(base64.b64decode(browser.call("Page.printToPDF")["data"]))
    width, plots = browser.evaluate("printed")
    assert width == 680 and all(plot["fits"] for plot in plots)
    assert browser.evaluate("document.body.clientWidth") > 900
    assert all(plot["fits"] for plot in browser.evaluate(PLOTS))
    assert browser.complaints() == []
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not on PATH, so the PDF's text is not read")
    text = subprocess.run(["pdftotext", pdf, "-"], capture_output=True, text=True, check=True).stdout
    assert text.count(HOSTILE + " · Feasibility appraisal") == text.count("\f") > 3
    assert "Each row adds up to the equity cash flow" in text


def test_the_answer_has_the_results_own_numbers(results, pages):
    run, backtest, evaluation = (results[job] for job in ("run", "backtest", "evaluate"))
    npv, expected = run.appraisal.best["npv"]["mean"], run.dispatch.details["expected_revenue"]
    assert f"{npv / 1e6:.2f} million".replace("-", "−") in answer_of(pages["run"])
    assert f"{expected:,.0f}" in answer_of(pages["run"])
    assert f"{backtest.figures()['capture']:.1%} of the revenue with" in answer_of(pages["backtest"])
    assert f"held {evaluation.scores['coverage'][90]:.1%} of the outcomes" in answer_of(pages["evaluate"])
    assert "2 of 3 rows could be scored" in answer_of(pages["score"])


def test_a_warning_stands_at_the_top_and_names_keep_their_case(results, tmp_path):
    notes = Notes(warnings=["the record is short.", "finance.capex is low.", "my flow.csv has gaps.", "a fourth."])
    answer = answer_of(saved(replace(results["score"], notes=notes, inputs={"my flow.csv": "0"}), tmp_path))
    assert re.findall("<li>(.*?)</li>", answer) == ["The record is short.", *notes.warnings[1:3]]
    assert "See all 4" in answer


def test_a_day_of_25_hours_is_drawn_in_local_time(results, pages):
    schedule = next(figure for figure in figures_of(pages["run"]) if "yaxis3" in figure["layout"])
    power, axis = schedule["data"][1], schedule["layout"]["xaxis"]
    assert power["y"] == pytest.approx(results["run"].dispatch.schedule["power_mw"].tolist(), rel=1e-6)
    assert dict(zip(axis["tickvals"], axis["ticktext"])) == {
        0: "00:00",
        7: "06:00",
        13: "12:00",
        19: "18:00",
        25: "00:00",
    }
    labels = [axis["labelalias"][f"{x:.3f}"] for x in power["x"]]
    assert labels[2:4] == ["Sun 27 Oct, 02:00 CEST to 02:00 CET", "Sun 27 Oct, 02:00 to 03:00 CET"]


def test_the_histogram_holds_every_lifetime_and_marks_the_losses(results, pages):
    bars = next(f for f in figures_of(pages["appraise"]) if f["layout"]["yaxis"]["title"]["text"] == "Lifetimes, %")
    shares, loss = (
        {trace["name"]: sum(trace["y"]) for trace in bars["data"]},
        results["appraise"].best["chance_of_loss"],
    )
    assert 0 < loss < 1
    assert shares == pytest.approx({"A loss": 100 * loss, "A gain": 100 - 100 * loss})


@pytest.mark.parametrize(
    ("p90", "price", "lifetimes", "said"),
    [(50_000, 120, 20, "earns the 7%"), (50_000, 0.01, 20, "does not earn"), (42_000, 20, 1, "does not earn"),
     (42_000, 20, 20, "is not expected to earn"), (42_000, 150, 20, "is very likely to earn")],
)  # fmt: skip
def test_the_verdict_follows_the_lifetimes(tmp_path, p90, price, lifetimes, said):
    path = fixed(tmp_path, "Plain", p90=p90, price=price, more=MONEY.split("[finance.debt]")[0])
    path.write_text(path.read_text().replace("years = 15\nprice_level_per_mwh = 50", ""))
    answer = answer_of(saved(forecast.run(path, lifetimes=lifetimes, jobs=1), tmp_path / "out"))
    assert said in answer
    assert "There is no schedule for tomorrow" in answer
    assert ("nothing taken as uncertain" in answer) == (p90 == 50_000)
