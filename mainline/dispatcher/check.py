"""The checker of a list of events. It reads the problem's own records, and shares no code with the dispatcher."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf

from mainline.dispatcher.problem import Event, Problem


def faults(problem: Problem, events: Sequence[Event]) -> Iterator[str]:
    """Yield the rules of DISPLIB that the events break, in their order."""
    doing: dict[int, Event] = {}
    holder: dict[str, int] = {}
    released_s: dict[str, dict[int, int]] = defaultdict(dict)
    last_s = -inf
    for event in events:
        time_s, train, number = event
        operation = problem.trains[train][number]
        rules = {
            "is listed after a later event": time_s < last_s,
            "starts too early": time_s < operation.earliest_s,
            "starts too late": operation.latest_s is not None and time_s > operation.latest_s,
            "is not the train's first": train not in doing and number != 0,
        }
        if train in doing:
            before = problem.trains[train][doing[train].operation]
            rules["does not follow the one before"] = number not in before.successors
            rules["cuts the one before short"] = time_s < doing[train].time_s + before.min_duration_s
            for use in before.uses:
                holder.pop(use.resource, None)
                released = released_s[use.resource]
                released[train] = max(released.get(train, time_s), time_s + use.release_s)
        for use in operation.uses:
            released = released_s[use.resource] = {k: s for k, s in released_s[use.resource].items() if s > time_s}
            if others := {holder.get(use.resource, train), *released} - {train}:
                rules[f"takes {use.resource} from train {min(others)}"] = True
            holder[use.resource] = train
        yield from (f"operation {number} of train {train} {rule}" for rule, broken in rules.items() if broken)
        doing[train] = event
        last_s = time_s
    for train, operations in enumerate(problem.trains):
        if train not in doing or operations[doing[train].operation].successors:
            yield f"train {train} does not reach its exit"


def train_costs(problem: Problem, events: Sequence[Event]) -> list[float]:
    """Return each train's part of the cost, which is whole if the terms are."""
    starts_s = {(train, operation): time_s for time_s, train, operation in events}
    costs: list[float] = [0] * len(problem.trains)
    for term in problem.terms:
        if (late_s := starts_s.get((term.train, term.operation), -inf) - term.threshold_s) >= 0:
            costs[term.train] += term.increment + term.rate * late_s
    return costs
