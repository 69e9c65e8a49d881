"""Comparisons whose rows have their own models, settings and counts, and the tables that are made of them."""

import csv
import shutil

import pytest
from scipy import stats

import railmpc
from controller.comparison.results import EpisodeResult, rank
from learn.model.files import SHIPPED
from railmpc import InputError, Row
from railmpc.cli import main
from railmpc.files.comparison.results import load_comparison
from tests.controller.proposers import Always

QUICK = {"open_loop": True, "workers": 0}


def costs(comparison, name):
    return [result.cost for result in comparison.episodes if result.approach == name]


def test_each_row_has_its_own_model_settings_and_count(tiny):
    rows = ["search:effort=0,episodes=2", Row("learned-lp", name="short", model=Always(0), episodes=5), "learned-lp"]
    found = railmpc.compare(tiny, approaches=rows, reference="search", episodes=3, **QUICK)
    counts = {result.approach: result.episodes for result in found.approaches}
    assert counts == {"regular": 5, "search:effort=0": 2, "short": 5, "learned-lp": 3, "search": 5}
    assert costs(found, "search:effort=0") == costs(
        railmpc.compare(tiny, approaches="search", effort=0, episodes=2, **QUICK), "search"
    )
    alone = railmpc.compare(tiny, approaches="learned-lp", model=Always(0), episodes=5, **QUICK)
    assert costs(found, "short") == costs(alone, "learned-lp") and costs(found, "short")[:3] != costs(
        found, "learned-lp"
    )


def test_rows_are_added_and_extended_but_never_changed(tiny, tmp_path):
    def compare(*rows):
        return railmpc.compare(tiny, tmp_path, approaches=rows, episodes=1, **QUICK)

    compare("search:name=ours,effort=0")
    assert [
        result.episodes for result in compare("search:name=ours,effort=0,episodes=2", "learned:effort=0").approaches
    ] == [2, 2, 1]
    for other in "search:name=ours,effort=2", "search:name=ours", "learned:name=ours,effort=0":
        with pytest.raises(InputError, match=r"other settings: `rows\.ours"):
            compare(other)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["search:efort=1"], 'Did you mean "effort"'),
        (["search:effort"], "no setting with its value"),
        (["search:effort=-1"], "The effort is -1"),
        (["search:episodes=many"], "whole number"),
        (["search:episodes=0"], "number of episodes is 0"),
        (["serch:effort=1"], "no approach"),
        (["search:name=milp"], "something of railmpc's"),
        (["learned:model=nowhere"], "nowhere"),
        (["search:name=a", "learned:name=a"], "Two different rows"),
    ],
)
def test_a_faulty_row_is_refused(tiny, rows, message):
    with pytest.raises(InputError, match=message):
        railmpc.compare(tiny, approaches=rows, **QUICK)


def test_intervals_are_paired_and_gaps_over_feasible_states_leave_the_others_out():
    def result(name, k, cost, **more):
        return EpisodeResult(
            episode=k, approach=name, start_s=0, seed=0, steps=1, cost=cost, **{"sources": ["x"]} | more
        )

    bases, gaps = [100, 1000, 10, 5000, 70], [0.01, 0.02, -0.03, 0.5, 0.9]
    flaws = [{}, {}, {}, {"raw_feasible": [False]}, {"sources": ["fallback"]}]
    results = [result("base", k, cost) for k, cost in enumerate(bases)]
    results += [result("ours", k, bases[k] * (1 + gaps[k]), **flaws[k]) for k in range(5)]
    (base, ours), _ = rank(results, ["base", "ours"], "base")
    for mean, half, own in (
        (ours.gap_mean, ours.gap_interval, gaps),
        (ours.feasible_gap_mean, ours.feasible_gap_interval, gaps[:3]),
    ):
        assert (mean - half, mean + half) == pytest.approx(tuple(stats.ttest_1samp(own, 0).confidence_interval()))
    assert (ours.feasible_episodes, ours.feasible_gap_worst) == (3, pytest.approx(0.02))
    assert base.best_gap_worst == pytest.approx(1 / 0.97 - 1) and ours.best_gap_mean == pytest.approx(1.43 / 5)


def test_a_reference_at_its_limit_is_warned_of_and_shown_in_every_file(tiny, tmp_path, caplog):
    cut_short = Row("milp", name="50% of $x_1 & \\y", solver_options={"time_limit": 0})
    found = railmpc.compare(tiny, tmp_path, approaches=["milp", "learned"], reference=cut_short, episodes=2, **QUICK)
    assert "cut short by its time limit in 100% of its steps" in caplog.text
    shares = {result.approach: (result.limit_share, result.kept_start) for result in found.approaches}
    assert shares == {"regular": (None, None), "milp": (0, 0), "learned": (None, None), cut_short.name: (1, 1)}
    assert load_comparison(tmp_path) == found
    for name in "approaches.csv", "episodes.csv":
        with (tmp_path / name).open(encoding="utf-8-sig") as file:
            assert {row["approach"] for row in csv.DictReader(file) if row["limit"] == "time limit"} == {cut_short.name}
    table = (tmp_path / "railmpc-table.tex").read_text().splitlines()
    assert table[-3].startswith(r"50\% of \$x\_1 \& \textbackslash{}y & 2 & ") and r"$\pm$" in table[-4]
    assert len({line.replace(r"\&", "").count("&") for line in table if line.endswith(r"\\")}) == 1
    figure = (tmp_path / "railmpc-gaps.pdf").read_bytes()
    assert figure.startswith(b"%PDF") and b"/Subtype /Image" not in figure
    assert "cut short by its time limit" in railmpc.write_report(tmp_path).read_text(encoding="utf-8")


def test_rows_from_the_command_line_are_repeated_from_elsewhere(tmp_path, monkeypatch, capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        assert not ended.value.code
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    shutil.copytree(SHIPPED, "my, model")
    row = "learned-lp:model=my, model,decode=masked,time-limit=5,episodes=2"
    assert "learned-lp:model=my, model,decode=masked,time_limit_s=5" in run(
        "compare", "tiny", "--out", "a", "--approach", row, "--open-loop", "--workers", 0
    )
    monkeypatch.chdir("a")
    run("compare", "--config", ".", "--out", "../b", "--workers", 0)
    first, again = (load_comparison(tmp_path / name) for name in "ab")
    assert [(one.approach, one.cost) for one in first.episodes] == [(one.approach, one.cost) for one in again.episodes]
    assert "Feasible without repair" not in run("simulate", "tiny", "--out", "../run", "--steps", 2)
