import json
from pathlib import Path

import numpy as np
import pytest

from mainline.dispatcher import solving
from mainline.dispatcher.annealing import Annealer
from mainline.dispatcher.check import faults, train_costs
from mainline.dispatcher.layout import lay_out
from mainline.methods.agent import forward
from mainline.methods.guide.train import examples
from railmpc import InputError, mainline
from railmpc.cli import main
from railmpc.files.displib import read_events
from tests.mainline.dispatcher.problems import as_json, enumerated, on, problem, random_problem, run

BUSY = random_problem(8, trains=14, places=9, steps=6)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(data, *more, status=0):
        Path("problem.json").write_text(data if isinstance(data, str) else json.dumps(data))
        with pytest.raises(SystemExit) as stop:
            main(["mainline", "solve", "problem.json", "--out", "out", *more])
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.out + printed.err

    return command


def written(made):
    events = read_events(Path("out/solution.json"), made)
    cost = json.loads(Path("out/solution.json").read_text())["objective_value"]
    assert not list(faults(made, events)) and cost == sum(train_costs(made, events))
    return cost


def test_the_command_writes_the_solution_its_figures_and_a_report(command):
    made = random_problem(1)
    assert f"Cost {enumerated(made):,}" in command(as_json(made), "--effort", "1")
    assert written(made) == enumerated(made) == json.loads(Path("out/summary.json").read_text())["cost"]
    assert '"kind":"diagram"' in Path("out/report.html").read_text()
    assert mainline.load_problem("problem.json").trains == made.trains


def test_names_stay_text_and_a_problem_needs_no_resources(command):
    command(as_json(problem(run([on(5, "<script>x")], [on(5, "b")]))))
    assert "<script>x" not in Path("out/report.html").read_text()
    assert "This is the optimum" in command({"trains": [[{"successors": []}]], "objective": []}, "--overwrite")


def test_a_second_command_goes_on_from_the_solution_and_another_problem_is_refused(command):
    command(as_json(BUSY), "--effort", "0.1")
    cost = written(BUSY)
    assert f"The solution that was in out cost {cost:,}" in command(as_json(BUSY), "--effort", "0")
    assert "--overwrite" in command(as_json(random_problem(1)), "--effort", "0", status=2)
    assert written(BUSY) == cost
    command(as_json(BUSY), "--effort", "0", "--overwrite")
    assert written(BUSY) > cost


def test_an_interruption_keeps_the_best_so_far(command, monkeypatch):
    turns = solving._turns

    def interrupted(*arguments):
        yield from turns(*arguments)
        raise KeyboardInterrupt

    first = mainline.solve_problem(BUSY, effort=0).cost
    monkeypatch.setattr(solving, "_turns", interrupted)
    command(as_json(BUSY), "--effort", "0.1", status=130)
    assert written(BUSY) < first


def edited(**changes):
    data = as_json(problem(run([on(5, "a")])))
    data["trains"][0][1] |= changes
    return data


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        ("{", "not valid JSON"),
        ({"objective_value": 0, "events": []}, "this is a solution"),
        ({"trains": [], "objective": []}, "`trains`: a list of 0 will not do"),
        ({"trains": [[]], "objective": []}, "train 0: it has no operations"),
        ({"trains": [[7]], "objective": []}, "train 0, operation 0: 7 will not do"),
        (edited(successors=[9]), "train 0, operation 1: its successor 9 does not exist"),
        (edited(successors=[0]), "does not come after it"),
        (edited(successors=[]), "Only a train's last operation may be an exit"),
        (edited(min_duration=-1), "operation 1, `min_duration`: -1 will not do"),
        (edited(min_duration=1.5), "Give a whole number"),
        (edited(min_duraton=1), "Did you mean `min_duration`"),
        (edited(start_lb=9, start_ub=8), "train 0 cannot keep its bounds"),
        (edited() | {"objective": [{"type": "op_delay", "train": 1, "operation": 0}]}, "there is no train 1"),
        (edited() | {"objective": [{"type": "op_delay", "train": 0, "operation": 3}]}, "has no operation 3"),
        (edited() | {"objective": [{"type": "other", "train": 0, "operation": 0}]}, "op_delay"),
        (
            {"trains": [[{"successors": [2]}, {"successors": [2]}, {"successors": []}]], "objective": []},
            "none leads to it",
        ),
    ],
)
def test_a_malformed_problem_gets_one_message_and_writes_nothing(command, data, reason):
    assert reason in " ".join(command(data, status=2).split())
    assert not Path("out").exists()


def test_options_that_do_not_fit_are_refused(command):
    assert "--scenario is for a corridor" in command(edited(), "--scenario", "0", status=2)
    assert "number of workers" in command(edited(), "--workers", "0", status=2)
    with pytest.raises(InputError, match="effort"):
        mainline.solve_problem(BUSY, effort=-1)


def test_a_guide_learns_which_conflicts_go_and_the_search_follows_it(command, monkeypatch):
    monkeypatch.setattr("mainline.methods.guide.train.MOVES", 2000)
    monkeypatch.setattr("mainline.methods.guide.train.STEPS", 300)
    made = [random_problem(seed, trains=14, places=9, steps=6) for seed in range(40)]
    made = [one for one in made if Annealer(lay_out(one)).construct(lambda attempts: attempts < 5)]
    for k, one in enumerate(made[4:]):
        Path(f"{k}.json").write_text(json.dumps(as_json(one)))
    with pytest.raises(SystemExit) as stop:
        main(["mainline", "train", *(f"{k}.json" for k in range(len(made) - 4)), "--out", "guide"])
    assert stop.value.code == 0
    agent = mainline.load_agent("guide")
    features, gone = map(np.concatenate, zip(*(examples(one, 0) for one in made[:4]), strict=True))
    scores = forward(agent.weights, "guide", features)[:, 0]
    assert (scores[gone][:, None] > scores[~gone]).mean() > 0.6

    ways = [("search", None), ("learned", None), ("learned", agent)]
    assert len({tuple(mainline.solve_problem(BUSY, *way, effort=0.005).events) for way in ways}) == 3
    command(as_json(BUSY), "--agent", "guide", "--effort", "0.01")
    assert "does not solve DISPLIB" in command(as_json(BUSY), "--method", "milp", status=2)
    with pytest.raises(InputError, match="this is a corridor"):
        mainline.solve(mainline.load_corridor("roermond-eindhoven"), agent=agent)
    with pytest.raises(InputError, match="trained on DISPLIB problems"):
        mainline.solve_problem(BUSY, agent=mainline.load_agent())
