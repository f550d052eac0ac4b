"""The methods that are compared. Each runs in a process of its own, and prints a JSON line for each better schedule."""

import json
import math
import sys
import time
from functools import partial
from itertools import count

import idaes_batch as ib
from idaes_batch.backends.interrupts import request_stop
from idaes_batch.processes.operating_system import usable_cores
from tests.benchmarks.families import FAMILIES, GROWTH, broken_down
from tests.benchmarks.generator import GENERATED, generated_plant
from tests.benchmarks.peer import job_shop_model
from tests.benchmarks.works import Works, brief
from tests.support import BY_RULE, KNOWN_DESIGNS, REAL, design, example, plant_of


def load(name):
    if name in BY_RULE:
        return ib.read_plant(REAL / f"{name}.toml")
    if name in KNOWN_DESIGNS:
        return design(name)
    if name.startswith("brief-"):
        _, seed, kind = name.split("-")
        return plant_of(brief(int(seed), kind)[0])
    if name.startswith("works-"):
        return plant_of(Works(*map(int, name.split("-")[1:])).make()[0])
    if name in FAMILIES | GROWTH:
        family, *arguments = (FAMILIES | GROWTH)[name]
        return ib.Plant(name=name, **family(*arguments))
    return generated_plant(*GENERATED[name]) if name in GENERATED else example(name)


def ours(plant, seconds, note, workers=None):
    solution = ib.solve(plant, time_limit=seconds, workers=workers, progress=lambda state: note(state.objective))
    note(solution.objective, status=solution.status, gap=solution.gap)


def first_schedule(plant, seconds, note):
    ib.solve(plant, seconds, progress=lambda state: state.objective is None or note(state.objective) or request_stop())


def replanned(plant, seconds, note):
    """A family's plant after a breakdown, from the plan that was made for it. Only the second solve is timed."""
    family, *arguments = FAMILIES[plant.name]
    former = ib.solve(plant, time_limit=seconds)
    keys, until = broken_down(family(*arguments), former)
    plant = ib.Plant(**keys)
    note(None, restart=True)
    solution = ib.solve(
        plant, seconds, start_from=former, keep_until=until, progress=lambda state: note(state.objective)
    )
    note(solution.objective, status=solution.status, gap=solution.gap)


def lin_floudas(plant, seconds, note):
    """The paper's model, with the event count raised one by one."""
    from idaes_batch.search.models.event_model import solve_event_model

    deadline = time.monotonic() + seconds
    for events in count(2):
        try:
            m = ib.build_model(plant, events, "lin-floudas")
        except ib.InputError:
            note(None, status="cannot express")
            return
        if deadline <= time.monotonic():
            return
        if solve_event_model(m, None, deadline - time.monotonic(), 1e-4).found:
            note(m.objective())


def fixed_grid(plant, seconds, note):
    """The State-Task Network of Kondili et al. (1993), solved whole, with full-batch times rounded up to the grid.

    The step is the exact one where there is one, else half the shortest full batch. Only valid schedules count.
    """
    from dataclasses import replace

    from idaes_batch.problem.compiling import compile_plant
    from idaes_batch.problem.features import Feature
    from idaes_batch.problem.steps import exact_step
    from idaes_batch.results.tidy import tidy
    from idaes_batch.search.models.grid_model import Grid, GridModel
    from idaes_batch.verification.costs import objective_value
    from idaes_batch.verification.verifier import violations

    deadline = time.monotonic() + seconds
    problem = None if plant.scenarios else compile_plant(plant)
    if problem is None or problem.features & {Feature.CYCLE, Feature.PIPES, Feature.PAUSES}:
        note(None, status="cannot express")
        return
    operations = {op.key: op for op in problem.operations}
    step = exact_step(problem) or min(op.longest for op in operations.values()) / 2
    lengths = {key: [step * math.ceil(op.longest / step - 1e-9)] for key, op in operations.items()}
    model = GridModel(problem, Grid(step, plant.horizon, lengths, is_exact=True))

    def finished_on_time(batch):
        op = operations[batch.unit, batch.task]
        end = batch.start + op.duration(batch.amount)
        return batch._replace(end=end, discharge=min(batch.discharge, end + op.max_hold))

    def check(x):
        draft = model.draft(x)
        schedule = tidy(plant, replace(draft, batches=tuple(map(finished_on_time, draft.batches))))
        if not violations(plant, schedule):
            note(objective_value(plant, schedule))

    matrix = model.matrix.fixing(model.market.shortfalls, 0)
    answer = matrix.solve(deadline - time.monotonic(), 1e-4, on_solution=check)
    if answer.x is not None:
        check(answer.x)


def py_job_shop(plant, seconds, note):
    """With its defaults, on as many cores as ours. It reports only when it ends."""
    deadline, built = time.monotonic() + seconds, job_shop_model(plant)
    if built is None:
        note(None, status="cannot express")
        return
    model, ticks = built
    result = model.solve(time_limit=max(deadline - time.monotonic(), 1), display=False, num_workers=usable_cores())
    if math.isfinite(result.objective):
        note(result.objective / ticks, gap=(result.objective - result.lower_bound) / (result.objective or 1))
    else:
        note(None, status="none")


METHODS = {
    "ours": ours,
    "one worker": partial(ours, workers=1),
    "first schedule": first_schedule,
    "replanned": replanned,
    "PyJobShop": py_job_shop,
    "lin-floudas": lin_floudas,
    "fixed grid": fixed_grid,
}


def main(method, name, seconds):
    # Generating a large plant takes a while, and is no part of any method.
    plant = load(name)
    began, last = time.monotonic(), [None]

    def note(objective, restart=False, **facts):
        nonlocal began
        began = time.monotonic() if restart else began
        if facts or objective != last[0]:
            last[0] = objective
            print(json.dumps({"seconds": time.monotonic() - began, "objective": objective, **facts}), flush=True)

    METHODS[method](plant, float(seconds), note)


if __name__ == "__main__":
    main(*sys.argv[1:])
