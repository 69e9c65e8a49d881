"""Changes to departure times.

The last train with room before a queue builds is worth holding: whoever it picks up is spared from the whole queue.
Holding it past full needs room, which the trains ahead make by being held too, so most trials shift a ramp of trains.

With journeys any hold may pay, as it can even out the gaps between trains.
"""

from mpc.cost import call_cost, call_marginal, steering_marginal
from mpc.cost.term import LATENESS
from mpc.evaluator.changes import commit, set_hold
from mpc.evaluator.flows import board_value, depart, departure_of, is_held, prices_of
from mpc.evaluator.schedule import Schedule
from mpc.evaluator.timing import VALID, forced_s, load, settle
from mpc.horizon.layout import Horizon
from mpc.railway.depots import TOLERANCE_S
from mpc.search.search import Search
from mpc.search.trials import Trial, keep_if_pays, reject
from railbase.compiled import inlined, kernel

ALONE, RAMP, ALL_RAMPS = range(3)  # what shifts with a call; ALL_RAMPS adds those of the calls that it delays
SOME = 1e-3  # passengers or seconds
NUDGE = 0.04  # of a window: the first shift that is tried, which doubles for as long as it pays
LEAST_SHIFT_S = 0.05
LEAST_RATE = 1e-9  # passengers a second, so that a platform where nobody comes divides by no zero
NEARLY_FULL = 20  # free places: a delayed train gets a ramp of its own if the one behind it has fewer
RAMP_ROUNDS = 3  # as each new ramp delays further calls
GOLDEN = 0.618034  # its multiples spread evenly over 0 to 1
PRICED_TRIES = 3  # of a new hold that has a price, each twice as long as the one before


def hold(search: Search) -> None:
    """Make one pass over the holds. A budget may end partway, so successive steps start at different queues."""
    problem = search.problem
    first = int(problem.turn * GOLDEN % 1 * len(problem.horizon.queues))
    _improve_holds(problem.horizon, problem.schedule, search.trial, *search.period_s, first, search.limit)


@kernel
def _room(horizon: Horizon, schedule: Schedule, c: int) -> float:
    call = horizon.calls[c]
    return schedule.units[call["leg"]] * call["unit_capacity"] - schedule.flows[c]["boarded"]


@kernel
def _settled_s(schedule: Schedule, c: int) -> float:
    """Return a call's lateness before the trial."""
    return schedule.saved[c]["late_s"] if schedule.times[c]["logged"] else schedule.times[c]["late_s"]


@kernel
def _make_room(horizon: Horizon, schedule: Schedule, c: int, late_s: float) -> None:
    """Hold the trains ahead until they take as many as a call, leaving this late, would otherwise leave behind."""
    first = horizon.queues[horizon.calls[c]["queue"]]["first"]
    need = (late_s - _settled_s(schedule, c)) * horizon.calls[c]["rate"] - _room(horizon, schedule, c)
    while need > SOME and c > first:
        c -= 1
        call = horizon.calls[c]
        left = schedule.flows[c]["left_behind"]
        if need > left and call["rate"] > 0:
            hold_s = min(_settled_s(schedule, c) + (need - left) / call["rate"], call["latest_s"])
            need = left + (hold_s - _settled_s(schedule, c)) * call["rate"]
            if hold_s > max(schedule.times[c]["late_s"], schedule.times[c]["hold_s"]) + SOME:
                set_hold(horizon, schedule, c, hold_s)
        need -= _room(horizon, schedule, c)
        schedule.tally[0]["work"] += 1


@kernel
def _shift(horizon: Horizon, schedule: Schedule, c: int, shift_s: float, company: int) -> bool:
    """Shift a departure on trial, and return whether the rules still hold."""
    hold_s = max(min(schedule.times[c]["late_s"] + shift_s, horizon.calls[c]["latest_s"]), 0.0)
    set_hold(horizon, schedule, c, hold_s)
    if company != ALONE and shift_s > 0:
        _make_room(horizon, schedule, c, hold_s)
    elif company != ALONE:
        while c > horizon.queues[horizon.calls[c]["queue"]]["first"] and schedule.times[c - 1]["late_s"] > 0:
            c -= 1
            time = schedule.times[c]
            set_hold(horizon, schedule, c, min(max(time["late_s"] + shift_s, 0.0), time["hold_s"]))
    if settle(horizon, schedule, False) != VALID:
        return False
    tally = schedule.tally[0]
    for _ in range(RAMP_ROUNDS if company == ALL_RAMPS else 0):
        for other in schedule.log[: tally["logged"]]:
            followed = other + 1 < schedule.carried[horizon.calls[other]["queue"]]
            takes_all = schedule.flows[other]["left_behind"] < SOME
            if followed and takes_all and _room(horizon, schedule, other + 1) < NEARLY_FULL:
                _make_room(horizon, schedule, other, schedule.times[other]["late_s"])
        if tally["head"] == tally["tail"]:
            break
        if settle(horizon, schedule, False) != VALID:
            return False
    return True


