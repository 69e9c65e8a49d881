"""Paths by the timetable, and the time that a change takes."""

import heapq
from itertools import count

import numpy as np
import pytest

from mpc.railway.journeys import Journeys
from mpc.riders.days import entries, with_room_for_all
from railmpc import InputError
from tests.mpc.riders.by_hand import by_station, calls, line, network, ran, regular
from tests.networks import changed
from tests.riders import SEVEN_S, random_case


def best_journey_s(case, origin, goal, enters_s):
    """The least arrival, with 240 s for each train, by a search forwards from the rider over every ride and walk."""
    names = case.stations
    walk_s = {(a, b): 0 if a == b else np.inf for a in names for b in names}
    for walk in case.walks:
        walk_s[walk.stations] = walk_s[walk.stations[::-1]] = walk.time_s
    for via in names:
        walk_s = {(a, b): min(time_s, walk_s[a, via] + walk_s[via, b]) for (a, b), time_s in walk_s.items()}
    services = [(line, service.stops) for line in case.lines for service in line.services]
    best_s = enters_s + walk_s[origin, goal]
    order = count()
    waiting = [(0, enters_s + 30 * np.floor(walk_s[origin, name] / 30 + 0.5), next(order), name) for name in names]
    heapq.heapify(waiting)
    boarded = set()
    while waiting:
        trains, ready_s, _, station = heapq.heappop(waiting)
        for number, (own, stops) in enumerate(services):
            for on in (k for k, stop in enumerate(stops) if stop.station == station and stop.departure_s >= ready_s):
                passed = [station]
                for stop in stops[on + 1 :] if (number, on) not in boarded else ():
                    if stop.station in passed:
                        break
                    passed.append(stop.station)
                    best_s = min(best_s, stop.arrival_s + walk_s[stop.station, goal] + 240 * (trains + 1))
                    here = [
                        t.time_s for t in case.transfers if t.station == stop.station and t.line in (None, own.name)
                    ]
                    for name in (name for name in names if walk_s[stop.station, name] < np.inf):
                        change_s = here[0] if here and name == stop.station else own.transfer_s
                        time_s = stop.arrival_s + change_s + walk_s[stop.station, name]
                        heapq.heappush(waiting, (trains + 1, time_s, next(order), name))
                boarded.add((number, on))
    return best_s


@pytest.mark.parametrize("seed", range(8))
def test_a_rider_takes_the_best_journey_and_is_stranded_only_if_there_is_none(seed):
    random = np.random.default_rng(seed)
    case = random_case(random, "timetable", rings=False)
    stranded = []
    for _ in range(40):
        origin, goal = random.choice(case.stations, 2, replace=False).tolist()
        start_s = SEVEN_S + 30 * int(random.integers(-10, 130))
        rider = Journeys.of([(start_s, start_s + 30, origin, goal, 1)])
        rides = with_room_for_all(case, rider)
        best_s = best_journey_s(case, origin, goal, start_s + 15)
        stranded.append(rides["stranded"].sum())
        assert stranded[-1] == (best_s == np.inf)
        if rides["joined"].any():
            walk_s = 30 * np.floor(entries(case, rider).walk_s / 30 + 0.5)
            spent_s = sum(rides[key].sum() for key in ("wait_s", "ride_s", "change_s")) + 240 * rides["joined"].sum()
            assert start_s + 15 + walk_s + spent_s == pytest.approx(best_s)
    assert 0 < sum(stranded) < 40


def stopping_and_express(journeys, express_min=(5, 25, 45), **keys):
    """Stopping trains take 20 minutes from A to C, and expresses take 10."""
    lines = [line("Slow", "ABC", [0, 10, 20, 30, 40, 50], run_s=600), line("Fast", "AC", express_min, run_s=600)]
    return network(lines, journeys, path_choice="timetable", **keys)


def boarders(run):
    return {name: round(riders.trips, 6) for name, riders in run.riders_by("line").items()}


@pytest.mark.parametrize(("minute", "taken", "journey_min"), [(-1, "Fast", 15.75), (6, "Slow", 23.75)])
def test_a_rider_lets_a_train_go_only_if_a_later_one_arrives_sooner(minute, taken, journey_min):
    run = regular(stopping_and_express([(minute, "A", "C", 10)]))
    assert (boarders(run)[taken], run.riders.journey_min) == pytest.approx((10, journey_min))


