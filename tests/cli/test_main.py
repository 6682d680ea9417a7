import os
import signal
import subprocess
import sys

import pytest

import forecast
from tests.samples.study import write_study

COMMANDS = (
    "example, run, read, inflow, fetch prices, fetch flow, fetch weather, train price, train inflow, train scorer, "
    "predict, evaluate, models, scenarios, dispatch, backtest, share, appraise, score, portfolio, climate"
)
LOADED = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); from forecast.cli.main import main; main()"


def modules_after(*arguments):
    done = subprocess.run([sys.executable, "-c", LOADED, *arguments], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("command", COMMANDS.split(", "))
def test_every_command_has_help_with_an_example_and_json(headrace, command):
    shown = headrace(*command.split(), "--help").out
    assert f"headrace {command}" in shown.partition("Example:")[2] and "--json" in shown


def test_help_loads_nothing_heavy_and_read_no_pytorch(tmp_path):
    assert not modules_after("--help") & {"numpy", "pandas", "pydantic", "torch"}
    write_study(tmp_path)
    assert {"pandas", "torch"} & modules_after("read", tmp_path / "price.csv", "--as", "price") == {"pandas"}


def test_a_fault_of_ours_exits_1_without_a_traceback(headrace, monkeypatch):
    monkeypatch.delenv("HEADRACE_DEBUG")
    monkeypatch.setattr(forecast, "list_models", lambda *_, **__: 1 / 0, raising=False)
    done = headrace("models")
    assert done.status == 1 and "ZeroDivisionError" in done.err and "Traceback" not in done.err


def test_an_unwritable_target_is_refused_before_the_work(headrace, tmp_path):
    (tmp_path / "taken").touch()
    done = headrace("dispatch", write_study(tmp_path), "--out", "taken")
    assert done.status == 2 and "taken is a file" in done.err and not (tmp_path / "models_store").exists()


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_stops_training_cleanly(tmp_path):
    write_study(tmp_path)
    line = [sys.executable, "-m", "forecast", "train", "price", "price.csv", "--name=p", "--no-starter", "--effort=10"]
    default = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}  # a background shell ignores it
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True, **default) as child:
        assert "Fitting" in child.stderr.readline()
        child.send_signal(signal.SIGINT)
        said = child.stderr.read()
    assert child.returncode == 130 and "Stopped" in said and "Traceback" not in said
    assert not (tmp_path / "models_store").exists()
