"""What all benchmarks share: the public data, and timing."""

import os
import sys
import time
from pathlib import Path


def reference():
    if not (folder := os.environ.get("HEADRACE_REFERENCE")):
        sys.exit("Set HEADRACE_REFERENCE to the folder of public data; docs/benchmarks.md says where to get it.")
    return Path(folder).resolve()


def timed(work, repeats=1):
    """The outcome, and the shortest time in seconds."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        outcome = work()
        seconds.append(time.perf_counter() - began)
    return outcome, min(seconds)


def peak_memory_gb():
    """Of this process, and of the largest child that has ended. Linux only."""
    import resource

    return [resource.getrusage(who).ru_maxrss / 1e6 for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
