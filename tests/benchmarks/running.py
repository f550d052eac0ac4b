"""One method on one plant, in a process of its own."""

import json
import math
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import psutil

from tests.benchmarks.methods import load
from tests.support import EXPECTED, ROOT

BASELINES = ("lin-floudas", "fixed grid")
# The values of these long schedules count as reached within 0.5%, all others within 0.01%.
LOOSE = ("kondili-48h", "kondili-168h", "recycle-48h", "kps-48h")
# A baseline that stops at the limit hands in its last schedule just after it.
GRACE_SECONDS = 4


@dataclass
class Run:
    value: float | None
    reached: float | None
    found: float | None
    first: float | None
    seconds: float
    megabytes: float
    facts: dict


@cache
def is_maximised(name):
    return load(name).objective == "profit"


def minimised(name, value):
    return math.inf if value is None else -value if is_maximised(name) else value


def reaches(name, value):
    known = EXPECTED.get(name, {}).get("objective")
    slack = (5e-3 if name in LOOSE else 1e-4) * abs(float(known or 0))
    return bool(known) and minimised(name, value) <= minimised(name, float(known)) + slack


def run(method, name, limit):
    """Memory is the peak of the sum over the method's processes."""
    command = [sys.executable, "-m", "tests.benchmarks.methods", method, name, str(limit)]
    with tempfile.NamedTemporaryFile("w+") as log, open(log.name) as reader:
        began, peak, notes, text = time.monotonic(), 0, [], ""
        process = psutil.Popen(command, stdout=log, cwd=ROOT)
        while True:
            has_ended = process.poll() is not None
            with suppress(psutil.Error):
                peak = max(peak, sum(part.memory_info().rss for part in (process, *process.children(recursive=True))))
            *lines, text = (text + reader.read()).split("\n")
            notes += map(json.loads, lines)
            # A baseline cannot improve on a value that is known to be the best.
            is_best = lines and EXPECTED.get(name, {}).get("match") == "equal" and reaches(name, notes[-1]["objective"])
            if has_ended or (method in BASELINES and (is_best or time.monotonic() - began > limit + GRACE_SECONDS)):
                break
            time.sleep(0.25)
        if not has_ended:
            process.kill()
        process.wait()
    value = min((note["objective"] for note in notes), key=lambda value: minimised(name, value), default=None)
    reached = next((note["seconds"] for note in notes if reaches(name, note["objective"])), None)
    found = next((note["seconds"] for note in notes if note["objective"] == value), None)
    first = next((note["seconds"] for note in notes if note["objective"] is not None), None)
    facts = notes[-1] if notes else {}
    return Run(value, reached, found, first, facts.get("seconds", 0), peak / 1e6, facts)


def print_row(row):
    print("| " + " | ".join(row) + " |", flush=True)
