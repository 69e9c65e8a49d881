from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from mpc.simulation.decisions import holds_s
from railmpc import Blockage, Disturbances, simulate, write_report
from railmpc.report.decisions import blockages_fold
from railmpc.report.picture import save_picture
from railmpc.report.trains import line_diagrams
from tests.browser import chromium
from tests.railmpc.gtfs import feeds

CLOSED = Blockage(line="R", from_station="CC", to_station="EE", start_s="08:00", end_s="08:45")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("run")


@pytest.fixture(scope="module")
def run(metro, folder):
    return simulate(metro, folder, start="07:52", steps=45, disturbances=Disturbances(blockages=[CLOSED]), effort=0.2)


def test_the_diagram_has_the_closed_track_and_no_train_where_none_ran(run, tmp_path):
    (diagram,) = line_diagrams(run, 0, holds_s(run))
    assert [closure.stations for closure in diagram.closures] == [("CC", "DD"), ("DD", "EE")]
    missing = [(a, b) for train in diagram.cancelled for a, b in pairwise(train.calls) if a.station != b.station]
    assert len(missing) == run.cancelled_sections > 0
    for a, b in (pair for train in diagram.trains for pair in pairwise(train.calls)):
        assert a.width and not (CLOSED.start_s <= a.departure_s < CLOSED.end_s - 1 and "DD" in (a.station, b.station))
    assert {call.station for train in diagram.trains for call in train.calls if call.turns} >= {"CC", "EE"}
    save_picture([diagram], tmp_path / "picture.png")
    assert (abs(imread(tmp_path / "picture.png")[..., :3] - to_rgb("#f6c9c9")).max(axis=2) < 0.01).mean() > 0.02


def test_a_wait_for_closed_track_is_no_hold(metro):
    run = simulate(metro, approach="regular", start="07:52", steps=45, disturbances=Disturbances(blockages=[CLOSED]))
    assert run.mean_lateness_s > 300 and not holds_s(run).any()


def test_a_spare_train_at_a_terminus_is_no_cancellation(tmp_path):
    case = feeds.metro(tmp_path, hours=(7,))
    run = simulate(case, approach="regular", whole_day=True)
    events = case.network.events
    outcomes = run.outcomes.copy()
    outcomes["units"][np.flatnonzero((case.section_km == 0) & (events["next"] >= 0))[0]] = 0
    text = blockages_fold(replace(run, outcomes=outcomes), opened=True)
    assert "List the 1 trip that a spare train took" in text and "Nothing was cancelled." in text
    assert "went to the depot" in text and "1 cancellation" not in text


def test_the_page_draws_and_lists_it_all(run, folder, tmp_path):
    path = write_report(folder)
    with chromium(tmp_path) as page:
        page.open(path)
        page.value("document.querySelector('figure.diagram').scrollIntoView()")
        page.wait_for("!!document.querySelector('figure.diagram path.closed')")
        for kind in "cancelled", "turns":
            assert page.value(f"document.querySelector('figure.diagram path.{kind}').getAttribute('d')")
        assert "R is closed between CC and EE, 08:00 to 08:45." in page.texts("p")
        assert "Sections cancelled" in page.texts("th, td") and not page.complaints()
