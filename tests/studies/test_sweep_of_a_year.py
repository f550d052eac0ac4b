from concurrent.futures import ThreadPoolExecutor

import pytest

import idaes_batch as ib
from idaes_batch.cli.display import print_sweep
from idaes_batch.cli.sweeping import parse_vary
from idaes_batch.plant.variations import resolve, varied
from tests.results.years import YEAR, two_campaigns
from tests.support import plant_of


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("cycle", 8),
        ("cycle", [6, 7]),
        ("campaigns", 2),
        ("between_campaigns.time", 1),
        ("materials.Mid.size_factor", 3),
        ("units.Second.tasks.To A.size_factor", 3),
    ],
)
def test_each_key_of_a_year_can_vary(key, value):
    plant = plant_of(YEAR)
    assert varied(plant, [(resolve(plant, key), value)]) == plant_of(YEAR, {key: value})


def test_the_columns_of_a_year(monkeypatch, capsys):
    solution = two_campaigns()
    monkeypatch.setattr("idaes_batch.studies.case.solve", lambda *_, **__: solution)
    with ThreadPoolExecutor(1) as executor:
        table = ib.sweep(solution.plant, parse_vary(("cycle=[5,10],600", "campaigns=2")), executor=executor)
    assert list(table["cycle"]) == [[5, 10], 600]
    assert "longer than the horizon" in table["reason"][1]
    columns = ["campaigns run", "idle time", "cycle: 1", "cycle: 2", "repeats: 1", "amount: A"]
    assert list(table.loc[0, columns]) == [2, 75, 10, 5, 30.5, 465]
    assert table["cost per amount: B"][0] == solution.product_costs["cost_per_amount"][1]
    print_sweep(table)
    assert "cost per amount: B" in capsys.readouterr().out
