"""The standards and prices that an import proposes. docs/reference/feeds.md gives the reasons for each."""

import math
from typing import Any

from mpc.railway.case import Case
from mpc.railway.standards import CROWDED_LOAD, Standards
from mpc.riders.days import carry, punctual
from mpc.simulation.diagrams import diagrams_of, judged_changes
from railbase.clock import MINUTE_S
from railmpc.gtfs.notes import Notes

RIDER_HOUR_PRICE = 10
PLACE_KM_PRICE = 0.005
PUNCTUAL_S = 180
PUNCTUAL_SHARE = 0.95
REFUSED_WAIT_S = 1200
ROUNDED_TO_S = 300
LONGEST_PROMISE_S = 3600
HOLD_PRICE = 5
CROWDED_PRICE = 0.02
LENGTH_CHANGE_PRICE = 50
CHANGES_PER_HOUR = 6
CHANGE_S = 300
NOTICE_S = 300
REVISION_PRICE = 200


def propose_standards(case: Case, notes: Notes) -> Standards:
    """Propose an import's standards and prices.

    A refused rider is promised no shorter a wait than the regular timetable gives.
    """
    assert case.journeys
    today_s = float(carry(case, case.journeys, punctual(case))["longest_s"].max())
    promised_s = max(math.ceil(today_s / ROUNDED_TO_S) * ROUNDED_TO_S, REFUSED_WAIT_S)
    unit_km_price = float(f"{PLACE_KM_PRICE * case.network.events['unit_capacity'].mean():.3g}")
    promise = f"A full train may leave behind nobody who has waited over {promised_s // MINUTE_S} minutes"
    if promised_s > LONGEST_PROMISE_S:
        promise = (
            f"There is no `max_refused_wait_s`, as the regular timetable's own is {today_s / MINUTE_S:,.0f} minutes"
        )
    elif promised_s > REFUSED_WAIT_S:
        promise += f", which is no worse than the regular timetable ({today_s / MINUTE_S:.1f})"
    notes.add(
        f"[standards] are defaults, to be replaced by your own. A rider's hour is worth {RIDER_HOUR_PRICE}, and a unit "
        f"costs {PLACE_KM_PRICE:g} a kilometre for each of its places. {PUNCTUAL_SHARE:.0%} of departures must be "
        f"within {PUNCTUAL_S // MINUTE_S} minutes of the timetable. {promise}."
    )
    notes.add(
        f"An order to hold a train has a `hold_price` of {HOLD_PRICE}. A rider's section on a train that is over "
        f"{CROWDED_LOAD:.0%} full has a `crowded_price` of {CROWDED_PRICE:g}. To limit the share of such riding over "
        "a whole day, add `max_crowded_share`."
    )
    notes.add(
        f"A length, a cancellation or a short turn is fixed {NOTICE_S} s before it takes effect (`notice_s`). Changing "
        f"an order that has been published has a `revision_price` of {REVISION_PRICE}."
    )
    return Standards(
        **_for_changes(case, notes),
        hold_price=HOLD_PRICE,
        crowded_price=CROWDED_PRICE,
        max_refused_wait_s=promised_s if promised_s <= LONGEST_PROMISE_S else None,
        punctual_s=PUNCTUAL_S,
        punctual_share=PUNCTUAL_SHARE,
        rider_hour_price=RIDER_HOUR_PRICE,
        unit_km_price=unit_km_price,
    )


def _for_changes(case: Case, notes: Notes) -> dict[str, Any]:
    """Return the price and the limits of changes of length, which are no stricter than today's timetable keeps."""
    events = case.network.events
    if (events["min_units"] == events["max_units"]).all():
        return {}
    today = judged_changes(case, diagrams_of(case, punctual(case)).changes)
    most = max(int(today["max_changes_per_hour"]), CHANGES_PER_HOUR)
    least_s = min(math.floor(today["min_change_s"] or CHANGE_S), CHANGE_S)
    notes.add(
        f"A change of a train's length has a `length_change_price` of {LENGTH_CHANGE_PRICE}. It needs {least_s} s in "
        f"the depot (`min_change_s`), and a station makes at most {most} in an hour (`max_changes_per_hour`)."
    )
    return {"length_change_price": LENGTH_CHANGE_PRICE, "max_changes_per_hour": most, "min_change_s": least_s}
