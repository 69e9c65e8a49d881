"""Every corridor method on both examples, and ours on others: `python -m benchmarks.mainline --out DIR`.

The same command resumes, since agents and scores stay in DIR. Times are the process's CPU time.
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean, median
from time import process_time

from benchmarks.cache import cached
from mainline.methods.agent import Agent
from mainline.methods.milp.solve import LIMITS, optimise
from mainline.methods.qlearning.env import View
from mainline.methods.qlearning.learn import learn_at_hand
from mainline.methods.registry import reschedule
from mainline.methods.search import search
from mainline.model.corridor import Corridor
from mainline.model.dispatch import dispatch, retime
from mainline.model.figures import train_delay_min
from mainline.model.generated import generated_corridor
from mainline.model.graph import cost_of
from mainline.model.scenario import Railway, Scenario
from mainline.settings import Options
from railbase.output.atomic import write_text
from railmpc import mainline
from railmpc.files.corridor.reading import EXAMPLES
from railmpc.mainline.comparing import summary_table

CORRIDORS = "utrecht-den-bosch", "roermond-eindhoven"
THREE_HOURS = 6  # repeats of the half-hour pattern
# These run on three hours, with all agents but the slow MuZero.
LONG_METHODS = "fifo", "fcfs", "q-learning", "search", "rule", "milp"
STUDY_SEEDS = 20
OWN_METHODS = "search", "rule", "learned"
MIXED_DAYS = 20
UNSEEN = range(10_000, 10_100)  # generated corridors, on none of which the shipped agent was trained
LONG_EFFORT = 30


def markdown(title: str, rows: Iterable[Sequence[object]]) -> str:
    """Return a headed table, whose first row is its header."""
    header, *body = ("| " + " | ".join(map(str, row)) + " |" for row in rows)
    return "\n".join([f"### {title}\n", header, "| --- " * (header.count("|") - 1) + "|", *body, ""])


def final_table(corridor: Corridor, scenarios: int, seed: int) -> list[str]:
    """Q-learning as its paper reads it: the greedy run of the table after 50 episodes, and not the best episode."""
    railway = Railway(corridor)
    rows = []
    for index in range(scenarios):
        scenario = railway.unseen(seed, index)
        g = scenario.graph
        outcome = learn_at_hand(scenario, seed)
        retimed = retime(g, scenario.release, outcome.final_times).cost
        costs = cost_of(g, outcome.final_times), retimed, dispatch(g, scenario.release).cost
        rows.append((outcome.final_overruled > 0, *costs))
    overruled, *columns = zip(*rows, strict=True)
    return [corridor.name, str(sum(overruled)), *(f"{fmean(column) / 60:,.0f}" for column in columns)]


def state_study() -> Iterator[list[str]]:
    """Yield Zhu's Table IV: total train delay of the final table's greedy run, as the median over seeds."""
    corridor = mainline.load_corridor("roermond-eindhoven")
    delays = mainline.read_delays(EXAMPLES / "roermond-eindhoven" / "delays.csv", corridor)
    scenario = Railway(corridor).scenario(delays)
    yield ["n", *map(str, range(2, 8))]
    for label, largest_delay_min in ("without the delay", 0), ("with the delay", 10):
        outcomes = [
            [learn_at_hand(scenario, seed, View(n, largest_delay_min)) for seed in range(STUDY_SEEDS)]
            for n in range(2, 8)
        ]
        yield [
            label,
            *(f"{median(train_delay_min(scenario.graph, o.final_times) for o in runs):.0f}" for runs in outcomes),
        ]
    for method in "fcfs", "milp":
        yield [method, *[f"{mainline.solve(corridor, delays, method).figures.train_delay_min:.0f}"] * 6]


def own_methods(title: str, days: list[Scenario], best: list[float]) -> Iterator[list[str]]:
    """Yield each of our methods' cost above each day's best, without its search and with it."""
    agent = mainline.load_agent()
    for method in OWN_METHODS:
        row = [title, method]
        for effort in 0, 1:
            solve = partial(reschedule, method=method, agent=agent if method == "learned" else None)
            results = [solve(day, options=Options(effort=effort)) for day in days * 2][len(days) :]  # warm
            above = fmean(result.figures.cost_min for result in results) / fmean(best) - 1
            row += [f"{above:z.2%}", f"{1000 * fmean(result.cpu_s for result in results):,.1f}"]
        yield row


def exactly(day: Scenario) -> dict[str, float]:
    """Solve the MILP from first come, first served, with time enough to prove its result."""
    began = process_time()
    timing, bound = optimise(day, limits=replace(LIMITS, time_s=600))
    return {"cost_min": timing.cost / 60, "bound_min": bound / 60, "cpu_s": process_time() - began}


def elsewhere(out: Path, mixed: list[Path], seed: int) -> Iterator[str]:
    """Our own methods on the examples, on some corridors of the user's, and on generated ones."""
    rows: list[list[str]] = []
    proofs = []
    for path in [*map(Path, CORRIDORS), *mixed]:
        railway = Railway(mainline.load_corridor(path))
        days = [railway.unseen(seed, index) for index in range(MIXED_DAYS if path in mixed else 100)]
        exact = [cached(out / path.name / f"{k}.json", partial(exactly, day), quiet=True) for k, day in enumerate(days)]
        rows += own_methods(path.name, days, [day["cost_min"] for day in exact])
        proven = sum(day["cost_min"] <= day["bound_min"] * (1 + 1.01 * LIMITS.gap) for day in exact)
        proofs.append([path.name, f"{proven} of {len(days)}", f"{1000 * fmean(day['cpu_s'] for day in exact):,.0f}"])
    days = [Railway(generated_corridor(number)).unseen(seed, 0) for number in UNSEEN]
    rows += own_methods("generated", days, [search(day, effort=LONG_EFFORT).cost / 60 for day in days])
    header = ["corridor", "method", "effort 0: above the best", "CPU ms", "effort 1: above the best", "CPU ms"]
    yield markdown("Our own methods", [header, *rows])
    yield markdown("The MILP from a cold start", [["corridor", "optima proven", "CPU ms"], *proofs])


