import csv
import json
import re

import numpy as np
import pytest
from matplotlib.image import imread

from controller.comparison.results import Comparison, EpisodeResult, rank
from mpc.railway.case import Case
from mpc.simulation.disturbances import Delay, Disturbances
from mpc.simulation.plant import Plant
from railbase.errors import InputError
from railmpc.api.reporting import write_report
from railmpc.api.simulation import simulate
from railmpc.api.verification import verify
from railmpc.files.comparison.results import save_comparison
from railmpc.report.diagram import Call, Diagram, Train
from railmpc.report.picture import save_picture
from railmpc.report.run_charts import depot_chart
from tests.browser import chromium

STATION, LINE, TITLE = "</script><img src=x onerror=alert(1)>", "=1+1 <!--<script>", "</title><b>{0} & 北京"
REGULAR = "section:last-of-type"


@pytest.fixture(scope="module")
def hostile(tiny):
    text = tiny.model_dump_json().replace("Aster", STATION).replace("Red", LINE).replace(tiny.name, TITLE)
    return Case.model_validate_json(text)


@pytest.fixture(scope="module")
def folder(hostile, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    trouble = Disturbances(delays=[Delay(line=LINE, station=STATION, service=25, delay_s=100)])
    for approach in "regular", "search":
        simulate(hostile, folder / approach, approach=approach, start="07:00", steps=20, disturbances=trouble)
    results = [
        EpisodeResult(episode=0, approach=name, start_s=25200, seed=1, steps=1, cost=cost, step_wall_s=[0.1])
        for name, cost in (("regular", 150), ("search", 100))
    ]
    results.append(EpisodeResult(episode=0, approach="milp", start_s=25200, seed=1, steps=1, failure=STATION))
    summed, ranked = rank(results, [], None)
    made = Comparison(case=TITLE, open_loop=False, reference=None, settings={}, approaches=summed, episodes=ranked)
    save_comparison(made, folder / "compared")
    write_report(folder / "regular", folder / "search", folder / "compared", out=folder)
    return folder


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture
def page(browser, folder):
    browser.open(folder / "report.html")
    yield browser
    assert not browser.complaints()


def plot(page, kind, within=""):
    """Scroll the first chart of a kind into view, and return its plotting area's left, top and width."""
    return page.value(f"""(() => {{
        const svg = document.querySelector("{within} figure.{kind} > svg"), inner = svg.querySelector("svg");
        svg.scrollIntoView({{block: "center"}});
        const box = svg.getBoundingClientRect();
        return [box.left + inner.x.baseVal.value, box.top + 8, inner.width.baseVal.value];
    }})()""")


def test_every_chart_is_drawn_and_nothing_is_fetched(page, folder):
    drawn = page.value("[...document.querySelectorAll('figure')].map(f => [f.className, !!f.querySelector('path')])")
    assert {kind for kind, filled in drawn if filled} == {"diagram", "heat", "loads", "levels", "bars", "dots", "units"}
    assert [sent["request"]["url"] for sent in page.seen("Network.requestWillBeSent")] == [
        (folder / "report.html").as_uri()
    ]
    cost = json.loads((folder / "search" / "summary.json").read_text("utf-8"))["cost"]
    assert any(text.startswith(f"{cost:,.2f}") for text in page.texts(".tiles dd"))
    assert {"+50.00%", "failed"} <= set(page.texts("td"))
    of_passengers = [text for text in page.texts("th, dt, figcaption") if re.search("(?i)wait|behind|load", text)]
    assert len(of_passengers) > 15 and all("counted by section" in text for text in of_passengers)


def test_hostile_names_stay_text_in_the_page(page):
    assert page.texts("title")[0] == page.texts("h1")[0] == TITLE
    assert LINE in page.texts("summary")
    assert LINE in page.texts("nav a")
    assert STATION in page.texts("svg title")
    assert not page.texts("img, b")


def test_hostile_names_stay_text_in_the_timetable(hostile, folder):
    rows = list(csv.reader((folder / "regular" / "timetable.csv").read_text("utf-8-sig").splitlines()))
    assert rows[1][:2] == ["'" + LINE, STATION]
    assert not verify(hostile, folder / "regular").faults


def test_width_is_in_proportion_to_length_and_the_plan_is_dashed(page):
    diagram = "document.querySelector('figure.diagram')"
    widths = page.value(f"[...{diagram}.querySelectorAll('.path')].map(path => +path.getAttribute('stroke-width'))")
    lengths = [
        int(key.split()[0])
        for key in page.value(f"[...{diagram}.querySelectorAll('i')].map(i => i.nextSibling.data)")
        if "unit" in key
    ]
    assert len(lengths) > 2
    assert np.sort(widths) / min(widths) == pytest.approx(np.divide(lengths, lengths[0]))
    assert page.value(f"getComputedStyle({diagram}.querySelector('.planned')).strokeDasharray") != "none"


def test_the_navigation_opens_a_line_and_pointing_at_a_train_or_a_cell_tells_its_figures(page, folder):
    page.value("document.querySelector('section:has(figure.diagram)').hidden = true")
    assert not page.texts(f"{REGULAR} figure.diagram text")
    page.value(f"[...document.querySelectorAll('nav a')].findLast(a => a.textContent == {LINE!r}).click()")
    page.wait_for(f"!!document.querySelector('{REGULAR} figure.diagram text')")
    left, top, width = plot(page, "diagram", REGULAR)
    # Half way to Birch, on the fastest run after its delay.
    page.mouse("Moved", left + width * (2400 + 100 + 0.8 * 104 / 2) / 4800, top + 8 + 206 * 750 / 3500)
    assert page.texts("#tip")[0].startswith(
        f"{LINE}, service 25\nleaves {STATION} at 07:41:40, 100 s late\n2 units\n800"
    )
    assert page.texts("#tip")[0].endswith("left behind (counted by section)\na delay of 100 s struck here")
    assert page.value(f"document.querySelector('{REGULAR} path.delay').getAttribute('d')").count("M") == 1
    left, top, width = plot(page, "heat", REGULAR)
    page.mouse("Moved", left + width * (3600 + 100) / 4800, top + 8)
    rows = csv.DictReader((folder / "regular" / "timetable.csv").read_text("utf-8-sig").splitlines())
    row = next(row for row in rows if row["planned_departure_s"] == "28800")
    count = f"{float(row['left_behind']):,.0f} passengers left behind (counted by section)"
    assert page.texts("#tip") == [f"{STATION} → Birch\n08:00:00\n{count}"]
    left, top, width = plot(page, "loads", REGULAR)
    page.mouse("Moved", left + width * (3600 + 100) / 4800, top + 8)
    assert page.texts("#tip")[0].endswith("08:00 to 08:05\n100% of capacity (counted by section)")


def test_runs_share_their_colours(page):
    page.value("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    page.wait_for("[...document.querySelectorAll(':not(.dots) > * > .keys')].every(keys => keys.children.length)")

    def legends(kind):
        return page.value(f"[...document.querySelectorAll('figure.{kind} .keys')].map(keys => keys.innerHTML)")

    assert len(legends("heat")) > 2 and len(set(legends("heat"))) == len(set(legends("loads"))) == 1
    bars = page.value("[...document.querySelectorAll('.bars i')].map(i => [i.nextSibling.data, i.style.borderTop])")
    assert len(dict(bars)) == len({colour for _, colour in bars}) == len(set(map(tuple, bars))) == 2


def test_a_diagram_can_show_loads_and_one_direction(page):
    def choose(title, option):
        page.value(f"""(select => {{ select.selectedIndex = {option}; select.onchange(); }})
            (document.querySelector('figure.diagram select[title={title}]'))""")
        paths = "[...document.querySelector('figure.diagram').querySelectorAll('.path')]"
        return page.value(f"{paths}.map(path => [path.getAttribute('stroke'), path.getAttribute('d')])")

    assert "#6d0b10" not in dict(choose("Colour", 0)) and "#6d0b10" in dict(choose("Colour", 1))
    for option, sign in (1, 1), (2, -1):
        pieces = [piece.split() for _, d in choose("Direction", option) for piece in d.split("M")[1:]]
        assert {np.sign(float(p[-1]) - float(p[1].split("L")[0])) for p in pieces} - {0} == {sign}


def test_dragging_zooms_a_runs_charts_together_and_a_double_click_undoes_it(page):
    def ticks():
        return page.value(
            "[...document.querySelector('figure.heat').querySelectorAll('.tick')].map(t => t.textContent)"
        )

    whole, (left, top, width) = ticks(), plot(page, "diagram")
    page.mouse("Pressed", left + width * 0.24, top + 50, button="left", clickCount=1)
    page.mouse("Released", left + width * 0.51, top + 50, button="left", clickCount=1)
    assert (ticks()[0], ticks()[-1]) == ("07:20", "07:40")
    for kind in "Pressed", "Released":
        page.mouse(kind, left + 50, top + 50, button="left", clickCount=2)
    assert ticks() == whole


def test_the_depot_chart_shows_the_plants_stock(tiny):
    text = str(depot_chart(simulate(tiny, approach="regular", start="06:00", steps=10)))
    series = json.loads(text[text.index("{") : text.rindex("}") + 1])["series"]
    for time_s in 21700, 22000, 23000:
        shown = [[stock for moment_s, stock in depot["points"] if moment_s < time_s][-1] for depot in series]
        assert shown == Plant(tiny, time_s).state().depot_stock.tolist()


def test_a_report_replaces_only_a_report(folder, tmp_path):
    assert write_report(folder / "search") == write_report(folder / "search") == folder / "search" / "report.html"
    (tmp_path / "mine.html").write_text("mine")
    with pytest.raises(InputError, match="is no report"):
        write_report(folder / "search", out=tmp_path / "mine.html")
    assert (tmp_path / "mine.html").read_text() == "mine"


def test_runs_of_different_days_are_not_ranked(tiny, tmp_path):
    runs = [simulate(tiny, approach="regular", steps=2, seed=seed) for seed in (1, 2)]
    assert "do not compare directly" in write_report(*runs, out=tmp_path).read_text("utf-8")


def test_the_picture_draws_a_longer_train_wider(tmp_path):
    stations = {r"$\nonsense$": 0, "北京": 1000}

    def ink(width):
        calls = [Call(name, k * 600, k * 600, k * 600, k * 600, width) for k, name in enumerate(stations)]
        save_picture([Diagram("$", stations, [Train("t", calls, "one colour")])], tmp_path / "picture.png")
        pixels = imread(tmp_path / "picture.png")
        return np.maximum(pixels[..., 2] - pixels[..., 0] - 0.1, 0).sum()

    assert ink(4) > 3 * ink(1) > 0
