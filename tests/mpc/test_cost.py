import os
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import mpc
import railmpc
from mpc import cost
from mpc.cost.own import TERM, OwnTerms
from mpc.cost.term import BOARDED, LATENESS, LEFT_BEHIND, QUEUE, Departure, Prices
from mpc.evaluator import flows
from mpc.problem import Choice, Problem
from mpc.search.rounds import improve
from mpc.simulation.plant import Plant
from tests.networks import changed

FULL = Departure(0, 1, 28800.0, 240.0, 400.0, 2, 30.0, 900.0, 800.0, 150.0)


def crowding(departure):
    return 0.1 * max(departure.boarded - 0.25 * departure.units * departure.unit_capacity, 0.0)


@pytest.mark.parametrize(
    ("of", "field"), [(BOARDED, "boarded"), (LEFT_BEHIND, "left_behind"), (QUEUE, "queue"), (LATENESS, "late_s")]
)
def test_each_terms_marginal_is_the_slope_of_its_value(of, field):
    own = OwnTerms([crowding, lambda departure: 0.01 * departure.queue * departure.late_s + departure.left_behind])
    prices = Prices(1e-4, 0.1, 0.004, own.address)
    more = FULL._replace(**{field: getattr(FULL, field) + 1})
    slopes = [term.call_cost(prices, more) - term.call_cost(prices, FULL) for term in cost.TERMS if term.call_cost]
    marginals = [term.call_marginal or (lambda *_: 0) for term in cost.TERMS if term.call_cost]
    assert [marginal(prices, FULL, of) for marginal in marginals] == pytest.approx(slopes)
    assert cost.call_marginal(prices, FULL, of) == pytest.approx(sum(slopes)) != 0


def test_every_field_of_a_departure_reaches_an_own_term():
    distinct = Departure(*(kind(k + 1) for k, kind in enumerate(Departure.__annotations__.values())))
    expected = tuple(distinct)
    own = OwnTerms([lambda departure: 1.0 if departure[:] == expected else 2.0])
    prices = Prices(0.0, 0.0, 0.0, own.address)
    assert (TERM.call_cost(prices, distinct), TERM.call_cost(prices, FULL)) == (1.0, 2.0)


def test_an_own_term_is_in_the_searchs_cost_and_marginals_but_not_in_the_score(tiny):
    own, state = OwnTerms([crowding]), Plant(tiny, "07:50").state()
    plain, problem = Problem(tiny, state), Problem(tiny, state, own_terms=own.address)
    assert problem.cost() == plain.cost()
    horizon, schedule = problem.horizon, problem.schedule
    total = flows.carry(horizon, schedule)
    added = sum(crowding(flows.departure_of(horizon, schedule, c)) for c in range(len(horizon.calls)))
    assert total == pytest.approx(plain.cost() + added) and added > 10
    flows.price(horizon, schedule)
    values, differences = schedule.flows["queue_value"].copy(), []
    for call in horizon.calls:
        call["fresh"] += 1e-3
        differences.append((flows.carry(horizon, schedule) - total) / 1e-3)
        call["fresh"] -= 1e-3
    assert values == pytest.approx(differences, abs=1e-5)


def test_own_terms_lengthen_shorten_and_hold_trains(tiny):
    birch = tiny.stations.index("Birch")

    def linger(departure):
        return max(20 - departure.late_s, 0.0) if departure.station == birch and departure.line == 0 else 0.0

    def run(*terms, start="09:10"):
        found = railmpc.simulate(tiny, start=start, steps=8, cost_terms=terms)
        events, outcomes = tiny.network.events[found.controlled], found.outcomes[found.controlled]
        return outcomes["units"].mean(), found.lateness_s[(events["station"] == birch) & (events["line"] == 0)].min()

    units, late_s = run()
    assert run(crowding)[0] > units + 0.2 and late_s == 0
    assert run(lambda departure: 200.0 * departure.units, start="07:20")[0] < run(start="07:20")[0] - 0.2
    assert run(linger)[1] >= 19


@pytest.mark.parametrize("start", ["06:40", "07:40", "09:10"])
def test_no_single_change_of_length_improves_on_the_search_with_an_own_term(tiny, start):
    own = OwnTerms([crowding])
    case = changed(tiny, transfer_rate=0, coupling_depots={})
    problem = Problem(case, Plant(case, start).state(), own_terms=own.address)
    improve(problem, 10_000)
    found, legs, others = problem.decided(), problem.horizon.legs, []
    best = flows.carry(problem.horizon, problem.schedule)
    for leg, units in product(range(len(legs)), (-1, 1)):
        changed_units = np.clip(
            found.units + units * (np.arange(len(legs)) == leg), legs["min_units"], legs["max_units"]
        )
        if problem.load(Choice(changed_units.astype(np.int32), found.hold_s)):
            others.append(flows.carry(problem.horizon, problem.schedule))
    assert best - 1e-6 <= min(others) and max(others) > best


TABLE = np.zeros(1)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda departure: departure.borded, "cannot be compiled.*borded"),
        (lambda departure: "dear", "cannot be compiled"),
        (lambda: 1.0, "cannot be compiled"),
        (3, "`cost_terms` is 3"),
        ([3], "cannot be compiled"),
        (lambda departure: np.log(departure.late_s), "gives -inf"),
        (lambda departure: TABLE[departure.station], "IndexError"),
    ],
)
def test_a_term_that_cannot_work_is_refused_before_the_first_step(tiny, term, message):
    with pytest.raises(railmpc.InputError, match=message):
        railmpc.Controller(tiny, cost_terms=term)


def test_an_approach_that_would_ignore_the_terms_refuses_them(tiny):
    with pytest.raises(railmpc.InputError, match="Only learned or search"):
        railmpc.Controller(tiny, "milp", cost_terms=crowding)


def test_a_term_of_the_package_needs_its_own_module_and_one_list(tiny, tmp_path):
    """The module is the one in docs/developing/architecture.md. Without compilation, as that would take a minute."""
    page = (Path(mpc.__file__).parents[1] / "docs" / "developing" / "architecture.md").read_text("utf-8")
    for name in "railmpc", "mpc":  # the first takes the second from beside itself
        source = Path(mpc.__file__).parents[1] / name
        package = shutil.copytree(source, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "cost" / "wear.py").write_text(page.split("```python\n")[-1].split("```")[0])
    listed = (package / "cost" / "__init__.py").read_text()
    listed = listed.replace(" lateness,", " wear, lateness,").replace("own.TERM,", "own.TERM, wear.TERM,")
    (package / "cost" / "__init__.py").write_text(listed)
    script = (
        "import railmpc\n"
        "for approach in 'learned', 'milp-tangent':\n"
        "    plan = railmpc.Controller('tiny', approach, effort=0.05, gap=0.02).step({'clock': '07:40'}).plan\n"
        "    print(plan.units.sum())"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    for approach, units in zip(("learned", "milp-tangent"), printed.split(), strict=True):
        usual = railmpc.Controller(tiny, approach, effort=0.05, gap=0.02).step({"clock": "07:40"})
        assert int(units) < usual.plan.units.sum() - 10
