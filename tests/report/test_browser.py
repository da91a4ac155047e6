"""The report in headless Chromium, with no network."""

import io
import os
import shutil
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from netrisk import write_results
from netrisk.gis.styles import APART_COLOUR
from netrisk.report.scales import CHANCE
from netrisk.report.scene import scene_of

webdriver = pytest.importorskip("selenium.webdriver")

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1200,1000"
)
SETTLED = (
    "await new Promise((done) => requestAnimationFrame(() => setTimeout(done, 100))); await map.view.ready;"
)


class Page:
    def __init__(self, browser, result, folder, lang="en"):
        self.browser = browser
        write_results(result, folder, lang=lang)
        browser.get((folder / "report.html").as_uri())
        self.run("document.getElementById('map-section').scrollIntoView()")

    def run(self, code):
        """Run a script, with the map as `map`, once the map is drawn."""
        script = f"resultMap.then(async (map) => {{ {SETTLED} {code} }}).then(arguments[0])"
        return self.browser.execute_async_script(script)

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def scales(self):
        """Metres in one pixel, across and up."""
        return self.run(
            "const { x_range: x, y_range: y } = map.plot;"
            "return [(x.end - x.start) / map.box.width, (y.end - y.start) / map.box.height]"
        )

    def hover(self, x, y):
        at = self.run(
            "const { left, top } = document.getElementById('map').getBoundingClientRect();"
            "const frame = map.view.frame;"
            f"return [left + frame.x_scale.compute({x}), top + frame.y_scale.compute({y})]"
        )
        actions = webdriver.ActionChains(self.browser, duration=0)
        actions.w3c_actions.pointer_action.move_to_location(*map(round, at))
        actions.perform()
        return self.find("#tip").text

    def pixels(self, colour):
        self.run("map.describe(null)")
        picture = imread(io.BytesIO(self.find("#map").screenshot_as_png))[..., :3]
        return int((np.abs(picture - to_rgb(colour)).max(axis=2) < 0.02).sum())

    def errors(self):
        """These include every request, since the page's policy refuses them all."""
        return [entry["message"] for entry in self.browser.get_log("browser") if entry["level"] == "SEVERE"]


@pytest.fixture(scope="module")
def browser():
    binary = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not (binary and shutil.which("chromedriver")):
        pytest.skip("Chromium and chromedriver are not on the PATH.")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND"] + ["--no-sandbox"] * as_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.set_script_timeout(120)
        driver.set_network_conditions(offline=True, latency=0, throughput=0)
        yield driver


def test_a_reader_finds_the_answer_then_points_switches_and_zooms(browser, result, tmp_path):
    result.summary["caveats"] = ["<b>Synthetic</b> data."]
    page = Page(browser, result, tmp_path)
    assert page.find("#caveats li").text == "<b>Synthetic</b> data."
    assert page.find("#caveats").location["y"] < page.find("#answers").location["y"]
    assert (
        "“相馬-原町” stays connected is 83.0% (95% interval 82.0% to 84.0%)" in page.find("#answers p").text
    )
    assert page.find("#warnings li").text == "One <i>point</i> was moved."
    assert page.find("#assumptions li").text == "Vs30 is 400 m/s."
    assert not page.find("#picture").is_displayed()

    middles = scene_of(result).shapes[0].xy.reshape(4, 2, 2).mean(axis=1)
    details = page.hover(*middles[1])
    assert "30.0% (29.0% – 31.0%)" in details
    assert result.links["路線名"][1] in details
    assert "Cut off beforehand" in page.hover(*middles[3])
    assert page.hover(*middles.mean(axis=0)) == ""
    assert not browser.find_elements("css selector", "img[src=x], #answers b, #warnings i")

    assert page.pixels(APART_COLOUR) == 0
    page.find("input[value=p_cutoff]").click()
    assert page.pixels(APART_COLOUR) > 200
    assert "Cut off beforehand" in page.find("#legend").text

    whole = page.scales()
    page.find("tr[data-layer=components]").click()
    near = page.scales()
    wheel = webdriver.common.actions.wheel_input.ScrollOrigin.from_element(page.find("#map"))
    control = webdriver.Keys.CONTROL
    webdriver.ActionChains(browser).key_down(control).scroll_from_origin(wheel, 0, -200).key_up(
        control
    ).perform()
    nearer = page.scales()
    browser.set_window_size(700, 1000)
    narrow = page.scales()
    browser.set_window_size(1200, 1000)
    assert nearer[0] < near[0] < whole[0] < narrow[0]
    for across, up in (whole, near, nearer, narrow):
        assert across == pytest.approx(up, rel=0.01)
    assert page.errors() == []


def test_a_japanese_report_of_100000_links_over_a_district_with_a_hole(browser, result, tmp_path):
    start = 100.0 * np.column_stack(np.divmod(np.arange(100_000), 316))
    lines = shapely.linestrings(np.stack([start, start + np.array([60, 0])], axis=1))
    links = gpd.GeoDataFrame({"link_no": range(100_000), "p_fail": 0.002}, geometry=lines)
    links.loc[54_321, "p_fail"] = 0.3
    ring = shapely.box(40e3, 0, 70e3, 30e3) - shapely.box(50e3, 10e3, 60e3, 20e3)
    districts = gpd.GeoDataFrame({"名称": ["中央区"], "p_fail": [0.9]}, geometry=[ring])
    del result.summary["connectivity"], result.summary["correlation_comparison"]
    layers = {"links": links, "districts": districts}
    page = Page(
        browser, replace(result, layers=layers, columns=dict.fromkeys(layers, ("p_fail",))), tmp_path, "ja"
    )

    assert "被災する数の期待値は 0.3（95%区間 0.29～0.31）" in page.find("#answers").text
    assert "中央区" in page.hover(45e3, 5e3)
    assert page.hover(55e3, 15e3) == ""
    assert page.pixels(CHANCE.colours[-1]) * np.prod(page.scales()) == pytest.approx(ring.area, rel=0.05)
    page.find("tr[data-layer=links]").click()
    assert "54321" in page.hover(*start[54_321] + [30, 0])
    assert (tmp_path / "report.html").stat().st_size < 10e6
    assert page.errors() == []
