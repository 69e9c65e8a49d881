"""The standards and prices that an import proposes. docs/gtfs.md gives the reasons for each."""

import math

from mpc.railway.case import Case
from mpc.railway.standards import Standards
from mpc.riders.days import carry, punctual
from railmpc.gtfs.notes import Notes

RIDER_HOUR_PRICE = 10
PLACE_KM_PRICE = 0.005
PUNCTUAL_S = 180
PUNCTUAL_SHARE = 0.95
REFUSED_WAIT_S = 1200
ROUNDED_TO_S = 300
LONGEST_PROMISE_S = 3600


def propose_standards(case: Case, notes: Notes) -> Standards:
    """A refused rider is promised no shorter a wait than the regular timetable gives."""
    assert case.journeys
    today_s = float(carry(case, case.journeys, punctual(case))["longest_s"].max())
    promised_s = max(math.ceil(today_s / ROUNDED_TO_S) * ROUNDED_TO_S, REFUSED_WAIT_S)
    unit_km_price = float(f"{PLACE_KM_PRICE * case.network.events['unit_capacity'].mean():.3g}")
    promise = f"A full train may leave behind nobody who has waited over {promised_s // 60} minutes"
    if promised_s > LONGEST_PROMISE_S:
        promise = f"There is no `max_refused_wait_s`, as the regular timetable's own is {today_s / 60:,.0f} minutes"
    elif promised_s > REFUSED_WAIT_S:
        promise += f", which is no worse than the regular timetable ({today_s / 60:.1f})"
    notes.add(
        f"[standards] are defaults, to be replaced by your own. A rider's hour is worth {RIDER_HOUR_PRICE}, and a unit "
        f"costs {PLACE_KM_PRICE:g} a kilometre for each of its places. {PUNCTUAL_SHARE:.0%} of departures must be "
        f"within {PUNCTUAL_S // 60} minutes of the timetable. {promise}."
    )
    return Standards(
        max_refused_wait_s=promised_s if promised_s <= LONGEST_PROMISE_S else None,
        punctual_s=PUNCTUAL_S,
        punctual_share=PUNCTUAL_SHARE,
        rider_hour_price=RIDER_HOUR_PRICE,
        unit_km_price=unit_km_price,
    )
