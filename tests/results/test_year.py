"""The tables, plots, page and terminal output of a year of campaigns."""

import matplotlib.pyplot as plt
import pytest

import idaes_batch as ib
from idaes_batch.cli.display import print_summary
from idaes_batch.problem.schedule import Batch, Campaign, Delivery, Schedule
from idaes_batch.results.timeline import bars
from idaes_batch.results.tracing import trace
from idaes_batch.results.year import runs
from tests.results.schedules import fork, solution_of
from tests.results.years import MIXED, five_campaigns, only, two_campaigns, year_of
from tests.support import line


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def replay(solution, campaign=1):
    return runs(*solution.design(), campaign)[0].replay


def test_what_crosses_the_seam_comes_in_again():
    def shown(campaign, item):
        return {bar[1:4] for bar in bars(replay(two_campaigns(), campaign)) if bar.item == item}

    assert shown(1, "First") == {("batch", 7, 10), ("batch", 0, 1), ("holding", 1, 2), ("batch", 2, 6)}
    assert shown(1, "Second") == {("batch", 1, 4), ("batch", 6, 9), ("changeover", 9, 10), ("changeover", 0, 1)}
    assert shown(1, "Tank") == {("storage", 0, 1), ("storage", 2, 10)}
    assert shown(2, "First") == {("batch", 0.5, 4.5), ("holding", 4.5, 5), ("holding", 0, 0.5)}


def test_the_parts_of_a_cut_bar_know_its_whole_time():
    cut = {(bar.kind, bar.whole) for bar in bars(replay(two_campaigns())) if bar.whole}
    assert cut == {("batch", (7, 11)), ("changeover", (9, 11)), ("storage", (2, 11))}


def test_many_campaigns_are_cut_with_a_note(capsys):
    solution = year_of(*[only("A", 7), only("B", 2)] * 8, changes={"campaigns": 16, "horizon": 700})
    assert solution.plot_gantt().figure.get_suptitle() == "The first 8 of 16 campaigns"
    assert solution.plot_utilities().figure.get_suptitle() == "The 15 highest of 16 rates"
    print_summary(solution.plant, solution, verdict_only=False)
    assert "... and 10 more patterns." in capsys.readouterr().out


def test_the_year_has_its_changes_and_its_idle_rest():
    assert two_campaigns().year[["kind", "start", "end", "products", "bottleneck"]].to_numpy().tolist() == [
        ["campaign", 0, 305, "A, B", "First"],
        ["change", 305, 325, "", ""],
        ["campaign", 325, 425, "A", "First"],
        ["idle", 425, 500, "", ""],
    ]


def test_use_is_over_the_year_and_in_size():
    solution = two_campaigns()
    use = solution.utilisation
    assert list(use["batches"]) == [81, 81]
    assert list(use["time_use"]) == pytest.approx([(30.5 * 9 + 100) / 500, (30.5 * 8 + 60) / 500])
    assert list(use["size_use"]) == pytest.approx([(61 + 20 * 0.8) / 81] * 2)
    assert solution.bottleneck == "First"


def test_inventory_has_a_turn_of_each_campaign_with_room_in_amounts():
    mid = two_campaigns().inventory.query("material == 'Mid' and campaign == 1")[["time", "stock", "room"]]
    assert mid.to_numpy().tolist() == [[0, 10, 10], [1, 0, 0], [2, 10, 10], [6, 10, 10], [10, 10, 10]]


def test_size_factors_count_without_a_cycle():
    plant = line({"units.First.tasks.Make.size_factor": 2, "measures": {"size": "L"}})
    solution = solution_of(plant, [("First", "Make", 4, 0)])
    assert solution.utilisation["size_use"][0] == pytest.approx(0.8)
    assert solution.plot_gantt().get_yticklabels()[0].get_text() == "First\n(10 L)"


@pytest.mark.parametrize(("stock", "first_serves"), [(10, "B"), (20, "A"), (2e6 + 10, "B")])
def test_batches_are_traced_round_the_seam(stock, first_serves):
    solution = year_of(MIXED._replace(stock={"Mid": stock}, repeats=40), changes={"materials.Mid.storage": 1e7})
    assert [list(served.products) for served in trace(replay(solution))][::2] == [[first_serves], ["A"]]


