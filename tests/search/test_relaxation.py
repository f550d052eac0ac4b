import pytest

from idaes_batch.backends.matrix import Answer, Builder, Matrix
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.search.models.relaxation import Relaxation, choose_cuts
from tests.support import example, line


def profit_bound(plant, tails=0, heads=0):
    problem = compile_plant(plant)
    return -Relaxation(problem, choose_cuts(problem, plant.horizon, tails, heads)).lp.matrix().prove(30, 1e-3).bound


def test_capacity_and_head_time():
    assert profit_bound(line()) == pytest.approx(30)


def test_tail_times_tighten_the_bound():
    plant = example("kondili-48h")
    assert 12783 < profit_bound(plant, tails=5) < 1.05 * 12669 < profit_bound(plant)


def test_a_period_that_just_fits_an_empty_batch_does_not_force_a_unit_to_be_built():
    runs = {task: {"duration": {"fixed": hours, "coefficient": 0.07}} for task, hours in (("Make", 2), ("Finish", 1))}
    cleaning = [{"from": a, "to": b, "time": 1 if a == b else 3, "cost": 4} for a in runs for b in runs]
    unit = {"sizes": [5, 8, 12], "cost": {"coefficient": 0.2}, "tasks": runs, "changeovers": cleaning}
    plant = line({"horizon": 4, "units": {"Only": unit}})
    assert profit_bound(plant, 5) >= 0
    problem = compile_plant(plant)
    assert abs(Relaxation(problem, choose_cuts(problem, 4, 5)).lp.matrix().rows.data).min() > 1e-5


@pytest.mark.parametrize("false_bound", [5.0, float("inf")])
def test_a_bound_that_only_presolve_believes_is_not_published(monkeypatch, false_bound):
    builder = Builder()
    builder.at_least([(builder.column(0, 9, cost=1, integer=True), 2)], 3)
    honest = Matrix.solve

    def solve(matrix, *args, **options):
        return (
            honest(matrix, *args, **options) if "presolve" in options else Answer(None, false_bound, false_bound, True)
        )

    monkeypatch.setattr(Matrix, "solve", solve)
    assert builder.matrix().prove(10).bound == pytest.approx(2)
