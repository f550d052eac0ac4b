import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

import idaes_batch as ib
from idaes_batch.problem.schedule import Schedule
from tests.results.futures import many_prices, pipe_for_a_rush
from tests.results.plans import week
from tests.results.schedules import fork, many_orders
from tests.support import AWKWARD, counted_solve, example

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync", "--window-size=1300,1000"]


@pytest.fixture(scope="module")
def browser():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS + ["--no-sandbox"] * is_root:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def open_report(browser, solution, folder):
    solution.write_report(folder / "report.html")
    browser.get((folder / "report.html").as_uri())
    return WebDriverWait(browser, 30).until(lambda page: page.find_elements(By.CSS_SELECTOR, "#gantt .point path"))


def test_the_page_leads_with_the_verdict_and_works_offline(browser, solved, tmp_path):
    open_report(browser, solved("shared-silo"), tmp_path)
    verdict = browser.find_element(By.ID, "verdict")
    assert all(text in verdict.text for text in ("Cost: 69", "Proven best", "Silo 1", "Not bought: Silo 2"))
    assert verdict.location["y"] < browser.find_element(By.ID, "gantt").location["y"]
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.execute_script("return [...document.images].every(image => image.naturalWidth > 0)")
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_hover_and_zoom(browser, solved, tmp_path):
    bars = open_report(browser, solved("shared-silo"), tmp_path)
    webdriver.ActionChains(browser).move_to_element(bars[0]).perform()
    hover = WebDriverWait(browser, 10).until(lambda page: page.find_element(By.CSS_SELECTOR, ".hovertext"))
    assert "in Mill" in hover.text
    webdriver.ActionChains(browser).click_and_hold(bars[0]).move_by_offset(100, 0).move_by_offset(
        100, 0
    ).release().perform()
    WebDriverWait(browser, 10).until(lambda page: page.execute_script("return gantt.layout.xaxis.range[1]") < 5)


def test_names_stay_text(browser, solved, tmp_path):
    open_report(browser, solved("awkward"), tmp_path)
    assert browser.title == browser.find_element(By.TAG_NAME, "h1").text == AWKWARD["name"]
    assert browser.find_elements(By.CSS_SELECTOR, "b, img[src=x]") == []
    assert [entry.text for entry in browser.find_elements(By.CSS_SELECTOR, ".legendtext")] == ["<b>", "_$x$"]


def choose(browser, menu, text):
    Select(browser.find_element(By.ID, menu)).select_by_visible_text(text)


def texts(browser, selector):
    return [element.text for element in browser.find_elements(By.CSS_SELECTOR, selector)]


def standing_out(browser):
    """The (row, start) of each bar that is drawn at full strength."""
    script = """return [...document.querySelectorAll('#gantt .point')]
        .filter(bar => getComputedStyle(bar.querySelector('path')).opacity == 1)
        .map(bar => [bar.__data__.p, bar.__data__.b])"""
    return {tuple(bar) for bar in browser.execute_script(script)}


def test_following_a_product_or_an_order(browser, tmp_path):
    open_report(browser, fork(), tmp_path)
    choose(browser, "follow", "A")
    assert standing_out(browser) == {(0, 0), (1, 1)}
    choose(browser, "follow", "Order 2: 10 kg of B, due 7 h, 2 kg short")
    assert standing_out(browser) == {(0, 1), (1, 3)}
    assert "2 batches serve it, from 1 to 4 h." in texts(browser, "#followed")[0]
    assert browser.execute_script("return gantt.layout.shapes.map(line => line.x0)") == [7]
    assert texts(browser, "#followed-batches tbody tr") == ["First Make 10 1 2 2 2 B 1, 2", "Second To B 8 3 4 4 6 B 2"]
    assert texts(browser, ".legendtext") == ["Make", "To A", "To B"]
    choose(browser, "colour-by", "product")
    assert texts(browser, ".legendtext") == ["A", "B", "no product"]
    assert standing_out(browser) == {(0, 1), (1, 3)}
    browser.find_element(By.ID, "zoom").click()
    assert browser.execute_script("return gantt.layout.xaxis.range") == pytest.approx([0.7, 7.3])
    choose(browser, "follow", "everything")
    assert (len(standing_out(browser)), texts(browser, "#followed-batches tr")) == (6, [])
    assert browser.execute_script("return gantt.layout.xaxis.range") == [0, 8]
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_a_followed_name_stays_text(browser, tmp_path):
    name = "</script><b>'A' & \"B\"</b>"
    open_report(browser, fork(name), tmp_path)
    choose(browser, "colour-by", "product")
    Select(browser.find_element(By.ID, "follow")).select_by_index(1)
    assert texts(browser, "#followed") == [f"{name}. 2 batches serve it, from 0 to 2 h."]
    assert (texts(browser, ".legendtext")[0], texts(browser, "b")) == (name, [])


