import pytest

from mpc.railway.blockages import Blockage
from mpc.railway.network import NONE
from tests.railmpc.gtfs.feeds import files, imported, trip

LAP = "ABCDEFGHA"


def closed(folder, patterns, ends, one_way=False):
    trips = [trip(f"{stops}{hour}", stops, f"{hour}:{9 * k:02}") for hour in (7, 8) for k, stops in enumerate(patterns)]
    case = imported(folder, files(*trips)).case
    events = case.network.events
    where = {"line": "R", "from_station": 2 * ends[0], "to_station": 2 * ends[1], "one_way": one_way}
    sections = Blockage(**where, start_s="07:00", end_s="07:30").sections(case)
    name = [case.network.stations[station][0] for station in events["station"]]
    runs = enumerate(zip(events["next"], case.tracks.places["section"], strict=True))
    return {name[e] + name[onward] for e, (onward, section) in runs if onward != NONE and section in sections}


@pytest.mark.parametrize(
    ("patterns", "ends", "one_way", "runs"),
    [
        ([LAP, LAP[::-1]], "AB", False, "AB BA"),
        ([LAP, LAP[::-1]], "HA", False, "HA AH"),
        ([LAP, LAP[::-1]], "HB", False, "HA AB BA AH"),
        ([LAP, LAP[::-1]], "DE", False, "DE ED"),
        ([LAP, LAP[::-1]], "BH", True, "BA AH"),
        ([LAP, LAP[::-1]], "AE", False, "AB BC CD DE ED DC CB BA"),
        ([LAP], "BA", False, "AB"),
        ([LAP], "DA", True, "DE EF FG GH HA"),
        ([LAP, LAP[::-1], "ACEGA"], "BC", False, "BC CB AC"),
        (["ABCA", "ACBA"], "AC", False, "AC CA"),
        (["ABCD", "DCBA", "AD", "DA"], "BC", False, "BC CB AD DA"),
        (["ABCD", "DA"], "AD", False, "AB BC CD DA"),
    ],
)
def test_a_ring_closes_the_short_way_and_an_express_is_on_the_track_that_it_passes(
    tmp_path, patterns, ends, one_way, runs
):
    assert closed(tmp_path, patterns, ends, one_way) == set(runs.split())
