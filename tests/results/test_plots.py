from itertools import combinations

import matplotlib.pyplot as plt
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text

import idaes_batch as ib
from idaes_batch.results.timeline import bars
from idaes_batch.verification.replay import Replay
from tests.results.schedules import fork
from tests.support import counted_solve, example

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
    assert_legible(getattr(solved(name), plot)().figure, monkeypatch)


@pytest.mark.parametrize("plot", PLOTS)
def test_a_large_plant_fits_a_screen(large, plot, monkeypatch):
    figure = getattr(large, plot)().figure
    assert figure.get_figwidth() < 18
    assert figure.get_figheight() < 10
    assert_legible(figure, monkeypatch)


def assert_legible(figure, monkeypatch):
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


def test_the_chart_shows_holding_downtime_and_changeovers(solved):
    beer = counted_solve(example("beer-keeps-its-tank"))
    shown = {(bar.item, bar.kind, bar.end) for bar in bars(Replay(*beer.design()))}
    assert {("Line", "downtime", 17), ("Line", "batch", 33)} <= shown
    setups = solved("chu-changeovers")
    assert {bar.end - bar.start for bar in bars(Replay(*setups.design())) if bar.kind == "changeover"} <= {6, 12, 30}
    assert "changeover" in [text.get_text() for text in setups.plot_gantt().get_legend().get_texts()]


def test_notebooks_get_a_picture(solved):
    for shown in (solved("kpslin"), example("kpslin")):
        assert shown._repr_png_().startswith(b"\x89PNG")
    assert plt.get_fignums() == []


def test_a_missing_schedule_is_not_drawn_as_an_idle_plant():
    with pytest.raises(ib.InputError, match="no schedule"):
        ib.Solution("infeasible", plant=example("kpslin")).plot_gantt()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_by_product_a_shared_batch_has_a_stripe_for_each():
    ax = fork().plot_gantt(colour_by="product")
    assert legend(ax) == ["A", "B", "no product"]
    names = dict(zip((to_hex(key.get_facecolor()) for key in ax.get_legend().get_patches()), legend(ax), strict=True))
    first_row = [bar for bar in ax.patches if bar.get_y() < 0.5]
    assert [(bar.get_x(), names[to_hex(bar.get_facecolor())], bar.get_height() / 0.72) for bar in first_row] == [
        (0, "A", pytest.approx(0.6)),
        (0, "B", pytest.approx(0.4)),
        (1, "B", pytest.approx(1)),
        (2, "no product", pytest.approx(1)),
    ]
    assert legend(fork().plot_gantt()) == ["Make", "To A", "To B"]


@pytest.mark.parametrize("by", ["order", None, ["task"]])
def test_a_bad_colouring_is_refused(by):
    with pytest.raises(ib.InputError, match="colour_by must be 'task' or 'product', not"):
        fork().plot_gantt(colour_by=by)
    assert plt.get_fignums() == []


def test_a_large_plot_says_what_it_leaves_out(large):
    gantt = large.plot_gantt(colour_by="product")
    assert (gantt.get_legend(), gantt.get_title("left")) == (None, "plant (66 products: colours repeat)")
    stock = large.plot_stock().figure
    assert (len(stock.axes), stock.get_suptitle()) == (15, "The 15 fullest of 66 materials in stock")
    assert stock.axes[0].get_title("left") == "P40.4"
    assert large.plot_network().get_title("left") == "plant (24 of 264 tasks)"
    rows = [label.get_text() for label in large.plot_superstructure().get_yticklabels()]
    assert rows == [f"P0.{stage} and 65 alike" for stage in range(5)]


def test_the_route_to_a_chosen_product(large, monkeypatch):
    texts = {text for text, _ in drawn_texts(large.plot_network(products="P50.2").figure, monkeypatch)}
    assert texts == {"plant (2 of 264 tasks)", "P50.0", "T50.0", "P50.1", "T50.1", "P50.2"}
    with pytest.raises(ib.InputError, match="'p50' is no material"):
        large.plot_network(products=["p50"])


def test_a_report_opens_no_window(solved, tmp_path, monkeypatch):
    monkeypatch.setattr(plt, "new_figure_manager", lambda *_, **__: pytest.fail("A figure went through pyplot."))
    solved("shared-silo").write_report(tmp_path / "report.html")
    assert "data:image/svg+xml" in (tmp_path / "report.html").read_text(encoding="utf-8")
