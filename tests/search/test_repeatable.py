"""Seeds, counted effort, statistics, and what a search says when it fails."""

import time

import pytest

import idaes_batch as ib
from idaes_batch.cli import main
from idaes_batch.diagnosis.explanation import explain
from idaes_batch.examples import example_path
from idaes_batch.search.conclusion import conclude
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.messages import Exhausted, Remark
from idaes_batch.search.state import SearchState
from tests.benchmarks.works import Works
from tests.support import counted_solve, example, line, plant_of


@pytest.mark.parametrize("name", ["works", "kondili-16h", "two-products", "bm-three-markets"])
def test_the_same_seed_and_effort_give_the_same_solution_on_any_load(name, monkeypatch):
    plant = plant_of(Works(3, lots=15).make()[0]) if name == "works" else example(name)
    first = counted_solve(plant, 1.2, seed=5)
    for reading in ("monotonic", "perf_counter", "process_time"):
        read = getattr(time, reading)
        monkeypatch.setattr(time, reading, lambda read=read: 50 * read())
    second = counted_solve(plant, 1.2, seed=5)
    assert first.has_schedule
    assert (first.objective, first.bound) == (second.objective, second.bound)
    assert first.current_schedule() == second.current_schedule()
    assert first.statistics.equals(second.statistics)


def test_another_seed_goes_another_way():
    plant = plant_of(Works(3, lots=15).make()[0])
    assert len({counted_solve(plant, 1, seed=seed).current_schedule().batches for seed in range(2)}) == 2


@pytest.mark.parametrize("options", [{"effort": 10, "workers": 1}, {"workers": 2}], ids=["counted", "timed"])
def test_the_statistics_have_a_row_for_each_method(options):
    table = ib.solve(example("long-setups"), **options).statistics
    assert list(table.columns) == ["method", "seconds", "steps", "improvements", "invalid"]
    assert table["method"].is_unique
    assert "local_search" in set(table["method"])
    assert table["improvements"].sum() > 0


def test_verbose_prints_them(capsys):
    options = ["--effort", "10", "--workers", "1", "--seed", "3", "--verbose"]
    with pytest.raises(SystemExit, match="0"):
        main(["solve", str(example_path("long-setups")), *options])
    assert "local_search" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seed": -1}, "seed: must be a whole number"),
        ({"seed": 0.5}, "seed: must be a whole number"),
        ({"effort": 0}, "effort: must be a number above 0"),
        ({"effort": 1, "solver": "highs"}, "cannot count the work of your own 'solver'"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(ib.InputError, match=words):
        ib.solve(line(), **options)


@pytest.mark.parametrize(("used", "news", "advises"), [(60, [], True), (1, [], False), (60, [Exhausted()], False)])
def test_a_failure_is_the_searchs_and_more_time_is_advised_only_where_it_ran_out(used, news, advises):
    state = SearchState(Instance.of(line()), Settings(60))
    state.started -= used
    for message in (Remark("A cure."), *news):
        state.take(message)
    first, second = conclude(state).messages
    assert first.startswith("The search failed: it found no schedule, and did not prove that there is none.")
    assert (first.endswith("Try a longer time limit."), second) == (advises, "A cure.")


def test_without_a_proof_a_cure_is_only_a_finding():
    sloped = {"duration": {"fixed": 2.13, "coefficient": 0.0171}}
    orders = [{"material": "Product", "amount": 20, "due": 6}]
    plant = line({"units.First.tasks.Make": sloped, "materials.Product": {}, "orders": orders})
    cures = [text for text in explain(plant, 10, proven=False) if "comes closest" not in text]
    assert cures
    assert all(text.startswith("A schedule was found if ") for text in cures)
