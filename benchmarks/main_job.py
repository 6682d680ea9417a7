"""Wall time and peak memory of the commands, each in a new process: the Dranse study, and the example."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from measuring import reference


def command(label, *arguments, **environment):
    began, line = time.perf_counter(), [sys.executable, "-m", "forecast", *map(str, arguments)]
    child = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | environment)
    process, peak = psutil.Process(child.pid), 0
    while child.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
        time.sleep(0.1)
    assert child.returncode == 0, f"{label} failed"
    print(f"{label}: {time.perf_counter() - began:.1f} s, {peak / 1e9:.2f} GB", flush=True)


with tempfile.TemporaryDirectory() as temporary:
    folder, dranse = Path(temporary), reference() / "cases" / "studies" / "dranse.toml"
    command("--help", "--help")
    cold = {"NUMBA_CACHE_DIR": str(folder / "demo-cache")}
    command("example, nothing compiled yet", "example", folder / "demo", **cold)
    command("run on the example", "run", folder / "demo" / "hydro.toml", "--out", folder / "a", **cold)
    cold, store = {"NUMBA_CACHE_DIR": str(folder / "cache")}, ("--store", folder / "store")
    command("Dranse, first run, nothing compiled yet", "run", dranse, "--out", folder / "b", *store, **cold)
    command("Dranse, second run", "run", dranse, "--out", folder / "b", *store, **cold)
    command("10,000 scenarios", "scenarios", dranse, "--count", 10_000, "--out", folder / "s.parquet", *store, **cold)
    command("reduced to 30", "scenarios", dranse, "--count", 10_000, "--reduce", 30, *store, **cold)
    for day in ("2020-05-12", "2020-05-19"):
        command(f"dispatch for {day}", "dispatch", dranse, "--day", day, "--store", folder / "daily", **cold)
