"""200 project files through `headrace score`: on one core, on all cores, and resumed after one has changed.

One in ten is a hydro plant on the Dranse at German prices, with a stated capture so that no forecaster is trained.
The others have a yield study and a tariff. Each has 2,000 lifetimes.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import reference, timed

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.samples.loans import project  # noqa: E402

COUNT = 200
DRANSE = (reference() / "cases/studies/dranse.toml").read_text().replace("../..", reference().as_posix())


def write(path, number):
    if number % 10:
        project(path, 55 + number / 10, "annual_energy_p90_mwh = 26_000", "years = 8\nprice_level_per_mwh = 55")
    else:
        text = DRANSE.replace("scale = 0.3", f"scale = {0.25 + number / 2000}")
        path.write_text(f"{text}\n[uncertainty]\ncapture = 0.95\n")


def score(label, folder, out, *options):
    command = [sys.executable, "-m", "forecast", "score", folder, "--out", folder / out, "--json", *options]
    before = os.times()
    done, seconds = timed(lambda: subprocess.run(command, capture_output=True, check=True))
    figures, cpu = json.loads(done.stdout), sum(os.times()[2:4]) - sum(before[2:4])
    print(f"{label}: {seconds:.1f} s ({cpu:.0f} CPU s), {figures['scored']} scored, {figures['reused']} reused")
    return (folder / out).read_bytes()


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    for number in range(COUNT):
        write(folder / f"{number:03d}.toml", number)
    alone = score("one core", folder, "alone.csv", "--jobs", "1")
    print("  identical:", score(f"{os.cpu_count()} cores", folder, "all.csv") == alone)
    write(folder / "001.toml", 2)
    score("resumed, one changed", folder, "all.csv")
