import pytest

from tests.support import counted_solve, example, line

DEMAND = {"objective": "cost", "materials.Product": {"demand": 40}}
STEAM = {
    "materials.Product": {"demand": 30},
    "utilities.Steam": {"limit": 5},
    "units.First.tasks.Make.uses": {"Steam": 4},
    "units.Second.tasks.Finish.uses": {"Steam": 4},
}


@pytest.mark.parametrize(
    ("plant", "fragments"),
    [
        (
            example("order-too-early"),
            ["Order 0 (100 kg of Resin, due at 3 h) falls short by 50 kg", "size of Kettle: 100"],
        ),
        (example("tank-too-small"), ["Packed falls short by 40", "storage of Bulk: room for 80"]),
        (line(DEMAND), ["Product falls short by 10", "longer horizon"]),
        (line({**DEMAND, **STEAM}), ["Product falls short by 10", "limit of Steam: 8"]),
        (line({**DEMAND, "horizon": 10, "materials.Feed.initial": 25}), ["short by 15", "initial stock of Feed: 40"]),
        (line({"materials.Mid": {"initial": 50, "storage": 5}}), ["Even with nothing to deliver", "storage of Mid"]),
    ],
)
def test_the_reason_is_given_in_plant_terms(plant, fragments):
    solution = counted_solve(plant)
    assert (solution.status, solution.objective, solution.bound) == ("infeasible", None, None)
    text = " ".join(solution.messages)
    assert all(fragment in text for fragment in fragments), text
