"""One design for many scenarios: ``python -m tests.benchmarks.uncertain``. It prints Markdown."""

import argparse
import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

import idaes_batch as ib
from idaes_batch.processes.executors import SeparateProcesses
from idaes_batch.scenarios.cases import Effort, sign_of, solve_with
from idaes_batch.scenarios.designs import Offer
from idaes_batch.search.instance import Settings
from tests.benchmarks.families import uncertain
from tests.benchmarks.running import print_row
from tests.support import example_keys, plant_of

# For the baseline: each scenario's own solve, and each trial of a design in one scenario.
OWN_SECONDS = 4
TRIAL = Effort(Settings(0.25), 1.0)


def best_own_design(plant):
    """The best expected objective of any design that ``solve`` finds for one scenario alone, or None."""
    offer, sign, futures = Offer(plant), sign_of(plant), plant.each_scenario()
    solutions = [ib.solve(future, OWN_SECONDS) for future in futures.values()]
    designs = {offer.purchase_in(schedule): schedule for schedule in (own.current_schedule() for own in solutions)}
    best = min(expected_value(plant, purchase, schedule) for purchase, schedule in designs.items())
    return sign * best if best < math.inf else None


def expected_value(plant, purchase, draft):
    with SeparateProcesses(2) as pool:
        calls = {
            name: pool.submit(solve_with, name, future, purchase, [draft], TRIAL)
            for name, future in plant.each_scenario().items()
        }
        total = 0.0
        for name, call in calls.items():
            total += plant.scenarios[name].probability * call.result().value
            if total == math.inf:
                pool.shutdown(cancel_futures=True)
                break
    return total


def measured(plant, limit):
    """The solution, the time to its first design and to its end, and the peak memory of all processes."""
    found, peak, began, process = [], 0, time.monotonic(), psutil.Process()
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(ib.solve, plant, limit, progress=lambda s: s.objective and found.append(s.seconds))
        while not solving.done():
            with suppress(psutil.Error):
                peak = max(peak, sum(part.memory_info().rss for part in (process, *process.children(recursive=True))))
            time.sleep(0.25)
    return solving.result(), found[0], time.monotonic() - began, peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=60)
    limit = parser.parse_args().time_limit
    print_row(
        ["Demand", "Scenarios", "Cost", "Gap", "Best own design", "First (s)", "Ended (s)", "One trial (s)", "MB"]
    )
    print_row(["---"] * 9)
    for is_firm, count in ((True, 20), (True, 200), (False, 20)):
        plant = plant_of(uncertain(example_keys("kpslin"), count, is_firm=is_firm))
        solution, first, seconds, megabytes = measured(plant, limit)
        design, began = solution.current_schedule(), time.monotonic()
        expected_value(
            plant, Offer(plant).purchase_in(design), next(iter(solution.scenarios.values())).current_schedule()
        )
        trial = time.monotonic() - began
        own = best_own_design(plant) if count <= 20 else math.nan
        print_row(
            [
                "firm" if is_firm else "optional",
                str(count),
                f"{solution.objective:.2f}",
                f"{solution.gap:.1%}",
                "none serves all" if own is None else "not run" if math.isnan(own) else f"{own:.2f}",
                *(f"{figure:.1f}" for figure in (first, seconds, trial)),
                f"{megabytes:.0f}",
            ]
        )


if __name__ == "__main__":
    main()
