"""One design for several futures, through ``solve``."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import idaes_batch as ib
from idaes_batch.processes.executors import SeparateProcesses
from idaes_batch.processes.supervisor import SearchWarning
from tests.support import example, expected, line

# Second runs three batches, so it needs a third of the demand as its size.
BASE = {
    "objective": "cost",
    "materials.Product": {"demand": 6},
    "units.Second.size": [1, 10],
    "units.Second.cost": {"coefficient": 1},
}


def futures(changes=None, **cases):
    scenarios = {name: {"probability": 1 / len(cases), "set": keys} for name, keys in cases.items()}
    return line(BASE | (changes or {}) | {"scenarios": scenarios})


def solve(plant, *arguments, **options):
    """In a thread, which starts sooner than a process."""
    with ThreadPoolExecutor(1) as executor:
        return ib.solve(plant, *arguments, executor=executor, workers=1, **options)


def test_the_design_is_none_of_the_scenarios_own():
    plant = example("bm-three-markets")
    solution = ib.solve(plant)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected("bm-three-markets")))
    assert ib.verify(plant, solution) == [] and solution.batches.empty
    assert all(own.objective <= own.own_design.objective + 1e-6 for own in solution.scenarios.values())
    assert any(own.objective < own.own_design.objective - 1 for own in solution.scenarios.values())


def test_the_likeliest_design_is_tried_on_the_others():
    solution = solve(example("spare-reactor"))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected("spare-reactor")))
    outcomes = {name: own.likeliest_design[:3] for name, own in solution.scenarios.items()}
    assert outcomes == {
        "Usual": ("optimal", 15, ()),
        "Breakdown": ("infeasible", None, ()),
        "Slow": ("infeasible", None, ()),
    }


def test_twins_that_a_scenario_tells_apart_are_bought_in_any_order():
    twin = {"size": 10, "cost": 5, "tasks": {"Finish": {"duration": 2}}}
    solution = solve(
        futures({"units.Second": twin, "units.Third": twin}, Usual={}, Broken={"units.Second.downtime": [[0, 8]]})
    )
    assert (solution.status, solution.objective, list(solution.equipment["name"])) == ("optimal", 5, ["First", "Third"])


def test_sizes_are_fitted_where_times_depend_on_the_amount():
    slower = {"units.Second.tasks.Finish.duration": {"fixed": 1.5, "coefficient": 0.05}}
    solution = solve(futures(slower, Low={}, High={"materials.Product.demand": 21}), 20)
    assert solution.objective == pytest.approx(7)


def test_a_year_gets_a_pattern_for_each_scenario():
    plant = futures({"horizon": 80, "cycle": 4}, Low={}, High={"materials.Product.demand": 200})
    solution = solve(plant, 20)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(5, rel=1e-4))
    assert all(own.campaigns for own in solution.scenarios.values())


def test_a_row_of_nines_as_a_size_is_no_harm():
    solution = solve(futures({"units.Second.size": [1, 9e11]}, Low={}, High={"materials.Product.demand": 21}), 3)
    assert solution.objective == pytest.approx(7)
    assert solution.bound <= 7 + 1e-6


def test_a_scenario_without_a_schedule_is_named():
    solution = solve(futures(Usual={}, Rush={"horizon": 3}))
    assert (solution.status, solution.messages[0]) == ("infeasible", "Scenario Rush has no schedule under any design.")
    assert any("Scenario Rush: It can be cured by" in message for message in solution.messages)


def test_scenarios_that_need_different_sizes_have_no_design():
    limits = {"units.Second.min_fill": 1, "materials.Product": {"demand": 2, "max_demand": 2, "max_final": 0}}
    solution = solve(
        futures(limits, Small={}, Large={"materials.Product.demand": 27, "materials.Product.max_demand": 27})
    )
    assert (solution.status, solution.messages[0][:35]) == ("infeasible", "No one design serves all scenarios.")


def test_an_earlier_solution_is_a_start():
    earlier = solve(futures(Low={}, High={"materials.Product.demand": 21}))
    assert solve(
        futures(Low={}, Other={"materials.Product.demand": 24}), start_from=earlier
    ).objective == pytest.approx(8)
    with pytest.raises(ib.InputError, match=r"solution.scenarios\['Low'\]"):
        ib.solve(line(BASE), start_from=earlier)


@pytest.mark.parametrize(
    "option", [{"events": 4}, {"formulation": "lin-floudas"}, {"solver": "highs"}, {"keep_until": 1}]
)
def test_options_for_one_plant_are_refused_by_name(option):
    with pytest.raises(ib.InputError, match=f"^{next(iter(option)).replace('_', ' ')}: .* 'scenarios'"):
        ib.solve(futures(Only={}), **option)


def die_once(marker, function, *arguments):
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        return function(*arguments)
    os.kill(os.getpid(), signal.SIGKILL)


class Mortal:
    """An executor whose first call takes its worker's process with it."""

    def __init__(self, executor, marker):
        self.submit = lambda *call: executor.submit(die_once, marker, *call)


def test_a_lost_local_worker_costs_a_retry(tmp_path):
    with SeparateProcesses(1) as executor:
        solution = ib.solve(example("spare-reactor"), executor=Mortal(executor, tmp_path / "died"), workers=1)
    assert (solution.status, solution.messages, (tmp_path / "died").exists()) == ("optimal", [], True)


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_design(tmp_path):
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        executor = Mortal(client.get_executor(pure=False), tmp_path / "died")
        solution = ib.solve(example("spare-reactor"), executor=executor, workers=2)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected("spare-reactor")))
    assert (tmp_path / "died").exists()


def test_an_executor_that_is_gone_is_reported():
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    with pytest.warns(SearchWarning, match="cannot schedule new futures"):
        solution = ib.solve(futures(Only={}), executor=executor)
    assert solution.status == "no_solution"


def test_doing_nothing_needs_no_search_however_many_scenarios_there_are():
    plant = futures({"materials.Product": {"price": 1}}, **{f"S{k}": {"horizon": 8 + k} for k in range(200)})
    solution = ib.solve(plant, effort=0.01, workers=1)
    assert (solution.has_schedule, len(solution.scenarios)) == (True, 200)


def test_a_call_that_is_made_again_is_not_the_same_call_to_a_cache():
    class Failing(ThreadPoolExecutor):
        def submit(self, _, *arguments):
            seen.append(repr(arguments))
            raise OSError("the scheduler is gone")

    seen = []
    with pytest.warns(SearchWarning, match="the scheduler is gone"):
        solution = ib.solve(futures(Low={}, High={"materials.Product.demand": 21}), 5, executor=Failing(), workers=1)
    assert len(set(seen)) == len(seen) > 2
    assert not any("time limit" in message for message in solution.messages)
