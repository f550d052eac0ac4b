"""The benchmark: ``python -m tests.benchmarks [PATTERN]``. It prints Markdown."""

import argparse
import json
import math
import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from statistics import geometric_mean

import psutil

from tests.benchmarks.generator import GENERATED
from tests.benchmarks.methods import load
from tests.support import EXPECTED, ROOT

BASELINES = ("lin-floudas", "fixed grid")
# The values of these long schedules count as reached within 0.5%, all others within 0.01%.
LOOSE = ("kondili-48h", "kondili-168h", "recycle-48h", "kps-48h")
FAILURE_SECONDS = 120
# A baseline that stops at the limit hands in its last schedule just after it.
GRACE_SECONDS = 4


@dataclass
class Run:
    value: float | None
    reached: float | None
    seconds: float
    megabytes: float
    facts: dict


def minimised(name, value):
    return math.inf if value is None else -value if load(name).objective == "profit" else value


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
            if has_ended or (method != "ours" and (is_best or time.monotonic() - began > limit + GRACE_SECONDS)):
                break
            time.sleep(0.25)
        if not has_ended:
            process.kill()
        process.wait()
    value = min((note["objective"] for note in notes), key=lambda value: minimised(name, value), default=None)
    reached = next((note["seconds"] for note in notes if reaches(name, note["objective"])), None)
    facts = notes[-1] if notes else {}
    return Run(value, reached, facts.get("seconds", 0), peak / 1e6, facts)


def cells(result):
    value = result.facts.get("status", "none") if result.value is None else f"{result.value:.7g}"
    return [value, "–" if result.reached is None else f"{result.reached:.1f}", f"{result.megabytes:.0f}"]


def print_row(row):
    print("| " + " | ".join(row) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="a regular expression that picks plants")
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    names = [name for name in (*EXPECTED, *GENERATED) if re.search(options.pattern, name)]

    print_row(["Plant", "Known", "Value", "Reached (s)", "MB", "Status", "Gap", "Ended (s)"])
    print_row(["---"] * 8)
    ours = {}
    for name in names:
        result = ours[name] = run("ours", name, options.time_limit)
        gap = "–" if result.facts.get("gap") is None else f"{100 * result.facts['gap']:.1f}%"
        known = EXPECTED.get(name, {}).get("objective") or "–"
        print_row([name, known, *cells(result), result.facts.get("status", "failed"), gap, f"{result.seconds:.1f}"])

    print()
    print_row(["Plant", *(f"{method}: {part}" for method in BASELINES for part in ("value", "reached (s)", "MB"))])
    print_row(["---"] * 7)
    speedups, behind = {}, []
    # A baseline uses one core, so two run at a time.
    with ThreadPoolExecutor(2) as pool:
        runs = {name: [pool.submit(run, method, name, options.time_limit) for method in BASELINES] for name in names}
        for name in names:
            paper, grid = (future.result() for future in runs[name])
            print_row([name, *cells(paper), *cells(grid)])
            if EXPECTED.get(name, {}).get("objective") and (paper.reached or FAILURE_SECONDS) > 5:
                can_express = paper.facts.get("status") != "cannot express"
                speedups[name] = (
                    (paper.reached or FAILURE_SECONDS) / (ours[name].reached or FAILURE_SECONDS),
                    can_express,
                )
            best = min(minimised(name, paper.value), minimised(name, grid.value))
            if minimised(name, ours[name].value) > best + 1e-4 * abs(best):
                behind.append(name)

    print()
    missed = [name for name in names if EXPECTED.get(name, {}).get("objective") and ours[name].reached is None]
    print(f"- Known values missed: {', '.join(missed) or 'none'}.")
    print(f"- Behind a baseline at the time limit: {', '.join(behind) or 'none'}.")
    for label, ratios in (
        ("needs over 5 s or fails", [ratio for ratio, _ in speedups.values()]),
        ("can express the plant, and needs over 5 s or fails", [ratio for ratio, able in speedups.values() if able]),
    ):
        if ratios:
            print(f"- Where lin-floudas {label} ({len(ratios)} plants): {geometric_mean(ratios):.1f} times sooner.")


if __name__ == "__main__":
    main()
