"""The report, in a real browser that may open nothing but the file itself."""

import os
import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from scipy.stats import binomtest

from msel._report import html_report, results, style
from tests.analysis.cubes import HOSTILE, empty_sweep, entry, hostile_sweep, sweep, tuned_cube

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
BROWSER = next(filter(None, map(shutil.which, BROWSERS)), None)
pytestmark = pytest.mark.skipif(
    not (BROWSER or os.environ.get("MSEL_REQUIRE_TOOLS")), reason="no Chromium or Chrome on PATH"
)

PUBLISHED = """paper,table,k,quantity,published,computed,se,z,agrees,caveat
one,1,2,pcs,0.9,0.9001,0.001,0.1,true,
one,1,3,pcs,0.8,0.9,0.001,100,false,<i>misprint</i>
one,Figure 2,,n,12,13,,,false,
"""


def main_sweep():
    """E(N) spells a cell's place. bem is the cheapest, but for k = 5, where it misses."""
    grid = {"k": [5, 2, 3], "theta": [1.5, 2.0], "rho": [0.0, 0.5]}
    en = np.tensordot([1000, 100, 10, 1], np.indices((3, 3, 2, 2)) + 1, 1)
    procedures = ["bem", "avc-lsa", entry("avc-lsa-fine", changes_problem=True)]
    pcs = [[0.8, 0.99, 0.99], [0.98] * 3, [0.97] * 3]
    return sweep(procedures, grid, lsa=True, en=en, en_se=5.0, pcs=pcs, sample_size=20)


def doubtful_sweep():
    """From 50 runs. The cheapest is refuted for k = 2, and unconfirmed for k = 3."""
    procedures = [entry("boast", guarantee="exact"), "cheap", entry("sure", guarantee="exact")]
    values = {"en": [[1, 30], [20, 2], [10, 10]], "pcs": [[0.5, 1], [1, 1], [1, 1]]}
    return sweep(procedures, {"k": [2, 3]}, name="doubtful", macroreps=50, pcs_se=0.0, **values)


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    long = sweep(["bem"], {"k": list(range(2, 62)), "theta": list(range(2, 15))}, name="long")
    sweeps = [main_sweep(), hostile_sweep(), empty_sweep(), long, doubtful_sweep()]
    sweeps.append(sweep(["kn", "bem"], name="single", coverage=[0.96, np.nan]))
    sweeps.append(results.from_cube("tuned", tuned_cube()))
    values = {"pcs": [[0.5, 0.97]], "pgs": [[0.99, 0.97]], "eoc": [[0.2, 0.1]], "eoc_se": 0.01}
    sweeps.append(sweep(["a"], {"gap": [0.5, 1.0]}, name="gap", judged=[["pgs", "pcs"]], **values))
    curve = {"curve_en": [[[np.nan, 30]]], "curve_pcs": 0.7, "status": [["none", "ok"]]}
    grid = {"theta": [2.0, 3.0], "k": [2, 3]}
    sweeps.append(sweep(["a"], grid, name="patchy", en_tuned=[[np.nan, 50]], **curve))
    (folder / "published.csv").write_text(PUBLISHED)
    path = folder / "report.html"
    path.write_text(html_report.html(sweeps, folder / "published.csv"), encoding="utf-8")
    faults = []

    def allow_only_the_file(route):
        if route.request.url == path.as_uri():
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    def open_page(**options):
        page = browser.new_page(offline=True, **options)
        page.set_default_timeout(180_000)
        page.route("**/*", allow_only_the_file)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(path.as_uri())
        return page

    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=BROWSER, args=flags)
        yield open_page(viewport={"width": 1280, "height": 800}), faults, open_page
        browser.close()


@pytest.fixture
def page(opened):
    page, faults, _ = opened
    yield page
    assert faults == []


def choose(page, sweep=None, **controls):
    """Follow the link to a sweep, which forgets all other choices, and then set the controls."""
    if sweep:
        page.click(f"#sweep-links a[data-sweep={sweep}]")
        page.evaluate("new Promise((resolve) => setTimeout(resolve))")  # after the hashchange
    for name, label in controls.items():
        page.select_option(f"#choose-{name}, #choose-at-{name}", label=label)


def tiles(page, name="map"):
    return texts(page, f"#{name} td")