def trained(corridors: list[Corridor], method: str, path: Path, seed: int) -> Agent:
    """Train an agent, unless it is there."""
    print(f"training {path}", flush=True)
    return mainline.train(corridors, method, out=path, seed=seed)


def run(out: Path, scenarios: int, seed: int) -> Iterator[str]:
    """Train, compare, and yield the tables."""
    corridors = {name: mainline.load_corridor(name) for name in CORRIDORS}
    learned = mainline.load_agent()
    training = [["generated", "learned", learned.facts["episodes"], learned.facts["cpu_s"]]]
    metrics = []
    for name, corridor in corridors.items():
        agents = [trained([corridor], m, out / name / f"{m}.safetensors", seed) for m in ("q-table", "ddqn", "muzero")]
        training += [[name, agent.method, agent.facts["episodes"], agent.facts["cpu_s"]] for agent in agents]
        print(f"comparing on {name}", flush=True)
        hour = mainline.compare(corridor, (), [learned, *agents], scenarios=scenarios, seed=seed, out=out / name / "1h")
        longer = mainline.load_corridor(name, THREE_HOURS)
        folder = out / name / "3h"
        long = mainline.compare(
            longer, LONG_METHODS, [learned, *agents[:2]], scenarios=scenarios, seed=seed, out=folder
        )
        untrained = [mainline.train(corridor, "muzero", seed=seed, episodes=0)]
        folder = out / name / "untrained"
        alone = mainline.compare(corridor, ["muzero"], untrained, scenarios=scenarios, seed=seed, out=folder)
        for title, summaries in ("one hour", hour), ("three hours", long):
            proven = f"{summaries['milp'].proven} of {scenarios} optima proven"
            yield markdown(f"{corridor.name}, {title} ({proven})", summary_table(summaries))
        hour["untrained muzero"] = alone["muzero"]
        for method in "fcfs", "untrained muzero", "random", "muzero", "milp":
            row = hour[method]
            seconds = (f"{s:.0f}" for s in (row.delay_per_train_s, row.mission_delay_s, row.handover_delay_s))
            metrics.append([name, method, f"{row.passenger_delay_min:,.0f}", *seconds, f"{row.relative_gap or 0:.3f}"])
    header = ["corridor", "method", "passenger min", "per train, s", "per mission, s", "handover, s", "relative gap"]
    yield markdown("Meddahi's metrics, one hour", [header, *metrics])
    header = ["corridor", "runs overruled", "own times", "retimed", "fcfs"]
    finals = [final_table(corridor, scenarios, seed) for corridor in corridors.values()]
    yield markdown("Q-learning's final table, one hour, passenger min", [header, *finals])
    yield markdown("Zhu's Table IV, train min", state_study())
    yield markdown("Training", [["corridor", "method", "episodes", "CPU s"], *training])


def main() -> None:
    """Run the benchmark, and write DIR/results.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--scenarios", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--mixed", type=Path, action="append", default=[], help="A corridor with mixed traffic.")
    args = parser.parse_args()
    text = "\n".join([*run(args.out, args.scenarios, args.seed), *elsewhere(args.out, args.mixed, args.seed)])
    write_text(args.out / "results.md", text)
    print(text)


if __name__ == "__main__":
    main()