def test_a_large_page_stays_short(browser, large, tmp_path):
    assert len(open_report(browser, large, tmp_path)) == 800
    assert "40 of 200 orders fall short, by 80 kg in all." in texts(browser, "#verdict")[0]
    assert texts(browser, "#orders tbody tr:first-child")[0].endswith("short")
    assert browser.execute_script("return document.body.scrollHeight") < 4500
    choose(browser, "follow", "Order 101: 10 kg of P35.4, due 210 h")
    assert standing_out(browser) == {(stage, 101 + stage) for stage in range(4)}


def test_like_violations_fold(browser, tmp_path):
    solution = many_orders()
    solution.equipment.loc[0, "size"] = 5
    open_report(browser, solution, tmp_path)
    assert texts(browser, "#verdict")[0].count("overfull unit:") == 1
    assert "200 violations of the kind 'overfull unit'. The first: " in texts(browser, "#verdict")[0]
    assert len(browser.find_elements(By.CSS_SELECTOR, "#violations td")) == len(ib.verify(solution.plant, solution))


def test_a_page_without_a_schedule_says_why(tmp_path):
    counted_solve(example("order-too-early")).write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Proven to have no schedule" in page
    assert "falls short by 50" in page


def test_an_edited_schedule_is_not_passed_off_as_valid(tmp_path):
    solution = counted_solve(example("bmfix"))
    solution.batches.loc[0, "amount"] = 500
    solution.write_report(tmp_path / "report.html")
    assert "This schedule is not valid" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_dated_plan_with_its_work_list(browser, tmp_path):
    plan = week()
    open_report(
        browser,
        plan.compared_with(ib.Solution("feasible", _schedule=Schedule(batches=plan.current_schedule().batches[:2]))),
        tmp_path,
    )
    assert all(text in texts(browser, "#verdict")[0] for text in ("1 of 2 orders is late, by 65 h", "1 added"))
    assert texts(browser, "#changes tbody tr") == ["added Red Kettle Mon 2027-03-08 11:00 5 3"]
    assert texts(browser, "#orders tbody tr")[0].count("Mon 2027-03-08 09:00 65 130 Mon 2027-03-08 09:00 -65 late") == 1
    (late,) = texts(browser, "#late-orders tbody tr")
    assert late.startswith("<b>SO-2 Blue Fri 2027-03-05 16:00 Mon 2027-03-08 09:00 65 ")
    assert late.endswith(plan.orders["reason"][1])
    choose(browser, "follow", "Order <b>SO-2: 10 kg of Blue, due Fri 2027-03-05 16:00, 65 h late")
    assert browser.execute_script("return gantt.layout.shapes[0].x0").startswith("2027-03-05 16:00")
    choose(browser, "week", "week of 2027-03-08")
    assert browser.execute_script("return gantt.layout.xaxis.range[0]").startswith("2027-03-08")
    choose(browser, "work-day", "Monday 2027-03-08")
    shown = [text for text in texts(browser, "#work tbody tr") if text]
    assert (shown[:2], len(shown)) == (["Monday 2027-03-08", "08:00 09:00 continue Blue 10 <b>SO-2 2"], 5)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def wait_for_scenario(browser, row):
    WebDriverWait(browser, 10).until(lambda page: page.find_elements(By.CSS_SELECTOR, f"#scenario[data-row='{row}']"))


def test_choosing_a_scenario(browser, tmp_path):
    name = "</script><b>Rush"
    open_report(browser, pipe_for_a_rush(name), tmp_path)
    assert all(text in texts(browser, "#verdict")[0] for text in ("Expected profit: 9.5", f"bought only for {name}"))
    assert texts(browser, "#stock .annotation-text") == ["Mid in Tank 1", "Mid in Tank 2"]
    browser.find_elements(By.CSS_SELECTOR, "#results button")[1].click()
    wait_for_scenario(browser, 1)
    assert (
        "materials.Product.price = 2. The design found for it alone buys pipe First to"
        in texts(browser, "#scenario")[0]
    )
    choose(browser, "follow", "Product")
    assert standing_out(browser) == {(0, 0), (1, 2)}
    choose(browser, "choose-scenario", "Calm (75%): profit 7")
    wait_for_scenario(browser, 0)
    assert (1, 4) in standing_out(browser)
    assert (texts(browser, "b"), browser.get_log("browser")) == ([], [])


def test_a_page_holds_only_so_many_schedules(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("idaes_batch.reports.page.scenarios.MOST_SCHEDULES", 3)
    solution = many_prices(40)
    solution.scenarios["Price 9"].batches.loc[0, "amount"] = 500
    open_report(browser, solution, tmp_path)
    assert "This solution is not valid" in texts(browser, "#verdict")[0]
    assert len(browser.find_elements(By.CSS_SELECTOR, "#results tbody tr")) == 40
    assert texts(browser, "#results button") == ["Price 1", "Price 2", "Price 3"]
    assert "This page holds 3 of the 40 schedules" in texts(browser, "#choice")[0]
