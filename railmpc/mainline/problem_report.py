"""The page for the solution of a DISPLIB problem."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from mainline.dispatcher.check import train_costs
from mainline.dispatcher.problem import Event, Operation, Problem
from mainline.dispatcher.solving import Solution
from railmpc.report.diagram import Call, Diagram, Train, diagram_html
from railmpc.report.page import fold, page, paragraph, section, table, tiles

GUIDE = (
    "A problem has no map, so its resources are placed by the running time from one end of the network. Parallel "
    "tracks and branches thus lie on top of each other. "
    "A dashed line shows a train on the same route with no other about."
)
HISTORY_ROWS = 12


def report_html(solution: Solution) -> str:
    """Return the figures, a time-distance diagram, the trains that cost anything, and how the search went."""
    problem = solution.problem
    routes: dict[int, list[Event]] = defaultdict(list)
    for event in solution.events:
        routes[event.train].append(event)
    alone_s = {train: list(_alone(problem.trains[train], route)) for train, route in routes.items()}
    costs = train_costs(problem, solution.events)
    figures = [
        ("Cost", f"{solution.cost:,.0f}"),
        ("When the search began", f"{solution.history[0][1]:,.0f}"),
        ("If no train hindered another", f"{solution.bound:,.0f}"),
        ("Trains with a cost", f"{np.count_nonzero(costs):,} of {len(costs):,}"),
        ("Known to be the optimum", "yes" if solution.proven else "no"),
    ]
    dearest = [
        [f"train {train}", f"{costs[train]:,.0f}", f"{routes[train][-1].time_s - alone_s[train][-1]:,} s"]
        for train in sorted(routes, key=lambda train: -costs[train])
        if costs[train]
    ]
    listing = table(("Train", "Cost", "Exit later than with no other train"), dearest)
    places = _places(problem)
    paths = [_path(problem, routes[train], alone_s[train]) for train in sorted(routes)]
    drawn = Diagram("All trains", places, [path for path in paths if path.calls])
    shown = np.unique(np.linspace(0, len(solution.history) - 1, HISTORY_ROWS).round().astype(int))
    history = ([f"{solution.history[k][0]:,.2f} s", f"{solution.history[k][1]:,.0f}"] for k in shown)
    return page(
        problem.name,
        tiles(figures),
        *([section("Timetable", paragraph(GUIDE), diagram_html(drawn))] if drawn.trains else []),
        section("Trains", listing if dearest else paragraph("No train has a cost.")),
        section(
            "Search", paragraph(f"It tried {solution.moves:,} moves."), fold("Cost", table(("After", "Best"), history))
        ),
    )


def _alone(operations: tuple[Operation, ...], route: list[Event]) -> Iterator[int]:
    ready_s = 0
    for operation in (operations[event.operation] for event in route):
        yield (start_s := max(ready_s, operation.earliest_s))
        ready_s = start_s + operation.min_duration_s


def _path(problem: Problem, route: list[Event], alone_s: list[int]) -> Train:
    """Trace a train for the diagram.

    A train stands at a resource for as long as it waits there, and then runs to the next.
    """
    calls = []
    for k, (start_s, train, number) in enumerate(route):
        operation = problem.trains[train][number]
        if operation.uses:
            onward = min(k + 1, len(route) - 1)
            moves_s = max(route[onward].time_s - operation.min_duration_s, start_s)
            due_s = max(alone_s[onward] - operation.min_duration_s, alone_s[k])
            calls.append(Call(operation.uses[0].resource, start_s, moves_s, alone_s[k], due_s))
    return Train(f"train {route[0].train}", calls, "Train")


def _places(problem: Problem) -> dict[str, float]:
    """Place the resources along the diagram's axis. Parts of the network that no train joins come one after another."""
    names = list(dict.fromkeys(op.uses[0].resource for train in problem.trains for op in train if op.uses))
    index = {name: k for k, name in enumerate(names)}
    runs_s: dict[tuple[int, int], list[int]] = defaultdict(list)
    for train in problem.trains:
        for a, b in ((op, train[k]) for op in train if op.uses for k in op.successors if train[k].uses):
            first, second = sorted(index[op.uses[0].resource] for op in (a, b))
            runs_s[first, second].append(a.min_duration_s + b.min_duration_s)
    lengths = [np.median(some) / 2 + 1 for some in runs_s.values()]
    links = sparse.csr_array((lengths, np.array(list(runs_s), np.int32).reshape(-1, 2).T), shape=(len(names),) * 2)
    places = np.zeros(len(names))
    parts = connected_components(links, directed=False)[1] if names else places
    order = np.argsort(parts, kind="stable")
    for a_part in pairwise(np.flatnonzero(np.diff(parts[order], prepend=-1, append=-1))):
        own = order[slice(*a_part)]
        end = own[dijkstra(links, directed=False, indices=own[0])[own].argmax()]
        places[own] = dijkstra(links, directed=False, indices=end)[own] + 1.02 * places.max() + 1
    return {names[k]: float(places[k]) for k in np.argsort(places, kind="stable")}