def listed(page):
    return [row.split("\t") for row in page.inner_text("#cell-table").splitlines() if "\t" in row]


def lines(page, chart, name):
    return page.eval_on_selector(
        f"#{chart} .plot", "(plot, name) => plot.data.filter((line) => line.name === name)", name
    )


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def test_controls_change_the_charts(page):
    choose(page, sweep="main")
    first, second = lines(page, "en", "bem")
    assert (first["x"], first["y"]) == ([2, 3, 5], [1211, 1311, 1111])
    assert second["y"] == [1221, 1321, 1121]
    assert first["line"]["color"] == style.for_index(0).colour
    bars, exact = lines(page, "pcs", "bem")[0]["error_y"], binomtest(9900, 10_000).proportion_ci()
    assert bars["array"][0] == float(f"{exact.high - 0.99:.3g}")
    assert bars["arrayminus"][0] == float(f"{0.99 - exact.low:.3g}")
    assert lines(page, "approximation", "avc-lsa-fine")[0]["y"] == [0.97] * 3
    assert tiles(page) == ["bem", "bem", "avc-lsa"] * 2

    ticks = texts(page, "#en .xtick text")
    choose(page, rho="0.5")
    assert lines(page, "en", "bem")[0]["y"] == [1212, 1312, 1112]
    choose(page, x="theta")  # the panels' axis, so the two swap
    assert [line["y"] for line in lines(page, "en", "bem")][2] == [1112, 1122]
    assert (ticks, texts(page, "#en .xtick text")) == (["2", "3", "5"], ["1.5", "2"])


def test_page_has_findings_comparison_and_provenance(page):
    choose(page, sweep="main")
    assert "It misses P* in 4 of 12 problems: all have k = 5." in page.inner_text("#findings")
    assert "rho = 0.5" in page.inner_text("#lsa")
    published = page.text_content("#published")
    assert "1 of 3 published values agree with ours. Of the 2 that differ" in published
    assert "<i>misprint</i>" in published
    assert texts(page, "#published summary")[1:] == ["one, table 1", "one, Figure 2"]
    assert "Seed 271828. msel 9.9," in page.inner_text("#provenance")


def test_labels_stay_text(page):
    choose(page, sweep="hostile")
    assert texts(page, "#pcs .key span")[:3] == HOSTILE[:3]
    assert HOSTILE[2] in texts(page, "#pcs .annotation-text")
    assert HOSTILE[2] in texts(page, "#map th")
    assert HOSTILE[1] in page.text_content("#findings")
    assert HOSTILE[1] in page.text_content("#cell-table")
    page.eval_on_selector(
        "#en .plot", "(plot) => Plotly.Fx.hover(plot, [{curveNumber: 2, pointNumber: 0}])"
    )
    assert page.text_content("#en .hovertext").count(HOSTILE[2]) == 2  # as label, and as note
    assert page.locator("img").count() == 0


def test_cells_without_a_value_give_their_reason(page):
    choose(page, sweep="empty")
    assert texts(page, "#pcs .annotation-text") == ["no value"]
    assert "no such problem" in page.inner_text("#cell-table")


def test_a_long_axis_is_abridged_and_the_page_says_so(page):
    choose(page, sweep="long")
    assert "12 of the 13 values of theta" in page.inner_text("#abridged")
    assert len(lines(page, "pcs", "bem")[0]["x"]) == 60
    assert page.is_hidden("#coverage")


def test_refuted_and_unconfirmed_cells_are_marked(page):
    choose(page, sweep="doubtful")
    assert "guarantee of boast is REFUTED in 1 of the 2" in page.inner_text("dd.refuted")
    assert texts(page, "#sweep-links .alarm") == ["(1 refuted)"]
    assert "its exact guarantee is REFUTED" in page.inner_text("#cell-table")
    line = lines(page, "pcs", "sure")[0]
    assert line["error_y"]["arrayminus"] == [0.0711] * 2  # 1 - 0.025^(1/50)
    assert "sure: 1.000 (0.929 to 1.000)" in line["hovertext"][0]
    assert "met by guarantee" in line["hovertext"][0]
    assert tiles(page) == ["sure", "cheap † (sure)"]