@kernel
def _try(horizon: Horizon, schedule: Schedule, trial: Trial, c: int, shift_s: float, company: int) -> bool:
    """Keep a shift if it pays."""
    if abs(shift_s) > LEAST_SHIFT_S:
        if _shift(horizon, schedule, c, shift_s, company):
            return keep_if_pays(horizon, schedule, trial)
        reject(horizon, schedule, trial)
    return False


@kernel
def _slide(horizon: Horizon, schedule: Schedule, trial: Trial, c: int, shift_s: float, company: int) -> bool:
    """Shift a call by doubling steps while that pays. Return whether any was kept."""
    time = schedule.times[c]
    kept = False
    while True:
        allowed_s = max(min(shift_s, horizon.calls[c]["latest_s"] - time["late_s"]), -time["late_s"])
        if not _try(horizon, schedule, trial, c, allowed_s, company):
            return kept
        kept = True
        shift_s *= 2


@kernel
def _fills(horizon: Horizon, schedule: Schedule, c: int) -> bool:
    """Say whether a train leaves people behind: here, or with journeys further on, for those who board here."""
    flow = schedule.flows[c]
    return flow["left_behind"] > SOME or (len(horizon.riders) > 0 and flow["board_value"] > 0)


@kernel
def _delay(horizon: Horizon, schedule: Schedule, trial: Trial, c: int) -> bool:
    """Hold the last train with room: until it is full or the next one empties the platform, and then on a ramp."""
    call = horizon.calls[c]
    flow = schedule.flows[c]
    late_s = schedule.times[c]["late_s"]
    prices = prices_of(horizon, schedule)
    departure = departure_of(horizon, schedule, c)
    saved = call["rate"] * (schedule.flows[c + 1]["queue_value"] - board_value(prices, departure, flow))
    if late_s >= call["latest_s"] or call_marginal(prices, departure, LATENESS) >= saved:
        return False
    full_s = min(_room(horizon, schedule, c) / call["rate"], call["latest_s"] - late_s)
    kept = _try(horizon, schedule, trial, c, full_s, ALONE)
    if not kept:
        empty_s = min(schedule.flows[c + 1]["left_behind"] / call["rate"], full_s / 2)
        kept = _try(horizon, schedule, trial, c, empty_s, ALONE)
    nudge_s = NUDGE * call["window_s"]
    if _slide(horizon, schedule, trial, c, nudge_s, ALL_RAMPS):
        return True
    return _slide(horizon, schedule, trial, c, nudge_s, RAMP) or kept


@kernel
def _hasten(horizon: Horizon, schedule: Schedule, trial: Trial, c: int, end: int) -> None:
    """Let a held train go sooner, with its ramp if it is the last of one."""
    call = horizon.calls[c]
    left = schedule.flows[c]["left_behind"]
    late_s = schedule.times[c]["late_s"]
    rate = max(call["rate"], LEAST_RATE)
    nudge_s = NUDGE * call["window_s"]
    if left > SOME:
        _try(horizon, schedule, trial, c, -min(left / rate, late_s), ALONE)
        _slide(horizon, schedule, trial, c, -nudge_s, ALONE)
        return
    if c + 1 < end and _room(horizon, schedule, c + 1) > SOME:
        if _try(horizon, schedule, trial, c, -min(_room(horizon, schedule, c + 1) / rate, late_s), ALONE):
            return
    elif c + 1 < end and schedule.times[c + 1]["hold_s"] > 0:
        return  # it makes room for the next train, and shifts when that does
    _slide(horizon, schedule, trial, c, -nudge_s, RAMP)