@pytest.mark.parametrize("trouble", [{"units": calls("Fast", 0, "AC", 0)}, {"late_s": calls("Fast", 0, "AC", 420)}])
def test_a_rider_whose_train_is_late_or_cancelled_takes_the_next_that_serves(trouble):
    """The stopping train at 07:10 is no use to one who comes at 07:06, who can still plan on the express at 07:15."""
    case = stopping_and_express([(-1, "A", "C", 10), (6, "A", "C", 7)], (5, 15, 25))
    assert boarders(ran(case)) == {"Slow": 0, "Fast": 17}
    assert boarders(ran(case, **trouble)) == {"Slow": 10, "Fast": 7}


def test_a_rider_whose_direct_train_is_full_takes_another_and_changes():
    lines = [line("Direct", "ABC", [0, 15]), line("Trunk", "AB", [5])]
    run = regular(network(lines, [(-1, "A", "C", 130)], path_choice="timetable"))
    assert boarders(run) == {"Direct": 130, "Trunk": 30}
    assert by_station(run, "boarded", "A") == pytest.approx([100, 30, 0])


def test_a_refused_rider_takes_no_train_that_leads_away():
    lines = [line("Out", "ZABC", [0, 15]), line("Back", "AZ", [5])]
    assert boarders(regular(network(lines, [(1, "A", "C", 130)], path_choice="timetable"))) == {"Out": 130, "Back": 0}


def test_the_walk_to_another_station_is_taken_only_while_it_pays():
    lines = [line("Near", "AC", [0, 60]), line("Far", "BC", [20])]
    walks = [{"stations": ("A", "B"), "time_s": 300}]
    journeys = [(minute, "A", "C", trips) for minute, trips in ((-1, 1), (10, 10), (16, 100))]
    assert boarders(regular(network(lines, journeys, walks=walks, path_choice="timetable"))) == {"Near": 101, "Far": 10}


@pytest.mark.parametrize("choice", ["timetable", "quickest"])
@pytest.mark.parametrize(
    ("transfers", "journey_min"),
    [
        ([], 5.75),
        ([{"station": "C", "time_s": 480}], 5.75),
        ([{"station": "B", "time_s": 480, "line": "Blue"}], 5.75),
        ([{"station": "B", "time_s": 480}], 15.75),
        ([{"station": "B", "time_s": 30, "line": "Red"}, {"station": "B", "time_s": 480}], 5.75),
    ],
)
def test_a_transfer_time_holds_at_its_own_station(choice, transfers, journey_min):
    lines = [line("Red", "ABC", [0]), line("Blue", "BD", [3, 13])]
    case = network(lines, [(-1, "A", "D", 10)], transfers=transfers, path_choice=choice)
    assert regular(case).riders.journey_min == pytest.approx(journey_min)


def test_a_timed_transfer_reaches_a_train_that_leaves_at_the_same_moment():
    lines = [line("Red", "ZAB", [0]), line("Blue", "BD", [4, 24])]
    case = network(lines, [(-1, "Z", "D", 10)], transfers=[{"station": "B", "time_s": 0}], path_choice="timetable")
    assert regular(case).riders.journey_min == pytest.approx(6.75)


def test_a_stations_transfer_time_also_holds_for_passengers_counted_by_section(tiny):
    def targets(case):
        return case.network.transfers["target"].tolist()

    slow = type(tiny).model_validate(tiny.model_dump() | {"transfers": [{"station": "Birch", "time_s": 600}]})
    assert targets(slow) == targets(changed(tiny, transfer_s=600)) != targets(tiny)


@pytest.mark.parametrize(
    ("transfers", "words"),
    [
        ([{"station": "Q", "time_s": 1}], 'at "Q": that is not a station'),
        ([{"station": "A", "time_s": 1, "line": "Blue"}], 'not a station of line "Blue"'),
        ([{"station": "B", "time_s": 1, "line": "Bleu"}], 'no line "Bleu".*"Blue"'),
        ([{"station": "B", "time_s": 1}] * 2, "listed twice"),
        ([{"station": "B", "time_s": -1}], "time_s"),
    ],
)
def test_a_transfer_that_does_not_fit_is_refused_by_name(transfers, words):
    with pytest.raises(InputError, match=words):
        network([line("Red", "AB", [0]), line("Blue", "BD", [3])], [(-1, "A", "D", 10)], transfers=transfers)
