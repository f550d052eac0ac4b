"""How building grows with the horizon: ``python -m tests.benchmarks.scaling``."""

import time
import tracemalloc

import idaes_batch as ib
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.search.models.grid_model import Grid, GridModel
from tests.benchmarks.generator import generated_plant


def blocks(plant):
    return ib.build_model(plant, events=int(plant.horizon / 2))


def grid(plant):
    problem = compile_plant(plant)
    return GridModel(problem, Grid(1.0, plant.horizon, {op.key: [op.longest] for op in problem.operations}))


def measure(build, plant):
    began = time.perf_counter()
    build(plant)
    seconds = time.perf_counter() - began
    tracemalloc.start()
    build(plant)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.2f} s, {peak / 1e6:.1f} MB"


if __name__ == "__main__":
    blocks(generated_plant(10, 5, 8))
    print("| Model | 48 h | 480 h |\n| --- | --- | --- |")
    for build in (blocks, grid):
        print(f"| {build.__name__} |", " | ".join(measure(build, generated_plant(20, 10, h)) for h in (48, 480)), "|")
