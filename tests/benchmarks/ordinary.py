"""Plants as people write them: ``python -m tests.benchmarks.ordinary [PATTERN]``. It prints Markdown."""

import argparse
import re
from statistics import geometric_mean, median

from idaes_batch.verification.costs import objective_value
from tests.benchmarks.running import print_row, run
from tests.benchmarks.works import Works
from tests.support import BY_RULE, plant_of

FIRST_SEED = 9000


def _first(result):
    return "–" if result.first is None else f"{result.first:.1f}"


def _real_plants(names, limit):
    print_row(["Plant", "Known", "First schedule (s)", "Cost", "Gap", "Ended (s)", "MB"])
    print_row(["---"] * 7)
    for name in names:
        result = run("ours", name, limit)
        cost, gap = ("–", "–") if result.value is None else (f"{result.value:.0f}", f"{result.facts['gap']:.0%}")
        ended, memory = f"{result.seconds:.1f}", f"{result.megabytes:.0f}"
        print_row([name, f"{BY_RULE[name]:.0f}", _first(result), cost, gap, ended, memory])


def _mixtures(count, limit):
    firsts, ratios = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        keys, known = Works(seed).make()
        result = run("ours", f"works-{seed}", limit)
        if result.value is not None:
            firsts.append(result.first)
            ratios += [result.value / objective_value(plant_of(keys), known)] * ("objective" not in keys)
    print(f"\n- {len(firsts)} of {count} mixtures have a schedule in {limit:g} s.")
    print(f"- The first comes after {median(firsts):.1f} s in the median, and {max(firsts):.1f} s at worst.")
    print(
        f"- The {len(ratios)} that minimise cost come to {geometric_mean(ratios):.2f} of the schedule that they were "
        f"built around in the geometric mean, and {max(ratios):.2f} at worst.\n"
    )


def _growth(limit):
    print_row(["Lots", "First schedule (s)", "MB"])
    print_row(["---"] * 3)
    for lots in (80, 800):
        result = run("first schedule", f"works-{FIRST_SEED}-{lots}", limit)
        print_row([str(lots), _first(result), f"{result.megabytes:.0f}"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="picks real plants, 'mixtures' or 'growth'")
    parser.add_argument("--time-limit", type=float, default=20, help="a mixture gets a quarter of it")
    parser.add_argument("--mixtures", type=int, default=30)
    options = parser.parse_args()
    _real_plants([name for name in BY_RULE if re.search(options.pattern, name)], options.time_limit)
    if re.search(options.pattern, "mixtures"):
        _mixtures(options.mixtures, options.time_limit / 4)
    if re.search(options.pattern, "growth"):
        _growth(60)


if __name__ == "__main__":
    main()
