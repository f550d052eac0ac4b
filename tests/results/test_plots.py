from itertools import combinations

import matplotlib.pyplot as plt
import pytest
from matplotlib.text import Text

import idaes_batch as ib
from idaes_batch.results.timeline import bars
from tests.support import example

PLOTS = ["plot_gantt", "plot_stock", "plot_utilities", "plot_network", "plot_superstructure"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn_texts(figure, monkeypatch):
    """The text and extent of every label that reaches the canvas."""
    drawn, draw = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text():
            drawn[id(text)] = text.get_text(), text.get_window_extent(renderer).padded(-0.5)
        draw(text, renderer)

    figure.canvas.draw()
    monkeypatch.setattr(Text, "draw", record)
    figure.canvas.draw()
    return list(drawn.values())


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize("name", ["kpslin", "kondili-168h", "utilities", "shared-silo", "chu-changeovers", "awkward"])
def test_no_label_overlaps_or_is_cut_off(solved, name, plot, monkeypatch):
    figure = getattr(solved(name), plot)().figure
    texts = drawn_texts(figure, monkeypatch)
    assert texts
    assert [
        text for text, box in texts if not (figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max))
    ] == []
    assert [(a[0], b[0]) for a, b in combinations(texts, 2) if a[1].overlaps(b[1])] == []


@pytest.mark.parametrize("plot", PLOTS)
def test_a_plot_goes_on_the_callers_axes(solved, plot):
    ax = plt.subplots()[1]
    assert getattr(solved("utilities"), plot)(ax=ax) is ax
    assert ax.has_data() or ax.patches
    assert len(plt.get_fignums()) == 1


def test_names_stay_text(solved, monkeypatch):
    texts = [text for text, _ in drawn_texts(solved("awkward").plot_gantt().figure, monkeypatch)]
    assert {"<b>", r"_\$x\$", "=A1\n(10 kg)"} <= set(texts)


def test_the_chart_shows_holding_downtime_and_changeovers():
    beer = ib.solve(example("beer-keeps-its-tank"))
    shown = {(bar.item, bar.kind, bar.end) for bar in bars(*beer.design())}
    assert {("Line", "downtime", 17), ("Line", "batch", 33)} <= shown
    setups = ib.solve(example("chu-changeovers"))
    assert {bar.end - bar.start for bar in bars(*setups.design()) if bar.kind == "changeover"} <= {6, 12, 30}
    assert "changeover" in [text.get_text() for text in setups.plot_gantt().get_legend().get_texts()]


def test_notebooks_get_a_picture(solved):
    for shown in (solved("kpslin"), example("kpslin")):
        assert shown._repr_png_().startswith(b"\x89PNG")
    assert plt.get_fignums() == []


def test_a_missing_schedule_is_not_drawn_as_an_idle_plant():
    with pytest.raises(ib.InputError, match="no schedule"):
        ib.Solution("infeasible", plant=example("kpslin")).plot_gantt()