def test_one_problem(page):
    choose(page, sweep="single")
    assert texts(page, "#coverage .key span") == ["kn"]
    assert tiles(page) == ["kn = bem"]
    assert page.locator("#controls select").count() == 0


def test_a_tuned_sweep_has_curves_and_a_map_for_each_question(page):
    choose(page, sweep="tuned")
    (wary,) = lines(page, "error_curves", "wary")
    assert (wary["x"], wary["y"]) == ([30, 50, 80, 200], [0.25, 0.125, 0.0625, 0.01])
    # At the nominal setting, the error is 0.01 with a standard error of 0.001.
    assert wary["error_y"]["array"][-1] == pytest.approx(0.01 * np.expm1(0.2), rel=1e-3)
    nominal = "(plot) => plot.data.filter((each) => each.mode === 'markers').map((each) => each.x)"
    assert page.eval_on_selector("#error_curves .plot", nominal) == [[200], [101], [None]]
    assert texts(page, "#error_curves .key span") == ["wary", "lean", "spender"]
    assert tiles(page) == ["lean", "lean"]
    assert tiles(page, "tuned_map") == ["wary", "spender"]
    assert "conservatism: 75%" in lines(page, "en_tuned", "wary")[0]["hovertext"][0]
    assert "is no guarantee" in page.inner_text("#en_tuned")
    assert page.is_hidden("#eoc_curves")


def test_good_selection_and_opportunity_cost_have_charts(page):
    choose(page, sweep="gap")
    (pgs,) = lines(page, "pgs", "a")
    assert (pgs["y"], lines(page, "eoc", "a")[0]["y"]) == ([0.99, 0.97], [0.2, 0.1])
    assert ["met (PGS)" in text for text in pgs["hovertext"]] == [True, False]
    assert all(page.is_hidden(f"#{name}") for name in ("error_curves", "en_tuned", "tuned_map"))


def test_an_empty_first_panel_of_curves_keeps_its_place_and_the_legend(page):
    choose(page, sweep="patchy")
    assert texts(page, "#error_curves .key span") == ["a"]
    assert "no errors, or no value" in texts(page, "#error_curves .annotation-text")


def test_the_first_screen_says_what_was_compared_and_found(page):
    choose(page, sweep="main")
    page.evaluate("scrollTo(0, 0)")
    article = page.locator("#findings article:visible")
    box, text = article.bounding_box(), article.inner_text()
    assert box["y"] + box["height"] < 800
    for words in (
        "PCS, the probability of correct selection",
        "2 procedures on 12 problems",
        "bem what bem does",
        "182% of bem's",  # the median of 2,211 / 1,211 and its like
        "at worst 0.800 for P* = 0.95",
    ):
        assert words in text
    assert article.locator(".track").count() == 4


def test_misses_are_listed_and_ringed(page):
    choose(page, sweep="main")
    assert [(ring["x"], ring["y"]) for ring in lines(page, "pcs", "missed P*")] == [
        ([5], [0.8])
    ] * 2
    page.click("text=misses in 4 of 12 >> visible=true")
    page.wait_for_selector("#cell-count:text-is('4 cells.')")
    header, *rows = listed(page)
    assert {(row[0], row[1], row[header.index("verdict")]) for row in rows} == {
        ("bem", "5", "missed")
    }
    page.locator("#cell-table tbody button").last.click()
    assert "rho = 0.5" in page.inner_text("#abridged")


@pytest.mark.slow
def test_the_address_keeps_the_view_and_one_sweep_is_shown_throughout(page):
    choose(page, sweep="tuned")
    choose(page, sweep="main", rho="0.5", x="theta")
    page.uncheck("#show-1")
    page.click("#sort-en")
    before = lines(page, "en", "bem"), listed(page)
    page.reload()
    assert (lines(page, "en", "bem"), listed(page)) == before
    assert lines(page, "en", "avc-lsa") == []
    page.goto(page.url.partition("#")[0])
    assert "one slice of main" in page.inner_text("#abridged")
    assert page.get_attribute("#findings article:visible", "data-sweep") == "main"


def test_a_cell_can_be_read_by_keyboard(page):
    choose(page, sweep="main")
    page.focus("#only-verdict")
    page.keyboard.press("m")  # met
    for _ in range(6):
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")  # by E(N), upwards
    page.keyboard.press("Enter")
    assert page.evaluate("document.activeElement.id") == "sort-en"
    assert listed(page)[1][:4] == ["avc-lsa-fine", "3", "2", "0.5"]
    assert listed(page)[1][5] == "3,322 (3,312 to 3,332)"


