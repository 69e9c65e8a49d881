from dataclasses import replace

import numpy as np
import pytest

from mainline.comparison import Score, summarise
from mainline.methods.learned.policy import judge_of, propose, rule
from mainline.methods.milp.solve import optimise
from mainline.methods.registry import reschedule
from mainline.methods.search import search
from mainline.model.check import check
from mainline.model.corridor import Station
from mainline.model.dispatch import dispatch
from mainline.model.generated import generated_corridor
from mainline.model.scenario import Railway
from mainline.settings import Options
from railbase.errors import InputError
from railmpc import mainline
from railmpc.mainline.comparing import summary_table
from tests.mainline.corridors import railway, random_scenario, train
from tests.mainline.test_milp import enumerated

SINGLE = Station("A", 0, 2, single=True), Station("B", 5, 2, shared=True, single=True), Station("C", 10, 2)


def with_single_track(scenario):
    corridor = scenario.railway.corridor
    stations = tuple(replace(station, single=not station.parallel) for station in corridor.stations)
    return Railway(replace(corridor, stations=stations)).scenario(scenario.delays)


@pytest.mark.parametrize("single", [False, True])
def test_the_search_and_the_milp_find_what_enumeration_does(single):
    dearer = 0
    for seed in range(25):
        double = random_scenario(seed, 3, 3)
        scenario = with_single_track(double) if single else double
        best = enumerated(scenario)
        for timing in search(scenario, effort=20), optimise(scenario, search(scenario, effort=0)).timing:
            assert not check(scenario, timing.times, timing.tracks)
            assert timing.cost == best, seed
        dearer += best > enumerated(double)
    assert (dearer > 3) == single


def test_trains_cross_at_a_station_on_single_track_and_the_checker_sees_it_if_they_do_not():
    scenario = railway(SINGLE, [train("up", "ABC", 0, 300), train("down", "CBA", 100, 300)]).scenario()
    result = reschedule(scenario, "search")
    assert result.times.reshape(-1, 2)[[1, 4]].tolist() == [[300, 460], [400, 400]]
    (fault,) = check(scenario, scenario.graph.planned, np.array([0, 0, 0, 0, 1, 0]))
    assert (fault.rule, fault.train, fault.amount) == ("single track", "up", 160)


def test_on_single_track_a_deadlock_is_counted_and_the_papers_methods_are_refused():
    stations = SINGLE[0], replace(SINGLE[1], tracks=1), SINGLE[2]
    line = railway(stations, [train("up", "ABC", 0, 300), train("down", "CBA", 100, 300)])
    result = reschedule(line.scenario(), "fcfs")
    assert result.fallbacks == 1 and not check(line.scenario(), result.times, result.tracks)
    with pytest.raises(InputError, match="has single track"):
        reschedule(line.scenario(), "q-learning")
    summaries = mainline.compare(line.corridor, scenarios=2)
    assert "random" not in summaries and summaries["learned"].above_optimum == pytest.approx(0)


@pytest.mark.parametrize(("weight", "waits"), [(None, False), (0, True), (1000, False)])
def test_a_train_without_passengers_is_not_parked_for_free(weight, waits):
    """Behind the freight train, a train with one passenger loses a little."""
    freight = replace(train("freight", "AB", 0, 600, passengers=0), weight=weight)
    others = [train(f"local {k}", "AB", 300 + 450 * k, 120 - 30 * k, passengers=1) for k in range(3)]
    line = railway([Station("A", 0, 4), Station("B", 5, 4)], [freight, *others])
    result = reschedule(line.scenario(), "search", options=Options(effort=10))
    assert (result.times[2] > 600) == waits
    late_min = (result.times[2] - 600) / 60
    assert result.figures.cost_min == pytest.approx(result.figures.passenger_delay_min + freight.own_weight * late_min)
    assert (result.figures.passenger_delay_min == 0) == waits


def test_the_milp_starts_from_the_default_and_an_unproven_result_is_not_called_the_optimum():
    scenario = Railway(generated_corridor(9003)).unseen(0, 0)
    agent = mainline.load_agent()
    results = {name: reschedule(scenario, name, agent if name == "learned" else None) for name in ("fifo", "learned")}
    results["milp"] = reschedule(scenario, "milp", options=Options(time_limit_s=1e-9, effort=0), default=agent)
    assert results["milp"].figures.cost_min < results["fifo"].figures.cost_min and not results["milp"].proven
    summaries = summarise({name: [Score.of(result)] for name, result in results.items()})
    assert all(row.above_optimum is row.saving_share is None and row.above_bound > 0 for row in summaries.values())
    assert "above bound" in summary_table(summaries)[0] and "above optimum" not in summary_table(summaries)[0]


def test_more_effort_gives_a_cheaper_timetable_and_the_time_limit_ends_it():
    scenarios = [Railway(generated_corridor(seed)).unseen(0, 0) for seed in range(9000, 9006)]
    none, usual, cut = (
        sum(reschedule(scenario, "search", options=Options(**given)).figures.cost_min for scenario in scenarios)
        for given in ({"effort": 0}, {}, {"effort": 1e6, "time_limit_s": 1e-9})
    )
    assert usual < 0.99 * none and cut == none


def test_the_shipped_agent_alone_beats_the_order_of_coming_on_corridors_that_it_has_not_seen():
    scenarios = [Railway(generated_corridor(seed)).unseen(0, 0) for seed in range(9000, 9020)]
    scenarios = [scenario for scenario in scenarios if not scenario.railway.corridor.has_single_track]
    plain = sum(dispatch(scenario.graph, scenario.release).cost for scenario in scenarios)
    for judge in judge_of(mainline.load_agent().weights), rule():
        assert sum(propose(scenario, judge)[0].cost for scenario in scenarios) < 0.9 * plain
