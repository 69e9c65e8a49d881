"""Small problems with every feature of the format, and their optimum by enumeration."""

from math import inf

import numpy as np

from mainline.dispatcher.problem import Operation, Problem, Term, Use


def run(*steps, entry=None, earliest_s=0):
    """A train from steps, each a list of alternatives `(duration_s, uses)`. With an `entry` it starts on the track."""
    steps = [[entry or (0, ())], *steps, [(0, ())]]
    firsts = np.cumsum([0, *map(len, steps)]).tolist()
    return tuple(
        Operation(
            tuple(range(firsts[k + 1], firsts[k + 2])) if k + 1 < len(steps) else (),
            duration_s,
            earliest_s * (k > 0),
            None if k else 0,
            tuple(uses),
        )
        for k, step in enumerate(steps)
        for duration_s, uses in step
    )


def problem(*trains):
    """Each second until a train's exit costs 1."""
    return Problem("tiny", trains, tuple(Term(k, len(train) - 1, 0, 1) for k, train in enumerate(trains)))


def on(duration_s, *resources, release_s=0):
    return duration_s, [Use(name, release_s) for name in resources]


def random_problem(seed, trains=3, places=4, steps=3):
    """A single line with loops, in both directions. Some trains start on it, and a few stay."""
    rng = np.random.default_rng(seed)
    tracks = [[f"r{k}{track}" for track in "ab"[: rng.integers(1, 3)]] for k in range(places)]
    free = {name for names in tracks for name in names}
    made, terms = [], []
    for number in range(trains):
        first = rng.integers(places - steps + 1)
        way = tracks[:: rng.choice([1, -1])][first : first + steps]

        def step(names):
            more = ["points"] * (rng.random() < 0.2)
            twice = [Use(names[0], 7)] * (rng.random() < 0.1)
            return [
                (int(rng.choice([0, 5, 20, 40])), [Use(r, int(rng.choice([0, 0, 10]))) for r in (name, *more)] + twice)
                for name in names
            ]

        entry = None
        if rng.random() < 0.4 and way[0][0] in free:
            free.remove(way[0][0])
            entry = on(int(rng.integers(20)), way.pop(0)[0])
        train = run(*map(step, way), entry=entry, earliest_s=int(rng.integers(30)))
        if rng.random() < 0.1:
            train = (*train[:-1], train[-1]._replace(uses=(Use(way[-1][0]),)))
        made.append(train)
        terms.append(Term(number, len(train) - 1, int(rng.integers(80)), int(rng.integers(1, 4))))
        terms.append(
            Term(number, int(rng.integers(len(train))), int(rng.integers(40)), *rng.integers((2, 30)).tolist())
        )
    return Problem(f"random {seed}", tuple(made), tuple(terms))


def enumerated(problem):
    """The least cost over every order of events, each as early as it can be. It is infinite if there is none."""
    best = inf
    seen = {}

    def go(doing, now_s, released, cost):
        nonlocal best
        if cost >= min(best, seen.get(key := (doing, now_s, released), inf)):
            return
        seen[key] = cost
        held = [operations[k].uses if k >= 0 else () for operations, (k, _) in zip(problem.trains, doing, strict=True)]
        moved = False
        for train, (operations, (k, since_s)) in enumerate(zip(problem.trains, doing, strict=True)):
            for onward in operations[k].successors if k >= 0 else (0,):
                moved = True
                operation = operations[onward]
                wanted = {use.resource for use in operation.uses}
                if any(use.resource in wanted for other, uses in enumerate(held) if other != train for use in uses):
                    continue
                waits = [time_s for name, other, time_s in released if name in wanted and other != train]
                time_s = max(now_s, operation.earliest_s, since_s + operations[k].min_duration_s * (k >= 0), *waits)
                if operation.latest_s is not None and time_s > operation.latest_s:
                    continue
                due = [
                    t for t in problem.terms if (t.train, t.operation) == (train, onward) and time_s >= t.threshold_s
                ]
                left = released | {(use.resource, train, time_s + use.release_s) for use in held[train]}
                go(
                    (*doing[:train], (onward, time_s), *doing[train + 1 :]),
                    time_s,
                    frozenset(entry for entry in left if entry[2] > time_s),
                    cost + sum(t.increment + t.rate * (time_s - t.threshold_s) for t in due),
                )
        best = best if moved else cost

    go(((-1, 0),) * len(problem.trains), 0, frozenset(), 0)
    return best


def as_json(problem):
    trains = [
        [
            {"successors": list(op.successors), "min_duration": op.min_duration_s, "start_lb": op.earliest_s}
            | ({} if op.latest_s is None else {"start_ub": op.latest_s})
            | {"resources": [{"resource": use.resource, "release_time": use.release_s} for use in op.uses]}
            for op in train
        ]
        for train in problem.trains
    ]
    keys = "train", "operation", "threshold", "coeff", "increment"
    return {
        "trains": trains,
        "objective": [{"type": "op_delay", **dict(zip(keys, t, strict=True))} for t in problem.terms],
    }
