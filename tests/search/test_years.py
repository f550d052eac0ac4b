"""Plants with a cycle: what is refused, what is found, and what is claimed."""

import math

import pytest

import idaes_batch as ib
from idaes_batch.diagnosis.explanation import explain
from idaes_batch.search.builders.annual.single_product import single_product
from idaes_batch.search.conclusion import conclude
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.local.search import local_search
from idaes_batch.search.models.year.relaxation import YearRelaxation
from idaes_batch.search.portfolio import quick_search
from idaes_batch.search.state import SearchState
from tests.benchmarks.annual import longer_year, random_chain, textbook_optimum
from tests.support import example_keys, expected, line, plant_of

YEAR = {"horizon": 600, "cycle": 6}


def after_steps(method, keys, steps):
    state = SearchState(Instance.of(plant_of(keys)), Settings())
    for _ in zip(range(steps), method(state), strict=False):
        pass
    return conclude(state)


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"objective": "makespan"}, "objective"),
        ({"materials.Mid.initial": 1}, "materials.Mid.initial"),
        *(({f"materials.Mid.{key}": 1}, f"materials.Mid.{key}") for key in ("min_final", "max_final", "final_value")),
        ({"orders": [{"material": "Product", "amount": 1, "due": 5}]}, "orders"),
        ({"arrivals": [{"material": "Mid", "amount": 1, "time": 5}]}, "arrivals"),
        ({"units.First.downtime": [[1, 2]]}, "units.First.downtime"),
        *(({"cycle": cycle}, "cycle") for cycle in ([8, 6], 700, [1, 2, 3])),
        ({"campaigns": 0}, "campaigns"),
        ({"units.First.tasks.Make.size_factor": 0}, "units.First.tasks.Make.size_factor"),
    ],
)
def test_what_makes_no_sense_on_a_circle_is_refused_by_name(changes, place):
    with pytest.raises(ib.InputError, match=f"^{place}: "):
        line(YEAR | changes)


def test_campaigns_need_a_cycle():
    with pytest.raises(ib.InputError, match=r"^campaigns: has no meaning without 'cycle'"):
        line({"campaigns": 2})


def test_the_textbook_design_is_matched_and_then_beaten():
    keys = example_keys("two-products")
    assert textbook_optimum(keys) == pytest.approx(expected("two-products"), rel=1e-6)
    assert after_steps(single_product, keys, 1).objective <= expected("two-products")
    solution = after_steps(single_product, keys, 4)
    assert solution.status == "feasible"
    assert solution.objective < 0.99 * expected("two-products")


def test_a_chain_plant_is_no_dearer_than_the_textbook_model():
    keys = random_chain(3)
    assert after_steps(single_product, keys, 1).objective <= textbook_optimum(keys) * (1 + 1e-6)


@pytest.mark.parametrize(("method", "steps"), [(single_product, 1), (local_search, 5)])
def test_products_can_share_one_pattern(method, steps):
    solution = after_steps(method, random_chain(3, 3, 3) | {"campaigns": 1}, steps)
    assert len(solution.current_schedule().campaigns) == 1


def test_a_longer_year_gives_the_same_model():
    keys = example_keys("bm-year")
    short, long = (YearRelaxation(Instance.of(plant_of(longer_year(keys, k))).problem).lp.matrix() for k in (1, 10_000))
    assert (short.rows != long.rows).nnz == 0
    assert short.row_lower.tolist() == pytest.approx(long.row_lower.tolist())
    solution = quick_search(plant_of(longer_year(keys, 10_000)), effort=60)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected("bm-year")))


def test_the_best_of_one_cycle_is_not_called_optimal_where_the_cycle_is_free():
    """Under zero wait the two units' work does not fit together as the workloads would have it."""
    changes = {"materials.Mid.storage": 0, "units.Second.size": 20, "units.Second.tasks.Finish.duration": 4}
    fixed, free = (quick_search(line(YEAR | changes | {"cycle": cycle}), effort=1.5) for cycle in (6, [4, 6]))
    assert (fixed.status, fixed.objective) == ("optimal", pytest.approx(1000))
    assert (free.status, free.objective, free.bound) == ("feasible", pytest.approx(1500), pytest.approx(3000))


@pytest.mark.long
def test_fewer_and_fuller_turns_are_traded_against_size():
    """Each batch costs 1 and each amount of size 4, so 25 batches of 6.25 are best."""
    changes = {
        "objective": "cost",
        "materials.Product": {"demand": 156.25},
        "units.First": {"size": [1, 10], "cost": {"coefficient": 4}, "tasks": {"Make": {"duration": 2, "cost": 1}}},
    }
    solution = quick_search(line(YEAR | changes), effort=60, gap=0.03)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(50, rel=0.03))
    assert solution.bound <= 50 + 1e-6


def test_a_steady_feed_is_worked_off_all_year():
    changes = {"materials.Feed": {"initial": 0, "inflow": 2, "storage": 5}, "cycle": [3, 9]}
    solution = quick_search(line(YEAR | changes), effort=20)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(1200))


def test_a_year_that_falls_short_is_explained():
    plant = line(YEAR | {"cycle": 5, "materials.Product.demand": 2700})
    assert quick_search(plant, effort=10).status == "infeasible"
    reasons = "\n".join(explain(plant, 20, proven=True))
    assert "The demand of 2700 kg of Product falls short by 300 kg" in reasons
    assert "another cycle" in reasons
    assert "a longer horizon" in reasons


def test_sizes_in_other_units_give_the_same_design():
    def capital(factor):
        run = {"duration": 2, "size_factor": factor}
        unit = {"size": [factor, 50 * factor], "cost": {"coefficient": 1 / factor}, "tasks": {"Make": run}}
        return quick_search(
            line({"units.First": unit, "objective": "cost", "materials.Product": {"demand": 18}}), effort=20
        )

    for factor in (1e-3, 1, 1e4):
        solution = capital(factor)
        assert (solution.status, solution.objective) == ("optimal", pytest.approx(6))
        assert math.isclose(solution.current_schedule().sizes()["First"], 6 * factor)


def test_a_year_may_buy_nothing():
    keys = {"horizon": 40, "cycle": 4, "campaigns": 2, "between_campaigns": {"time": 2}, "capital_factor": 5}
    runs = {"Make": {"duration": 3}, "Finish": {"duration": 3, "min_batch": 5, "max_batch": 5}}
    keys |= {
        "materials.Feed.cost": 0.5,
        "materials.Mid": {"storage": 5, "carry_over": True},
        "materials.Product.price": 5,
        "tasks.Make.release": {"Mid": 1},
        "units": {"Only": {"sizes": [5, 8, 12], "cost": [9, 2, 2], "tasks": runs}},
        "vessels": {"Tank": {"materials": ["Mid"], "sizes": [5, 8, 12], "cost": 2, "count": 2}},
    }
    solution = quick_search(line(keys), effort=1)
    assert solution.objective >= 0
    assert ib.verify(line(keys), solution) == []
