"""Plants with their equipment to choose: ``python -m tests.benchmarks.designs [PATTERN]``. It prints Markdown."""

import argparse
import re
from statistics import geometric_mean, median

from tests.benchmarks.ordinary import FIRST_SEED
from tests.benchmarks.running import print_row, run
from tests.benchmarks.works import KINDS, brief
from tests.support import KNOWN_DESIGNS


def _real_plants(names, limit):
    print_row(["Plant", "Known", "First design (s)", "Value", "Gap", "MB"])
    print_row(["---"] * 6)
    for name in names:
        result = run("ours", name, limit)
        figures = ["–"] * 3
        if result.value is not None:
            figures = [f"{result.first:.1f}", f"{result.value:,.0f}", f"{result.facts['gap']:.0%}"]
        print_row([name, f"{KNOWN_DESIGNS[name]:,.0f}", *figures, f"{result.megabytes:.0f}"])


def _mixtures(count, limit):
    print_row(["Kind", "With a design", "Slowest first (s)", "Mean ratio", "Worst ratio", "Median gap"])
    print_row(["---"] * 6)
    for kind in KINDS:
        results = {seed: run("ours", f"brief-{seed}-{kind}", limit) for seed in range(FIRST_SEED, FIRST_SEED + count)}
        solved = {seed: result for seed, result in results.items() if result.value is not None}
        ratios = [result.value / brief(seed, kind)[1] for seed, result in solved.items()]
        first, gaps = max(own.first for own in solved.values()), [own.facts["gap"] for own in solved.values()]
        figures = f"{first:.1f}", f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}", f"{median(gaps):.0%}"
        print_row([kind, f"{len(solved)} of {count}", *figures])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="picks real plants, or 'mixtures'")
    parser.add_argument("--time-limit", type=float, default=60, help="a mixture gets a quarter of it")
    parser.add_argument("--mixtures", type=int, default=10, help="of each kind")
    options = parser.parse_args()
    _real_plants([name for name in KNOWN_DESIGNS if re.search(options.pattern, name)], options.time_limit)
    if re.search(options.pattern, "mixtures"):
        _mixtures(options.mixtures, options.time_limit / 4)


if __name__ == "__main__":
    main()
