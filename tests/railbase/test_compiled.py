"""What railbase.compiled relies on in Numba's dispatcher. These must pass before Numba's upper bound is raised."""

import subprocess
import sys
from typing import NamedTuple

import numpy as np

from railbase.bundles import by_address
from railbase.compiled import compiled, kernel

FILES = {
    "constants": "LIMIT = 1\nOFFSET = 100",
    "callee": "from railbase.compiled import kernel\n@kernel\ndef inner(): return 10",
    "term": "from railbase.compiled import kernel\n@kernel\ndef part(): return 1000",
    "sums": "from mpc.cost.term import summed\nfrom term import part\ntotal = summed([part, part])",
    "caller": "import constants\nfrom constants import LIMIT\nfrom callee import inner\nfrom sums import total\n"
    "from railbase.compiled import kernel\n@kernel\ndef outer(): return LIMIT + inner() + constants.OFFSET + total()",
}


def test_the_cache_serves_a_second_run_and_notices_every_change(tmp_path):
    def run():
        script = "from caller import outer; print(outer(), sum(outer.for_python.stats.cache_hits.values()))"
        done = subprocess.run([sys.executable, "-B", "-c", script], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return tuple(map(int, done.stdout.split()))

    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    assert [run(), run()] == [(2111, 0), (2111, 1)]
    for name, old, new, wanted in (
        ("constants", "= 1\n", "= 2\n", 2112),
        ("constants", "100", "300", 2312),
        ("callee", "10", "40", 2342),
        ("term", "1000", "2000", 4342),
    ):
        path = tmp_path / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))
        assert run() == (wanted, 0)


def test_a_callee_is_compiled_once_for_constants_and_integers_of_any_width():
    one = 1  # a closure is not cached, so that it is really compiled here

    @kernel
    def callee(number):
        return number + one

    @kernel
    def caller(narrow, wide):
        return callee(narrow[0]) + callee(wide) + callee(7)

    assert caller(np.array([2], np.int32), 3) == 15
    assert len(callee.for_kernels.signatures) == 1


def test_a_command_says_once_that_it_is_compiling(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from railbase.compiled import kernel\nfrom railmpc.cli import app, main\n"
        "@kernel\ndef one(): return 1\n@kernel\ndef two(): return one() + 1\n"
        "@app.command()\ndef count(): print(one() + two())\nmain(['count'])"
    )
    runs = [
        subprocess.run([sys.executable, "-B", "mine.py"], cwd=tmp_path, capture_output=True, text=True) for _ in "12"
    ]
    assert [(run.stdout, run.stderr.count("Compiling")) for run in runs] == [("3\n", 1), ("3\n", 0)]


def test_a_command_says_once_that_its_workers_are_compiling(tmp_path):
    (tmp_path / "loops.py").write_text("from railbase.compiled import kernel\n@kernel\ndef twice(x): return 2 * x\n")
    (tmp_path / "mine.py").write_text(
        "import logging\nfrom railbase.executor.local import LocalPool\nlogging.basicConfig(level=logging.INFO)\n"
        "def task(x):\n    import loops\n    return loops.twice(x)\n"
        "print(sum(outcome.result for outcome in LocalPool(2).run(task, [1, 2])))"
    )
    run = subprocess.run([sys.executable, "-B", "mine.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (run.stdout, run.stderr.count("Compiling")) == ("6\n", 1)


@by_address
class Pair(NamedTuple):
    values: np.ndarray
    factor: float


def test_a_tuple_handed_on_by_address_is_read_afresh_in_each_call_and_leaks_nothing():
    one = 1

    @kernel
    def scale(pair, k):
        pair.values[k] *= pair.factor * one

    @compiled
    def scale_all(pair):
        for k in range(len(pair.values)):
            scale(pair, k)
        return pair.values + one

    values = np.arange(3.0)
    references = sys.getrefcount(values)
    assert scale_all(Pair(values, 2.0)).tolist() == [1, 3, 5] and values.tolist() == [0, 2, 4]
    assert scale_all(Pair(np.ones(1), 5.0)).tolist() == [6] and sys.getrefcount(values) == references


def test_min_and_max_give_what_pythons_do():
    one = 1

    def extremes(first, second):
        return min(first, second), max(first, second), min(second, one, first), max(-3, first, second)

    quick = kernel(extremes)
    for pair in [(-2, 5), (np.int32(7), -1), (0.5, 2), (np.nan, 0.0), (0.0, np.nan), (np.uint8(200), np.uint8(3))]:
        np.testing.assert_equal(quick(*pair), extremes(*pair))
