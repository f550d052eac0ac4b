"""The manual says what the product does."""

import inspect
import re
import shutil
import tomllib

import matplotlib.pyplot as plt
import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from idaes_batch.cli.display import print_summary
from idaes_batch.examples import example_path
from idaes_batch.search.portfolio import quick_search
from tests.support import ROOT, example, plant_of

DOCS = ROOT / "docs"


def code_blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def merged(base, changes):
    both = {key: merged(base[key], value) for key, value in changes.items() if isinstance(base.get(key), dict)}
    return {**base, **changes, **both}


SNIPPETS = {
    page: code_blocks(f"manual/{page}.md", "toml")
    for page in ("modelling", "planning", "annual", "design", "pipes", "transfers")
}


@pytest.mark.parametrize(("page", "k"), [(page, k) for page, own in SNIPPETS.items() for k in range(len(own))])
def test_each_modelling_example_gives_its_result(page, k):
    snippet = SNIPPETS[page][k]
    plant = plant_of(merged(tomllib.loads(SNIPPETS[page][0]), tomllib.loads(snippet)))
    _, objective, value = snippet.splitlines()[0].split()
    assert (plant.objective, quick_search(plant, effort=3).objective) == (objective, pytest.approx(float(value)))


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(example_path("bmfix"), "plant.toml")
    exec(code_blocks("manual/solving.md", "python")[0], {})
    assert "Total cost: 195.6" in capsys.readouterr().out


def test_the_example_of_scenarios_says_what_the_manual_does(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    [plant], [script], [verdict] = (code_blocks("manual/scenarios.md", kind) for kind in ("toml", "python", "text"))
    (tmp_path / "plant.toml").write_text(plant)
    names = {}
    exec(script, names)
    plt.close("all")
    print_summary(names["solution"].plant, names["solution"], verdict_only=True)
    assert set(verdict.splitlines()) <= set(capsys.readouterr().out.splitlines())


def test_the_readmes_flowsheet_runs(capsys):
    exec(code_blocks("../README.md", "python")[0], {})
    assert capsys.readouterr().out.split()[-2:] == ["reactor", "200.0"]


@pytest.mark.parametrize(("k", "printed"), [(0, ["90"]), (1, ["210", "310"])])
def test_the_examples_of_a_users_model_run(capsys, k, printed):
    exec(code_blocks("manual/extending.md", "python")[k], {})
    assert capsys.readouterr().out.split() == printed


def test_every_constraint_family_of_the_paper_is_documented():
    text = (DOCS / "background" / "formulations.md").read_text(encoding="utf-8")
    m = ib.build_model(example("kpsnon"), 3, "lin-floudas")
    names = {family.local_name for family in m.component_objects(pyo.Constraint)}
    plumbing = {"amount_equality", "receipt_value", "not_connected", "makespan_bound"}
    assert {name for name in names - plumbing if f"`{name}`" not in text} == set()


@pytest.mark.parametrize("name", ib.__all__)
def test_the_api_reference_has_each_public_name_with_its_arguments(name):
    page, value = (DOCS / "reference" / "api.md").read_text(encoding="utf-8"), getattr(ib, name)
    assert f"::: idaes_batch.{name}\n" in page or f"`{name}`" in page
    if inspect.isfunction(value):
        assert re.findall(r"^    \**(\w+): ", inspect.getdoc(value).partition("Returns:")[0], re.MULTILINE) == list(
            inspect.signature(value).parameters
        )
        assert ">>> " in value.__doc__
