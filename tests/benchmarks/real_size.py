"""Plants of real size: ``python -m tests.benchmarks.real_size [PATTERN]``. It prints Markdown."""

import argparse
import re

from tests.benchmarks.families import FAMILIES, GROWTH
from tests.benchmarks.running import print_row, run


def cells(result):
    if result.value is None:
        return [result.facts.get("status", "failed"), "–", "–", "–"]
    gap = "–" if result.facts.get("gap") is None else f"{100 * result.facts['gap']:.1f}%"
    return [f"{result.value:.6g}", gap, f"{result.found:.1f}", f"{result.seconds:.1f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="a regular expression that picks plants")
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    parts = ["Value", "Gap", "Found (s)", "Ended (s)"]

    print_row(["Plant", *parts, "MB", *(f"PyJobShop: {part.lower()}" for part in parts)])
    print_row(["---"] * 10)
    for name in (name for name in FAMILIES if not name.startswith("month") and re.search(options.pattern, name)):
        ours, peer = (run(method, name, options.time_limit) for method in ("ours", "PyJobShop"))
        print_row([name, *cells(ours), f"{ours.megabytes:.0f}", *cells(peer)])

    print()
    print_row(["Plant", "Workers", *parts, "MB"])
    print_row(["---"] * 7)
    trials = [(name, "ours", "2") for name in GROWTH]
    trials += [(name, "one worker", "1") for name in ("orders-hold-200", "jobs-store-10x10", "soonest-store-30")]
    for name, method, workers in (trial for trial in trials if re.search(options.pattern, trial[0])):
        result = run(method, name, options.time_limit)
        print_row([name, workers, *cells(result), f"{result.megabytes:.0f}"])

    print()
    print_row(["Plant", "Solve", "First schedule (s)", *parts])
    print_row(["---"] * 7)
    for name in (name for name in FAMILIES if name.startswith("month") and re.search(options.pattern, name)):
        for label, method, limit in (("Plan", "ours", 20), ("After a breakdown", "replanned", 10)):
            result = run(method, name, min(limit, options.time_limit))
            print_row([name, label, "–" if result.first is None else f"{result.first:.1f}", *cells(result)])


if __name__ == "__main__":
    main()
