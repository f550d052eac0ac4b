import openpyxl

import idaes_batch as ib
from idaes_batch.cli.display import print_summary
from idaes_batch.results.wording import orders_sentence, violation_lines
from tests.results.schedules import fork, many_orders

SHORT = "40 of 200 orders fall short, by 80 kg in all."


def test_the_quiet_verdict_counts_short_orders(large, capsys):
    print_summary(large.plant, large, verdict_only=True)
    assert capsys.readouterr().out == f"plant: feasible\nCost: 80\nValid, but not proven best.\n{SHORT}\n"


def test_the_terminal_shortens_long_tables(large, capsys):
    print_summary(large.plant, large, verdict_only=False)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 50
    assert ["5", "P5.4", "210", "12", "2"] in [line.split() for line in lines]
    assert [line for line in lines if line.startswith("...")] == [
        f"... and {rest}. --report and --excel write the whole result."
        for rest in ("30 more orders that fall short", "790 more batches")
    ]


def test_the_workbook_counts_short_orders(large, tmp_path):
    large.write_excel(tmp_path / "out.xlsx")
    summary = dict(openpyxl.load_workbook(tmp_path / "out.xlsx")["summary"].values)
    assert (summary["orders"], summary["orders_short"]) == (SHORT, 40)


def test_the_count_follows_edits():
    solution = fork()
    assert orders_sentence(*solution.design()) == "1 of 3 orders falls short, by 2 kg."
    solution.deliveries.loc[1, "amount"] = 10
    assert orders_sentence(*solution.design()) == "All 3 orders are met."


def test_like_violations_fold_but_verify_keeps_them_all():
    solution = many_orders()
    solution.equipment.loc[0, "size"] = 5
    faults = ib.verify(solution.plant, solution)
    assert len(faults) == 201
    assert violation_lines(faults) == [
        "wrong size: U0 has size 5, outside 10 to 10",
        "200 violations of the kind 'overfull unit'. "
        "The first: overfull unit: T0.0 in U0 at 0 holds 10, but the unit's size is 5",
    ]
