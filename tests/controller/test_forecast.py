"""The controller corrects its forecast from the counts so far, and from nothing else."""

import json
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest

import railmpc
from controller.forecast import Forecaster
from controller.recipe import Recipe
from controller.settings import ControlSettings
from datagen.journeys import with_journeys
from learn.nowcast.store import save_nowcast, shipped_nowcast
from railmpc import Case, Disturbances, InputError, Surge
from tests.networks import changed, scaled

PARTING_S = 7.5 * 3600


@pytest.fixture(scope="module", params=["journeys", "sections"])
def case(request, tiny):
    roomy = changed(tiny, depots={"Aster": 24, "Dune": 24})
    return with_journeys(roomy) if request.param == "journeys" else roomy


def seen_and_planned(case, **day):
    plant, controller = railmpc.Plant(case, "06:42", **day), railmpc.Controller(case, "search", effort=0.1)
    record = {}
    while plant.now_s < PARTING_S + 1200:
        state = plant.state()
        decision = controller.step(state)
        record[plant.now_s] = pickle.dumps([vars(state), decision.cost]), decision.plan.units.tolist()
        plant.advance(decision.plan)
    return record


@pytest.mark.parametrize("by", ["actual", "surge"])
def test_days_that_agree_until_a_time_give_the_same_states_and_plans_until_then(case, by):
    # A state's queues are by section, whose riders come evenly within a window. So the days part as that window opens.
    sure_s = PARTING_S - 240
    busy = scaled(case, 1.2)
    days = [
        {"actual": scaled(busy, factor, PARTING_S)}
        if by == "actual"
        else {"actual": busy, "disturbances": Disturbances(surges=[Surge(start_s=PARTING_S, end_s=4e4, factor=factor)])}
        for factor in (0.5, 2)
    ]
    calm, crowded = (seen_and_planned(case, **day) for day in days)
    assert [calm[now_s] == crowded[now_s] for now_s in calm if now_s <= sure_s] == [True] * 12
    assert sum(calm[max(calm)][1]) < sum(crowded[max(calm)][1])


def test_a_correction_saves_most_of_what_a_forecast_that_is_too_low_costs(case):
    def cost(forecast, **options):
        return railmpc.simulate(forecast, approach="search", effort=0.1, whole_day=True, **options).cost

    known = cost(case)
    none, ratio, learned = (cost(scaled(case, 0.6), actual=case, nowcast=n) - known for n in ("none", "ratio", None))
    assert none > 0.05 * known and max(ratio, learned) < none / 2


def test_counts_that_are_as_forecast_or_that_nobody_took_correct_nothing(case):
    forecaster, counts = Forecaster(case, shipped_nowcast()), railmpc.Plant(case, "08:00").state().counts
    assert forecaster.factors(counts) is None
    assert forecaster.factors(replace(counts, riders=np.full_like(counts.riders, np.nan))) is None
    assert np.median(forecaster.factors(replace(counts, riders=counts.riders * 1.5))) > 1.25


def test_an_actual_day_that_does_not_fit_is_refused(tiny):
    with pytest.raises(InputError, match=r"--actual is of another network: in the case, line \"Blue\" runs from"):
        railmpc.simulate(tiny, actual="three-lines")
    with pytest.raises(InputError, match="The case has journeys, and --actual has none"):
        railmpc.simulate(with_journeys(tiny), actual=tiny)
    renamed = Case.model_validate_json(tiny.model_dump_json().replace("Cedar", "Cypress"))
    with pytest.raises(InputError, match=r"another network.*Cedar"):
        railmpc.Plant(tiny, actual=renamed)


@pytest.mark.parametrize("command", ["simulate", "compare"])
def test_an_output_knows_a_users_nowcast_by_what_it_holds_and_not_by_its_folder(tiny, tmp_path, command):
    def make(nowcast, actual=None):
        options = {"steps": 1, "effort": 0.1, "nowcast": nowcast}
        if command == "simulate":
            return railmpc.simulate(tiny, tmp_path / "out", approach="search", actual=actual, **options)
        return railmpc.compare(tiny, tmp_path / "out", approaches="search", episodes=1, workers=0, **options)

    own = replace(shipped_nowcast(), hedge=2)
    save_nowcast(own, tmp_path / "own", {})
    make(tmp_path / "own")
    record = "summary.json" if command == "simulate" else "comparison.json"
    assert json.loads((tmp_path / "out" / record).read_text())["settings"]["nowcast"] == own.fingerprint
    make(shutil.move(tmp_path / "own", tmp_path / "moved"))
    save_nowcast(replace(own, hedge=3), tmp_path / "moved", {})
    for other in tmp_path / "moved", "ratio", None:
        with pytest.raises(InputError, match=f'`nowcast` is "{own.fingerprint}" there'):
            make(other)
    if command == "simulate":
        save_nowcast(own, tmp_path / "moved", {})
        with pytest.raises(InputError, match="`actual` is unset there"):
            make(tmp_path / "moved", scaled(tiny, 2))


def test_a_worker_needs_no_file_of_a_users_nowcast(tmp_path):
    save_nowcast(replace(shipped_nowcast(), hedge=2), tmp_path / "own", {})
    sent = pickle.dumps(Recipe(settings=ControlSettings(nowcast=tmp_path / "own")))
    shutil.rmtree(tmp_path / "own")
    assert pickle.loads(sent).used_nowcast.hedge == 2


def test_only_learned_and_search_correct_unless_asked():
    assert Recipe("learned").used_nowcast is Recipe("search").used_nowcast is shipped_nowcast()
    assert Recipe("milp").used_nowcast is None and Recipe("milp", None, ControlSettings(nowcast="ratio")).used_nowcast
    with pytest.raises(InputError, match=r'no nowcast "ration"\. Did you mean "ratio"'):
        railmpc.Controller("tiny", nowcast="ration")
