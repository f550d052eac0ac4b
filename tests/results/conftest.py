from functools import cache

import matplotlib
import pytest

from idaes_batch.search.conclusion import conclude
from idaes_batch.search.instance import Instance
from idaes_batch.search.local.search import local_search
from idaes_batch.search.portfolio import quick_search
from tests.results.schedules import many_orders
from tests.support import AWKWARD, example, plant_of, run_alone

matplotlib.use("Agg")


@cache
def _solved(name):
    plant = plant_of(AWKWARD) if name == "awkward" else example(name)
    if name == "chu-changeovers":
        return conclude(run_alone(local_search, Instance.of(plant), 60, any_schedule=True))
    return quick_search(plant, effort=60, any_schedule=name not in ("awkward", "shared-silo"))


@pytest.fixture
def solved():
    """Some schedule of a bundled plant, by name."""
    return _solved


@pytest.fixture(scope="session")
def large():
    return many_orders()
