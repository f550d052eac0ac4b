"""The benchmark: ``python -m tests.benchmarks [PATTERN]``. It prints Markdown."""

import argparse
import re
from concurrent.futures import ThreadPoolExecutor
from statistics import geometric_mean

from tests.benchmarks.generator import GENERATED
from tests.benchmarks.running import BASELINES, minimised, print_row, run
from tests.support import EXPECTED

FAILURE_SECONDS = 120


def cells(result):
    value = result.facts.get("status", "none") if result.value is None else f"{result.value:.7g}"
    return [value, "–" if result.reached is None else f"{result.reached:.1f}", f"{result.megabytes:.0f}"]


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
    speedups, behind = [], []
    # A baseline uses one core, so two run at a time.
    with ThreadPoolExecutor(2) as pool:
        runs = {name: [pool.submit(run, method, name, options.time_limit) for method in BASELINES] for name in names}
        for name in names:
            paper, grid = (future.result() for future in runs[name])
            print_row([name, *cells(paper), *cells(grid)])
            is_hard = (paper.reached or FAILURE_SECONDS) > 5 and paper.facts.get("status") != "cannot express"
            if EXPECTED.get(name, {}).get("objective") and is_hard:
                speedups.append((paper.reached or FAILURE_SECONDS) / (ours[name].reached or FAILURE_SECONDS))
            best = min(minimised(name, paper.value), minimised(name, grid.value))
            if minimised(name, ours[name].value) > best + 1e-4 * abs(best):
                behind.append(name)

    print()
    missed = [name for name in names if EXPECTED.get(name, {}).get("objective") and ours[name].reached is None]
    print(f"- Known values missed: {', '.join(missed) or 'none'}.")
    print(f"- Behind a baseline at the time limit: {', '.join(behind) or 'none'}.")
    if speedups:
        print(
            f"- Where lin-floudas can express the plant, and needs over 5 s or fails ({len(speedups)} plants): "
            f"{geometric_mean(speedups):.1f} times sooner."
        )


if __name__ == "__main__":
    main()
