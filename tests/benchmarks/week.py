"""Mending the paint works on Wednesday at 10:00: ``python -m tests.benchmarks.week``. It prints Markdown."""

import argparse
import time
from dataclasses import replace
from datetime import date

import idaes_batch as ib
from idaes_batch.verification.verifier import violations
from tests.benchmarks.running import print_row
from tests.support import REAL, plant_of, toml_keys

NOW, MONDAY = 52.0, "2027-03-08 06:00"
RUSH = {"material": "Navy 5L", "amount": 1300, "due": date(2027, 3, 4), "late_cost": 60, "name": "Rush"}


def moved_by_hand(plant, plan):
    """The last filling run that can be an hour later with nothing else changed but its wash."""
    schedule = plan.current_schedule()
    for k, batch in reversed(list(enumerate(schedule.batches))):
        later = batch._replace(start=batch.start + 1, end=batch.end + 1, discharge=batch.discharge + 1)
        edited = replace(schedule, batches=(*schedule.batches[:k], later, *schedule.batches[k + 1 :]))
        if batch.unit.startswith("Line") and all("cleaning" in fault.kind for fault in violations(plant, edited)):
            return ib.Solution("feasible", plant=plant, _schedule=edited)
    raise LookupError("no filling run can be moved")


def events(keys, plan):
    """(name, plant, earlier plan, actuals)"""
    plant, batches = plant_of(keys), plan.batches
    running = batches[(batches["start"] < NOW) & (batches["end"] > NOW)]
    letdown = running[running["unit"].str.startswith("LD")].iloc[0]
    last = running.iloc[-1]
    yield "A move by hand", plant, moved_by_hand(plant, plan), None
    yield "A rush order", plant_of(keys, {"orders": [*keys["orders"], RUSH]}), plan, None
    yield "A batch 3 h late", plant, plan, [{"id": letdown["id"], "end": letdown["end"] + 3}]
    yield "A scrapped batch", plant, plan, [{"id": letdown["id"], "scrapped": True}]
    yield "A breakdown of 8 h", plant_of(keys, {f"units.{last['unit']}.downtime": [[NOW, NOW + 8]]}), plan, None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed, keys = parser.parse_args().seed, toml_keys(REAL / "paint-works.toml")
    plan = ib.solve(plant_of(keys), time_limit=15, seed=seed)
    print(f"The plan costs {plan.objective:,.0f}, and has {(plan.batches['start'] >= NOW).sum()} open batches.\n")
    print_row(["Event", "Seconds", "Cost", "Moved", "Added", "Dropped"])
    print_row(["---"] * 6)
    for name, plant, earlier, actuals in events(keys, plan):
        began = time.monotonic()
        new = ib.solve(plant, time_limit=10, start_from=earlier, keep_until=NOW, actuals=actuals, seed=seed)
        counts = [str((new.changes["change"] == kind).sum()) for kind in ("moved", "added", "dropped")]
        print_row([name, f"{time.monotonic() - began:.1f}", f"{new.objective:,.0f}", *counts])
    began = time.monotonic()
    answer = ib.promise(plan.plant, plan, RUSH["material"], 4000, keep_until=NOW)
    print(f"\nA promise takes {time.monotonic() - began:.1f} s, and gives {answer.date}.")
    print(f"Rolled on to Monday, the plan has {len(ib.verify(*ib.roll(plan.plant, plan, MONDAY)))} faults.")


if __name__ == "__main__":
    main()
