from pathlib import Path

import pytest

import railmpc


def test_a_case_of_format_1_still_opens_and_means_the_same():
    case = railmpc.load_case(Path(__file__).parent / "case-format-1")
    assert railmpc.simulate(case, approach="regular", start="07:00", steps=30).cost == pytest.approx(2690.29, abs=0.005)
