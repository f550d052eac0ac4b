"""Plants and expected values that many tests share."""

import copy
import csv
import math
import tomllib
import warnings
from pathlib import Path

import pytest

import idaes_batch as ib
from idaes_batch.backends import clock
from idaes_batch.examples import example_path
from idaes_batch.search.instance import Settings
from idaes_batch.search.methods import Turn, take_turns
from idaes_batch.search.state import SearchState

ROOT = Path(__file__).parent.parent

with open(ROOT / "tests" / "plants" / "expected.csv") as file:
    EXPECTED = {row["plant"]: row for row in csv.DictReader(file)}

FAULTS = ROOT / "tests" / "plants" / "faults"
REAL = ROOT / "tests" / "plants" / "real"
# What a planner's rule costs, with no search. For the last two, the best that is known.
BY_RULE = {
    "paint-works": 26430,
    "paint-six-orders": 1610,
    "one-tank": 4590,
    "yoghurt": 38168.49,
    "yoghurt-40": 2485,
    "keeps-four-days": 0,
    "lots-in-two-stages": 3037,
}

DESIGNS = ROOT / "tests" / "plants" / "designs"
# The best that is known apart from today's search: by a rule, by enumeration, or from an earlier release.
KNOWN_DESIGNS = {
    "brewery": 1800,
    "three-futures": 792,
    "api-plant": 19_225_772.698,
    "debottleneck": 3_146_371.429,
    "antibody-suite": 22_887_275,
    "paint-wheel": 1000,
    "ten-products": 656_180,
}

# Feed -> Make -> Mid -> Finish -> Product, on two standing units.
LINE = {
    "horizon": 8,
    "objective": "profit",
    "materials": {"Feed": {"initial": math.inf}, "Mid": {}, "Product": {"price": 1}},
    "tasks": {
        "Make": {"inputs": {"Feed": 1}, "outputs": {"Mid": 1}},
        "Finish": {"inputs": {"Mid": 1}, "outputs": {"Product": 1}},
    },
    "units": {
        "First": {"size": 10, "tasks": {"Make": {"duration": 2}}},
        "Second": {"size": 10, "tasks": {"Finish": {"duration": 2}}},
    },
}


def long_for(cases, *slow):
    """Parameters of a test, of which the slow ones run only with --long."""
    return [pytest.param(case, marks=[pytest.mark.long] * (case in slow)) for case in cases]


def example(name):
    return ib.read_plant(example_path(name))


def fault(name):
    return ib.read_plant(FAULTS / f"{name}.toml")


def design(name, changes=None):
    return plant_of(toml_keys(DESIGNS / f"{name}.toml"), changes)


def toml_keys(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def example_keys(name):
    return toml_keys(example_path(name))


def expected(name):
    return float(EXPECTED[name]["objective"])


def changed(keys, changes):
    """A copy of a plant's keys with dotted paths set, or removed where the value is None."""
    keys = copy.deepcopy(keys)
    for path, value in changes.items():
        *tables, key = path.split(".")
        table = keys
        for name in tables:
            table = table.setdefault(name, {})
        if value is None:
            del table[key]
        else:
            table[key] = copy.deepcopy(value)
    return keys


def plant_of(keys, changes=None):
    with warnings.catch_warnings(action="ignore", category=ib.PlantWarning):
        return ib.Plant(**changed(keys, changes or {}))


def line(changes=None):
    return plant_of(LINE, changes)


def counted_solve(problem, effort=60, **options):
    """The same result on any load."""
    return ib.solve(problem, effort=effort, workers=1, **options)


def run_alone(method, instance, effort, publish=None, known=(), **settings):
    """The state that one method leaves, if it begins with the ``known`` schedules and bounds."""
    with clock.counting(True):
        state = SearchState(instance, Settings(effort, **{"gap": 0} | settings), publish)
        for news in known:
            state.take(news)
        take_turns(state, [Turn(method, 1)])
    return state


# Names that a page, a spreadsheet, a plot or a terminal might take for markup.
AWKWARD = {
    "name": "</script><b>Crème</b> $x$",
    "horizon": 8,
    "objective": "profit",
    "measures": {"money": "$"},
    "materials": {"007": {"initial": math.inf}, "$\\frac{$": {}, "#N/A": {"price": 1}},
    "tasks": {
        "<b>": {"inputs": {"007": 1}, "outputs": {"$\\frac{$": 1}},
        "_$x$": {"inputs": {"$\\frac{$": 1}, "outputs": {"#N/A": 1}},
    },
    "units": {
        "=A1": {"size": 10, "cost": 1, "tasks": {"<b>": {"duration": 1}}},
        "<img src=x onerror=document.title='run'>": {"size": 10, "tasks": {"_$x$": {"duration": 2}}},
    },
}