def test_printing_opens_all_sections_and_cuts_off_no_column(page):
    choose(page, sweep="tuned")
    page.set_viewport_size({"width": 710, "height": 800})  # Letter, within its margins
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    try:
        edges = "(all) => all.map((each) => each.getBoundingClientRect().right)"
        assert max(page.eval_on_selector_all("table, .plot .main-svg, pre", edges)) <= 710
        assert page.locator("details:not([open])").count() == 0
        assert page.locator("#findings article:visible").count() == 9
    finally:
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        page.emulate_media(media="screen")
        page.set_viewport_size({"width": 1280, "height": 800})


def test_a_tooltip_has_the_interval_of_the_bar_and_the_procedures_under_the_marker(page):
    choose(page, sweep="main")
    line = lines(page, "en", "bem")[0]
    assert line["error_y"]["array"][0] == 10
    for words in ("E(N) (± 2 standard errors)", "bem: 1,211 (1,201 to 1,221)", "avc-lsa: 2,211 ("):
        assert words in line["hovertext"][0]
    choose(page, sweep="single")
    assert page.get_attribute("#map button", "title") == "kn: 100\nbem: 100"


def test_a_saved_chart_says_what_it_shows(page):
    choose(page, sweep="main", rho="0.5")
    with page.expect_download() as saving:
        page.click("#save-en")
    assert saving.value.suggested_filename == "main-Observations-rho-0.5.svg"
    words = re.sub("<[^>]*>", " ", saving.value.path().read_text()).split("  ")
    shown = {each.strip() for each in words}
    assert {"Observations", "Sweep main: rho = 0.5", "bem", "avc-lsa"} <= shown


@pytest.mark.slow
def test_a_swipe_on_a_phone_scrolls_the_page(opened):
    phone = opened[2](viewport={"width": 390, "height": 700}, has_touch=True, is_mobile=True)
    phone.evaluate("document.querySelector('#pcs .plot').scrollIntoView()")
    read = "[scrollY, document.querySelector('#pcs .plot').layout.yaxis.range]"
    top, y_range = phone.evaluate(read)
    touch = phone.context.new_cdp_session(phone)
    for kind, y in [("touchStart", 250), *(("touchMove", y) for y in (220, 180, 120))]:
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": 200, "y": y}]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    phone.evaluate("new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))")
    assert phone.evaluate(read)[0] > top + 50
    assert phone.evaluate(read)[1] == y_range
    assert "avc-lsa" in tiles(phone)
    assert phone.locator(".modebar-btn").count() == 0
    assert phone.evaluate("document.documentElement.scrollWidth") <= 390
    phone.close()


def test_a_hidden_line_and_the_focus_survive_a_change_and_a_resize(page):
    choose(page, sweep="main")
    page.uncheck("#show-0")
    page.focus("#choose-at-rho")
    page.keyboard.press("ArrowDown")
    page.set_viewport_size({"width": 900, "height": 800})
    page.locator("#en .main-svg[width='852']").first.wait_for(state="attached")
    assert (lines(page, "en", "bem"), lines(page, "en", "avc-lsa")[0]["y"][0]) == ([], 2212)
    assert page.evaluate("document.activeElement.id") == "choose-at-rho"
    page.set_viewport_size({"width": 1280, "height": 800})


def test_the_lsa_check_has_a_conclusion_and_names_no_file(page):
    choose(page, sweep="main")
    assert "That holds in 12 of 12 problems. It is never shown to fail." in page.inner_text("#lsa")
    assert not re.search(r"\w\.(csv|md)", page.inner_text("body"))


def test_a_procedure_keeps_its_colour_across_sweeps(page):
    colours = {}
    for name, label in (("main", "bem"), ("single", "bem"), ("gap", "a"), ("patchy", "a")):
        choose(page, sweep=name)
        colours.setdefault(label, set()).add(lines(page, "pcs", label)[0]["line"]["color"])
    assert [len(each) for each in colours.values()] == [1, 1]
    assert colours["bem"] != colours["a"]