def test_a_recycle_round_the_seam_serves_its_product():
    changes = {
        "materials.A": {},
        "materials.Mid.storage": 10,
        "tasks.To B": {"inputs": {"Mid": 1}, "outputs": {"B": 0.5, "Mid": 0.5}},
    }
    batches = (Batch("First", "Make", 5, 0, 4, 4), Batch("Second", "To B", 10, 4, 7, 7))
    pattern = Schedule(batches=batches, deliveries=(Delivery("B", 5, 2),))
    solution = year_of(Campaign(5, 20, {}, pattern), changes=changes)
    assert [served.products for served in trace(replay(solution))] == [{"B": 1}] * 2


def test_costs_are_divided_as_stated_and_add_up():
    solution = two_campaigns()
    table = solution.product_costs.set_index("product")
    assert dict(table["amount"]) == {"A": 465, "B": 305}
    hours = {"A": 30.5 * 4 + 20 * 5, "B": 30.5 * 5}
    assert dict(table["capital"]) == pytest.approx({k: 50 * v / sum(hours.values()) for k, v in hours.items()})
    assert dict(table["running"]) == pytest.approx({"A": 30.5 * 7 + 20 * 6.8, "B": 30.5 * 8})
    assert table["shared"]["B"] == pytest.approx((5 + 30.5 + 7) * 305 / 770)
    assert (table["cost_per_amount"] * table["amount"]).sum() == pytest.approx(solution.objective + 2 * 465)


def test_a_steady_outflow_counts_as_product():
    campaign = only("A", 100)
    campaign = campaign._replace(stock={"A": 8}, pattern=Schedule(batches=campaign.pattern.batches))
    solution = year_of(
        campaign, changes={"materials.A": {"outflow": 1.6, "price": 2, "max_demand": 0}, "materials.B": {}}
    )
    assert solution.product_costs[["amount", "cost"]].to_numpy().tolist() == [pytest.approx([800, 55 + 680])]


def test_each_campaign_has_its_panels():
    solution = five_campaigns()
    assert [ax.get_xlim()[1] for ax in solution.plot_gantt().figure.axes] == [5, 10, 5, 5, 5]
    ax = solution.plot_gantt(plt.subplots()[1], campaign=2, colour_by="product")
    assert "Campaign 2: 12 × 10 h" in ax.get_title("left")
    assert "across the seam" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert solution.plot_stock().get_title("left") == "Mid, campaign 2"
    assert list(solution.plot_utilities(campaign=2).lines[-1].get_ydata()[:3]) == [3, 3, 0]
    assert len(solution.plot_year().get_yticklabels()) == 6


def test_what_cannot_be_shown_is_refused():
    with pytest.raises(ib.InputError, match="from 1 to 2"):
        two_campaigns().plot_gantt(campaign=0)
    with pytest.raises(ib.InputError, match="Say which"):
        two_campaigns().plot_gantt(plt.subplots()[1])
    with pytest.raises(ib.InputError, match="has no 'cycle'"):
        fork().plot_year()
    solution = two_campaigns()
    solution.plant = solution.plant.model_copy(update={"cycle": None})
    with pytest.raises(ib.InputError, match="it has campaigns"):
        solution.plot_gantt()


def test_the_page_has_each_pattern_and_one_copy_of_plotly(tmp_path):
    two_campaigns().write_report(tmp_path / "year.html")
    page = (tmp_path / "year.html").read_text(encoding="utf-8")
    for part in ('id="gantt-1"', 'id="gantt-2"', 'id="batches-2"', "Cost per kg ($)", "Size (L)", "10 kg of Mid"):
        assert part in page
    assert page.count("* plotly.js v") == 1


def test_the_terminal_shows_the_year(capsys):
    solution = two_campaigns()
    print_summary(solution.plant, solution, verdict_only=False)
    text = capsys.readouterr().out
    assert "2 campaigns run for 405 of the year's 500 h; the change takes 20 h; the plant is idle for 75 h." in text
    for part in ("Size (L)", "Per kg", "Bottleneck: First", "Campaign 2: 20 × 5 h. Times past 5 are in the next turn."):
        assert part in text


def test_a_year_without_campaigns_says_so(tmp_path):
    solution = year_of(changes={"materials.A": {}, "materials.B": {}})
    solution.write_excel(tmp_path / "idle.xlsx")
    solution.write_report(tmp_path / "idle.html")
    assert "No campaign runs." in (tmp_path / "idle.html").read_text(encoding="utf-8")
    assert list(solution.year["kind"]) == ["idle"]
