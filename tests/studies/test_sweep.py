import os
import signal
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from distributed import LocalCluster
from pyomo.environ import ConcreteModel

import idaes_batch as ib
from idaes_batch.plant.variations import resolve, varied
from idaes_batch.studies import sweep as module
from idaes_batch.studies.case import run_case
from tests.support import example, line
from tests.test_cli import run

PLANT = line(
    {
        "objective": "cost",
        "materials.Product": {"demand": 10},
        "units.Second.size": [1, 10],
        "units.Second.cost": {"coefficient": 1},
    }
)
VARY = {"horizon": [4, 8], "materials.Product.demand": [3, 9, 15]}


@pytest.fixture(scope="module")
def local():
    return ib.sweep(PLANT, VARY, workers=2, time_limit=10)


def test_the_table_agrees_with_arithmetic(local):
    assert list(local.columns) == [*VARY, "status", "objective", "bound", "gap", "capital", "size: Second", "reason"]
    for horizon, demand, status, objective in local.iloc[:, :4].to_numpy():
        size = max(demand / (horizon / 2 - 1), 1)
        assert (status, objective) == ("optimal", pytest.approx(size)) if size <= 10 else status == "infeasible"
    assert "falls short by 5" in local.loc[2, "reason"]


@pytest.mark.long
def test_dask_gives_the_same_table(local, tmp_path):
    ib.write_plant(PLANT, tmp_path / "plant.toml")
    options = [part for key, values in VARY.items() for part in ("--vary", f"{key}={','.join(map(str, values))}")]
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        options += [
            "--scheduler",
            cluster.scheduler_address,
            "--csv",
            tmp_path / "out.csv",
            "--plot",
            tmp_path / "out.png",
        ]
        result = run("sweep", tmp_path / "plant.toml", *options)
    assert (result.exit_code, "6 of 6 cases done" in result.stderr) == (0, True)
    remote = pd.read_csv(tmp_path / "out.csv").fillna({"reason": ""})
    pd.testing.assert_frame_equal(remote, local, check_dtype=False, atol=1e-6)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_the_plot_has_a_line_for_each_other_setting(local):
    legend = [text.get_text() for text in ib.plot_sweep(local).get_legend().get_texts()]
    plt.close("all")
    assert legend == [*(f"materials.Product.demand = {demand}" for demand in (3, 9, 15)), "no schedule"]


def killed_at_horizon_6(plant, options):
    if plant.horizon == 6:
        os.kill(os.getpid(), signal.SIGKILL)
    return run_case(plant, options)


def test_a_killed_or_invalid_case_is_a_row(monkeypatch):
    monkeypatch.setattr(module, "run_case", killed_at_horizon_6)
    table = ib.sweep(PLANT, {"horizon": [6, -1, 8]}, workers=2)
    assert list(table["status"]) == ["failed", "failed", "optimal"]
    assert "killed by signal 9" in table.loc[0, "reason"]
    assert "horizon: must be above 0" in table.loc[1, "reason"]


def test_ctrl_c_keeps_the_finished_rows(tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as pool:
        table = ib.sweep(
            PLANT, {"name": ["=A1", "b", "c"]}, executor=pool, csv=tmp_path / "out.csv", progress=interrupt
        )
    assert list(table["status"]) == ["optimal", "not run", "not run"]
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("'=A1,optimal")


@pytest.mark.parametrize(
    ("key", "value", "read"),
    [
        ("vessels.Silo.size", 50, lambda plant: plant.vessels["Silo"].max_size),
        ('vessels."Silo".size.1', 50, lambda plant: plant.vessels["Silo"].max_size),
        ("orders[1].amount", 5, lambda plant: plant.orders[1].amount),
        ("units.Mill.cost.fixed", 5, lambda plant: plant.units["Mill"].cost.fixed),
        (
            "units.Mill.tasks.MakeA.duration.coefficient",
            5,
            lambda plant: plant.units["Mill"].tasks["MakeA"].duration.coefficient,
        ),
        ("materials.A.storage", 5, lambda plant: plant.free_room("A")),
    ],
)
def test_any_key_can_be_varied(key, value, read):
    plant = example("shared-silo")
    assert read(varied(plant, [(resolve(plant, key), value)])) == value


@pytest.mark.parametrize(
    ("options", "fragment"),
    [
        (["--vary", "materials.product.demand=1"], "Did you mean 'Product'"),
        (["--vary", "horizon"], "KEY=V1,V2"),
        (["--vary", "horizon=1,,2"], "no value"),
        (["--vary", "horizon=8", "--workers", "0"], "workers"),
        (["--vary", "horizon=8", "--csv", "absent/out.csv"], "does not exist"),
    ],
)
def test_bad_usage(tmp_path, options, fragment):
    ib.write_plant(PLANT, tmp_path / "plant.toml")
    result = run("sweep", tmp_path / "plant.toml", *options)
    assert (result.exit_code, fragment in result.stderr) == (2, True)


@pytest.mark.parametrize("given", [ConcreteModel(), "plant.toml", None])
def test_only_a_plant_can_be_swept(given):
    with pytest.raises(ib.InputError, match=r"Give a Plant.*mutable Params.*SequentialSweepRunner"):
        ib.sweep(given, {"horizon": [8]})


def test_the_csv_file_tells_excel_its_encoding(tmp_path):
    ib.sweep(PLANT, {"horizon": [-1]}, csv=tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbfhorizon,")


def test_a_cluster_with_no_workers_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("idaes_batch.cli.sweeping._FIRST_WORKER_SECONDS", 0.5)
    ib.write_plant(PLANT, tmp_path / "plant.toml")
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        result = run("sweep", tmp_path / "plant.toml", "--vary", "horizon=8", "--scheduler", cluster.scheduler_address)
    assert (result.exit_code, "the cluster has no workers" in result.stderr) == (2, True)
