import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

import idaes_batch as ib
from tests.support import AWKWARD, example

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
    assert all(text in verdict.text for text in ("Cost: 69", "Proven best", "Silo 1", "Not needed: Silo 2"))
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


def test_a_page_without_a_schedule_says_why(tmp_path):
    ib.solve(example("order-too-early")).write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Proven to have no schedule" in page
    assert "falls short by 50" in page


def test_an_edited_schedule_is_not_passed_off_as_valid(tmp_path):
    solution = ib.solve(example("bmfix"))
    solution.batches.loc[0, "amount"] = 500
    solution.write_report(tmp_path / "report.html")
    assert "This schedule is not valid" in (tmp_path / "report.html").read_text(encoding="utf-8")