@inlined
def _invites(horizon: Horizon, schedule: Schedule, c: int, shift_s: float) -> bool:
    """Say whether a hold is worth a trial with journeys: it pays at the call itself, or the next train gets crowded.

    One that pays only at later stops is tried at those.
    """
    call = horizon.calls[c]
    flow = schedule.flows[c]
    relief = 0.0  # for each rider whom it takes off the next train
    if c + 1 < schedule.carried[call["queue"]]:
        relief = schedule.flows[c + 1]["queue_value"] + horizon.passenger_weight * schedule.times[c + 1]["late_s"]
    if relief > horizon.passenger_weight * call["window_s"]:
        return True
    late_s = schedule.times[c]["late_s"] + shift_s
    units = schedule.units[call["leg"]]
    later = depart(horizon, c, units, late_s, flow["queue"], flow["overlap_s"], flow["transfers"], True)
    taken = later.boarded - flow["boarded"]
    return call_cost(prices_of(horizon, schedule), later) + (flow["board_value"] - relief) * taken < flow["cost"]


@kernel
def _weigh_order(horizon: Horizon, schedule: Schedule, trial: Trial, c: int) -> None:
    """Try to do without a hold that has a price, or else try one that is long enough to earn it."""
    late_s = schedule.times[c]["late_s"]
    if is_held(horizon, schedule, c):
        _try(horizon, schedule, trial, c, -late_s, ALONE)
        return
    room_s = min(horizon.calls[c]["latest_s"], horizon.punctual_s) - late_s
    shift_s = NUDGE * horizon.calls[c]["window_s"]
    for _ in range(PRICED_TRIES):
        if shift_s >= room_s:
            return
        shift_s = min(2 * shift_s, room_s)
        if _invites(horizon, schedule, c, shift_s) and _try(horizon, schedule, trial, c, shift_s, ALONE):
            return


@kernel
def _improve_holds(
    horizon: Horizon, schedule: Schedule, trial: Trial, from_s: float, until_s: float, offset: int, work_limit: int
) -> None:
    """Pass once over the holds of the calls that are planned in a period, by queues from `offset` on and
    round to it.
    """
    prices = prices_of(horizon, schedule)
    for k in range(len(horizon.queues)):
        queue = (k + offset) % len(horizon.queues)
        end = schedule.carried[queue]
        for c in range(horizon.queues[queue]["first"], end):
            if horizon.calls[c]["planned_s"] < from_s:
                continue
            if horizon.calls[c]["planned_s"] >= until_s:
                break
            schedule.tally[0]["work"] += 1
            if horizon.hold_price:
                _weigh_order(horizon, schedule, trial, c)
            delayed = False
            if c + 1 < end and schedule.flows[c]["left_behind"] < SOME and _fills(horizon, schedule, c + 1):
                delayed = _delay(horizon, schedule, trial, c)
            nudge_s = NUDGE * horizon.calls[c]["window_s"]
            asked = steering_marginal(prices, departure_of(horizon, schedule, c), LATENESS) < 0  # by a term
            if asked or (len(horizon.riders) > 0 and _invites(horizon, schedule, c, nudge_s)):
                delayed |= _slide(horizon, schedule, trial, c, nudge_s, ALONE)
            if schedule.times[c]["hold_s"] > 0 and not delayed:
                _hasten(horizon, schedule, trial, c, end)
        if schedule.tally[0]["work"] > work_limit:
            break


def release_holds(horizon: Horizon, schedule: Schedule) -> None:
    """Drop the holds that only repeat what the rules force, so that they go when their cause does."""
    units = schedule.units.copy()
    hold_s = schedule.times["hold_s"].copy()
    _drop_forced(horizon, schedule)
    if settle(horizon, schedule, False) != VALID:  # where platforms share a depot, holds also set the order of draws
        load(horizon, schedule, units, hold_s, False)
    commit(schedule)


@kernel
def _drop_forced(horizon: Horizon, schedule: Schedule) -> None:
    commit(schedule)
    for queue in horizon.queues:
        for c in range(queue["first"], queue["stop"]):
            hold_s = schedule.times[c]["hold_s"]
            if hold_s > 0 and hold_s <= forced_s(horizon, schedule, c, False) + TOLERANCE_S:
                set_hold(horizon, schedule, c, 0.0)
