"""The page of `psept view` in Debian's Chromium, with file names that hold markup and quotes."""

import csv
import json
import shutil

import numpy as np
import pytest
from extraction import save
from selenium import webdriver
from selenium.webdriver.support.ui import Select, WebDriverWait

from psept_torch.__main__ import main

FOLDERS = ['=1+1 "é", <b>', "<img src=x onerror=alert(1)>"]
ENDING = "</script><!--'$style"  # Its slash makes one more folder.
COUNT = 12  # Of each folder: bars in the first, and spots in the second.


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("view"), np.random.default_rng(0)
    y, x = np.indices((24, 24)) - 11.5
    for name, shape in zip(FOLDERS, [abs(x) < 3, np.hypot(x, y) < 7], strict=True):
        for index in range(COUNT):
            pixels = rng.normal(40 + 150 * shape, 4).astype("u1")
            save(folder / "images" / name / f"{ENDING}{index:02}.png", pixels)
    table, pattern = folder / "<i>&amp;.parquet", r"--pattern=^(?P<kind>[^/]+)/.*(?P<number>\d\d)"
    assert main(["extract", str(folder / "images"), pattern, "--order=2", f"--output={table}"]) == 0
    assert main(["view", str(table), f"--output={folder / 'page.html'}"]) == 0
    shutil.rmtree(folder / "images")
    return folder


@pytest.fixture(scope="module")
def browser(folder):
    if not (driver := shutil.which("chromedriver")):
        pytest.skip("it needs Debian's chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    for flag in (
        "headless=new",
        "no-sandbox",
        "disable-dev-shm-usage",
        "host-resolver-rules=MAP * ~NOTFOUND",
    ):
        options.add_argument(f"--{flag}")
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


class Page:
    def __init__(self, browser):
        self.browser = browser
        self.data = json.loads(self.one("#data").get_attribute("textContent"))

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def each(self, selector, attribute="textContent"):
        return [
            x.get_attribute(attribute) for x in self.browser.find_elements("css selector", selector)
        ]

    def place(self, row):
        box = self.one(f"#dots circle:nth-child({row + 1})").rect
        return round(box["x"] + box["width"] / 2), round(box["y"] + box["height"] / 2)

    def move(self, *places, pressed=False):
        actions = webdriver.ActionChains(self.browser, duration=0)
        pointer = actions.w3c_actions.pointer_action
        pointer.move_to_location(*places[0])
        if pressed:
            pointer.pointer_down()
            for place in places[1:]:
                pointer.move_to_location(*place)
            pointer.pointer_up()
        actions.perform()

    def shown(self, selector="#gallery img"):
        """The rows whose pictures are there, once the browser has decoded them."""
        WebDriverWait(self.browser, 20).until(
            lambda _: {*self.each(selector, "naturalWidth")} == {"96"}
        )
        return [
            self.data["pictures"].index(src.partition(",")[2]) for src in self.each(selector, "src")
        ]


@pytest.fixture(params=[1300, 420], ids=["wide", "narrow"])
def page(request, browser, folder):
    """Every test also checks that the page fits its window, logs nothing and asks for nothing."""
    size = {"width": request.param, "height": 1000, "deviceScaleFactor": 1, "mobile": False}
    browser.get("about:blank")
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.get_log("performance")
    browser.get(address := (folder / "page.html").as_uri())
    yield Page(browser)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= request.param
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = {
        e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"
    }
    assert {url for url in asked if not url.startswith(("data:", "blob:"))} == {address}


def file_of(row):
    folder = sorted(FOLDERS)[row // COUNT]
    return f"{'./' * folder.startswith('=')}{folder}/{ENDING}{row % COUNT:02}.png"


def test_colours_follow_any_column_that_is_no_feature(page):
    choice = Select(page.one("#colour"))
    assert page.each("#colour option") == [
        *("nothing", "file", "kind", "number", "center_row", "center_col", "radius", "folder")
    ]
    for column, count in {"kind": 2, "number": COUNT, "radius": 1, "nothing": 1}.items():
        choice.select_by_visible_text(column)
        assert len({*page.each("#dots circle", "fill")}) == count
    choice.select_by_visible_text("kind")
    assert len({*page.each("#dots circle", "fill")[:COUNT]}) == 1
    assert sorted(page.each("#legend li")) == sorted(FOLDERS)


def test_pointing_shows_a_row_and_its_name_as_text(page):
    for row in (3, COUNT + 5):
        page.move(page.place(row))
        assert page.shown("#picture") == [row]
        assert page.each("#cells dd")[0] == file_of(row)
    assert page.browser.title == page.one("h1").text == "<i>&amp;.parquet"
    assert page.each("main b, main script, h1 i, img[onerror]") == []


def test_choosing_shows_the_neighbours_and_so_does_a_picture(page):
    assert page.shown() == page.data["outliers"]
    page.move(page.place(2), pressed=True)
    assert page.shown() == [2, *page.data["neighbours"][2]]
    assert sorted(page.shown()) == [*range(COUNT)]
    third = page.shown()[2]
    page.one("#gallery button:nth-child(3)").click()
    assert page.shown() == [third, *page.data["neighbours"][third]]


@pytest.mark.parametrize(("name", "cell"), [("", None), ('=good, "round"', '\'=good, "round"')])
def test_rows_that_are_dragged_around_are_shown_and_saved(name, cell, page, folder):
    rows = [*range(COUNT, 2 * COUNT)]
    places = np.array([page.place(row) for row in rows])
    (left, top), (right, bottom) = (places.min(0) - 4).tolist(), (places.max(0) + 4).tolist()
    page.move((left, top), (right, top), (right, bottom), (left, bottom), pressed=True)
    assert page.shown() == rows

    page.one("#class").send_keys(name)
    page.one("#save button").click()
    path = WebDriverWait(page.browser, 20).until(
        lambda _: next((p for p in folder.glob("*.csv") if p.stat().st_size), None)
    )
    with path.open(encoding="utf-8-sig", newline="") as file:
        saved = list(csv.DictReader(file))
    path.unlink()
    assert [(own["file"], int(own["row"])) for own in saved] == [
        (file_of(row), row) for row in rows
    ]
    assert {(own["kind"], own.get("class")) for own in saved} == {(f"'{FOLDERS[0]}", cell)}
