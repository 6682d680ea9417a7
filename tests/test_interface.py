"""The two promises: programs keep working, and what a release stored still opens. See tests/released/README.md."""

import ast
import dataclasses
import inspect
import json
import re
import shutil
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import forecast
from forecast.cli.main import app
from forecast.project.schema.messages import sections_in
from forecast.project.schema.project import ProjectFile
from tests.samples.series import series
from tests.samples.study import write_series

RELEASES = sorted(path for path in (Path(__file__).parent / "released").iterdir() if path.is_dir())


def python_names():
    """Each function's arguments, with the place of positional ones, and its result's fields."""
    for name in forecast.__all__:
        yield name
        if inspect.isfunction(function := getattr(forecast, name)):
            signature = inspect.signature(function)
            for place, one in enumerate(signature.parameters.values()):
                if one.kind == one.VAR_KEYWORD:
                    yield from (f"{name}({key}=)" for key in typing.get_args(one.annotation)[0].__annotations__)
                else:
                    yield f"{name}({one.name}=)" if one.kind == one.KEYWORD_ONLY else f"{name}({place}: {one.name})"
            if dataclasses.is_dataclass(result := signature.return_annotation) and name != "load_project":
                yield from (f"{name}().{field.name}" for field in dataclasses.fields(result) if field.name[0] != "_")


def flags(command, path):
    yield from (f"{path} {flag}" for option in command.params for flag in option.opts if flag.startswith("--"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{path} {name}")


def keys(section, path):
    for name, field in section.model_fields.items():
        yield f"{path}.{name}"
        for inner in sections_in(field.annotation):
            yield from keys(inner, f"{path}.{name}")


def interface():
    return sorted({*python_names(), *flags(typer.main.get_command(app), "headrace"), *keys(ProjectFile, "toml")})


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def test_the_exports_are_these_and_no_more():
    jobs = "appraise backtest build_portfolio build_scenarios climate evaluate example fetch list_models plan_dispatch "
    jobs += "predict read run score share train train_scorer"
    jobs += " inflow"
    jobs += " calibrate"
    others = "load_project save HeadraceError InputError __version__ Notes Plots Project Reading Result ScenarioSet"
    others += " InflowForecaster PriceForecaster draw_scenarios"
    returned = {inspect.signature(getattr(forecast, job)).return_annotation.__name__ for job in jobs.split()}
    assert set(dir(forecast)) == {*jobs.split(), *others.split(), *returned, "DefaultScorer", "ProjectScore"}


def test_type_checkers_see_every_export():
    """In a stub, only `name as name` is exported."""
    stub = ast.parse(Path(forecast.__file__).with_suffix(".pyi").read_text("utf-8"))
    assert {alias.asname for line in stub.body for alias in line.names} == set(forecast.__all__)


def documented(thing, heading):
    """The names under a NumPy-style heading, in a function's docstring, or in a class's and its parents'."""
    texts = [inspect.cleandoc(one.__doc__ or "") for one in getattr(thing, "__mro__", [thing])]
    parts = [
        part for text in texts for part in re.findall(rf"^{heading}\n-+\n(.*?)(?=^\w[\w ]*\n---|\Z)", text, re.S | re.M)
    ]
    entries = re.findall(r"^([*\w].*?)(?: : .*)?$", "\n".join(parts), re.M)
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", [name for name in forecast.__all__ if name != "__version__"])
def test_every_export_has_a_docstring_that_names_its_parameters_or_fields(name):
    thing = getattr(forecast, name)
    assert thing.__doc__ and not thing.__doc__.startswith(f"{name}(")  # which a dataclass makes for itself
    if dataclasses.is_dataclass(thing):
        fields = {field.name for field in dataclasses.fields(thing) if not field.name.startswith("_")}
        assert fields - documented(thing, "Attributes") - documented(thing, "Parameters") == set()
    elif inspect.isfunction(thing) or inspect.isfunction(thing.__init__):
        named = documented(thing, "Parameters")
        wanted = set()
        for one in inspect.signature(thing).parameters.values():
            by_key = one.kind == one.VAR_KEYWORD and one.name not in named
            wanted |= typing.get_args(one.annotation)[0].__annotations__.keys() if by_key else {one.name}
        assert wanted - named == set()
        assert inspect.isclass(thing) or documented(thing, "Returns")


def test_nothing_that_was_released_is_gone(release):
    assert sorted(set((release / "interface.txt").read_text().splitlines()) - set(interface())) == []


@pytest.mark.parametrize("kind", ["price", "inflow"])
def test_a_stored_forecaster_predicts_as_it_did_and_learns_on(release, kind):
    store, then = release / "store", pd.read_csv(release / f"{kind}_forecast.csv").iloc[:, 2:]
    now = forecast.predict(kind, release / f"{kind}.csv", store=store).forecast
    np.testing.assert_allclose(now[then.columns], then, rtol=1e-3, atol=1e-2)
    stored = pd.read_csv(release / f"{kind}.csv", index_col="time", parse_dates=True).dropna()
    later = series(kind, "2024-05-01", "2024-05-03").set_axis(stored.columns, axis=1)
    file, options = (
        write_series(release, kind, pd.concat([stored, later])),
        json.loads((release / "options.json").read_text()),
    )
    assert forecast.train(kind, file, kind, store=store, **options[kind]).model["action"] == "updated"


def test_a_stored_scorer_scores_as_it_did(release):
    then = pd.read_csv(release / "scores.csv")
    now = forecast.score(then.drop(columns="pd"), model="scorer", store=release / "store").table
    np.testing.assert_allclose(now["pd"], then["pd"], rtol=1e-9)


@pytest.mark.parametrize("name", ["scenarios.csv", "scenarios.parquet"])
def test_a_project_file_and_a_scenario_set_still_give_a_plan(release, name):
    plan, paths = (
        forecast.plan_dispatch(release / "project.toml", scenarios=release / name),
        pd.read_csv(release / "scenarios.csv"),
    )
    expected = (paths["weight"] * paths["price"]).groupby(paths["time"]).sum()[:24]
    np.testing.assert_allclose(plan.schedule["price"], expected)
    assert forecast.load_project(release / "project.toml").file.finance.debt.share == 0.6
