import math

import numpy as np
import pytest

import idaes_batch as ib
from idaes_batch.errors import fold_alike
from tests.support import LINE, changed, line

RUN = "units.First.tasks.Make"
BAD_PLANTS = [
    ({"horizn": 3}, ["unknown key 'horizn'", "Did you mean 'horizon'?"]),
    ({"horizon": None}, ["horizon", "is missing"]),
    ({"horizon": 0}, ["horizon", "above 0"]),
    ({"horizon": math.inf}, ["horizon", "finite"]),
    ({"horizon": 10**400}, ["horizon", "larger than"]),
    ({"horizon": True}, ["horizon", "must be a number"]),
    ({"format": 2}, ["format", "Upgrade"]),
    ({"objective": "proft"}, ["objective", "Did you mean 'profit'?"]),
    ({"materials.Mid.storge": 1}, ["materials.Mid", "Did you mean 'storage'?"]),
    ({"materials.Mid.storage": -1}, ["materials.Mid.storage", "negative"]),
    ({"materials.Mid.initial": math.nan}, ["materials.Mid.initial", "NaN"]),
    ({"materials.Mid": 3}, ["materials.Mid", "table"]),
    ({"materials.Product.demand": 5, "materials.Product.max_demand": 4}, ["materials.Product", "above max_demand"]),
    ({"materials.Mid.min_final": 5, "materials.Mid.max_final": 4}, ["materials.Mid", "above max_final"]),
    ({"materials.Ghost.demand": 5}, ["materials.Ghost.demand", "nothing produces"]),
    ({"materials.Feed.price": 1}, ["materials.Feed.price", "'cost'"]),
    ({"materials.Feed.storage": 5}, ["materials.Feed.storage", "initial = inf"]),
    ({"tasks.Make.inputs": {"feed": 1}}, ["tasks.Make.inputs", "Did you mean 'Feed'?"]),
    ({"tasks.Make.release": {"Feed": 1}}, ["tasks.Make.release", "unknown output"]),
    ({"tasks.Make.release": {"Mid": 3}}, ["tasks.Make.release.Mid", "after the end"]),
    ({"tasks.Spare": {"inputs": {"Feed": 1}}}, ["tasks.Spare", "no unit runs"]),
    ({"units.First.size": None}, ["units.First.size", "is missing"]),
    ({"units.First.size": [20, 10], "units.First.cost": 1}, ["units.First.size", "min 20 is above max 10"]),
    ({"units.First.size": [10, 20]}, ["units.First.size", "add a 'cost'"]),
    ({"units.First.size": [1, 2, 3]}, ["units.First.size", "'sizes'"]),
    ({"units.First.sizes": [5]}, ["units.First", "both"]),
    ({"units.First.count": 1.5}, ["units.First.count", "whole"]),
    ({"units.First.count": 10**6}, ["units.First.count", "from 1 to"]),
    ({"units.First.min_fill": 50}, ["units.First.min_fill", "share"]),
    ({"units.First.downtime": [[3, 2]]}, ["units.First.downtime[0]", "not before"]),
    ({"units.First.downtime": [2, 3]}, ["units.First.downtime[0]", "[[from, to]"]),
    ({"units.First.changeovers": [{"from": "Make", "to": "Mak"}]}, ["changeovers[0].to", "Did you mean 'Make'?"]),
    ({"units.First.changeovers": [{"from": "Make", "to": "Make"}] * 2}, ["changeovers[1]", "twice"]),
    ({"units.First.tasks.Mak": {"duration": 1}}, ["units.First.tasks", "Did you mean 'Make'?"]),
    ({f"{RUN}.duration": 0}, [f"{RUN}.duration", "is 0"]),
    ({f"{RUN}.duration": {"fixed": -1}}, [f"{RUN}.duration.fixed", "negative"]),
    ({f"{RUN}.duration": {"fixed": 1, "coeficient": 1}}, [f"{RUN}.duration", "Did you mean 'coefficient'?"]),
    ({f"{RUN}.min_batch": 11}, [f"{RUN}.min_batch", "largest size"]),
    ({f"{RUN}.uses": {"Steam": 1}}, [f"{RUN}.uses", "unknown utility"]),
    ({"vessels.Tank": {"size": 5, "materials": ["mid"]}}, ["vessels.Tank.materials", "Did you mean 'Mid'?"]),
    ({"vessels.First": {"size": 5, "materials": ["Mid"]}}, ["vessels.First", "two items"]),
    ({"orders": [{"material": "Product", "amount": 1, "due": 9}]}, ["orders[0].due", "after the horizon"]),
    ({"orders": [{"material": "Product", "amount": 1, "due": 2, "earliest": 3}]}, ["orders[0]", "after due"]),
    ({"arrivals": [{"material": "Mud", "amount": 1, "time": 1}]}, ["arrivals[0].material", "Did you mean 'Mid'?"]),
]


@pytest.mark.parametrize(("changes", "fragments"), BAD_PLANTS)
def test_bad_input_names_the_place_and_the_cause(changes, fragments):
    with pytest.raises(ib.InputError) as error:
        line(changes)
    assert all(fragment in str(error.value) for fragment in fragments), error.value
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("changes", "fragment"),
    [({"tasks.Make.outputs": {"Mid": 0.9}}, "sum to 0.9"), ({"materials.Feed": {}}, "nothing supplies 'Feed'")],
)
def test_doubtful_input_draws_a_warning(changes, fragment):
    with pytest.warns(ib.PlantWarning, match=fragment):
        ib.Plant(**changed(LINE, changes))


def test_many_like_warnings_become_one():
    changes = {"tasks.Make.outputs": {"Mid": 0.9}}
    for k in range(60):
        changes[f"tasks.T{k}"] = {"inputs": {"Feed": 0.5}, "outputs": {"Mid": 1}}
        changes[f"units.First.tasks.T{k}"] = {"duration": 1}
    with pytest.warns(ib.PlantWarning) as caught:
        plant = ib.Plant(**changed(LINE, changes))
    assert [str(warning.message).partition(", not 1")[0] for warning in caught] == [
        "tasks.Make.outputs: sum to 0.9",
        "60 tasks whose inputs do not sum to 1. The first: tasks.T0.inputs: sum to 0.5",
    ]
    assert len(plant.doubts()) == 61


def test_a_few_of_a_kind_are_not_folded():
    messages = [("leaks", "a"), ("jams", "x"), ("leaks", "b"), ("leaks", "c")]
    assert fold_alike(messages) == ["a", "b", "c", "x"]
    assert fold_alike(messages, most=2) == ["3 leaks. The first: a", "x"]


def test_a_law_is_a_number_a_dict_or_a_power_law():
    plants = [line({f"{RUN}.duration": law}) for law in (2, np.int64(2), {"fixed": 2}, ib.PowerLaw(2))]
    assert all(plant == plants[0] for plant in plants)
    assert ib.PowerLaw(1, 2, 0.5)(9) == 7


def test_storage_defaults_to_none_where_a_vessel_lists_the_material():
    assert line().free_room("Mid") == math.inf
    assert line({"vessels.Tank": {"size": 5, "materials": ["Mid"]}}).free_room("Mid") == 0


def test_an_order_closes_the_market_unless_a_demand_opens_it():
    order = {"orders": [{"material": "Product", "amount": 1, "due": 8}]}
    assert line().has_market("Product")
    assert not line(order).has_market("Product")
    assert line({**order, "materials.Product.max_demand": math.inf}).has_market("Product")


def test_copies_are_numbered():
    assert list(line({"units.First.count": 2}).each_unit()) == ["First 1", "First 2", "Second"]
