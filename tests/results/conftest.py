from functools import cache

import matplotlib
import pytest

from idaes_batch.search.portfolio import quick_search
from tests.results.schedules import many_orders
from tests.support import AWKWARD, example, plant_of

matplotlib.use("Agg")


@cache
def _solved(name):
    return quick_search(
        plant_of(AWKWARD) if name == "awkward" else example(name),
        effort=60,
        any_schedule=name not in ("awkward", "shared-silo"),
    )


@pytest.fixture
def solved():
    """Some schedule of a bundled plant, by name."""
    return _solved


@pytest.fixture(scope="session")
def large():
    return many_orders()
