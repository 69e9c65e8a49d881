import pytest

import railmpc
from railmpc import Delay, Disturbances
from tests.networks import changed


def stuck(delay_s):
    return Disturbances(delays=[Delay(line="R", station="DD", towards="EE", time_s="08:00", delay_s=delay_s)])


STUCK = stuck(2400)


def delayed(case, trouble=STUCK, out=None, **more):
    return railmpc.simulate(case, out, start="07:52", steps=45, disturbances=trouble, **more)


@pytest.mark.parametrize("approach", ["learned", "search"])
def test_a_long_delay_gets_short_turns_unless_the_case_forbids_them(metro, tmp_path, approach):
    run = delayed(metro, out=tmp_path, approach=approach)
    strict = delayed(changed(metro, control={"cancel_for_delays": False}), approach=approach)
    assert run.cancelled_sections > 0 == strict.cancelled_sections
    assert run.cost < 0.85 * strict.cost
    assert not railmpc.verify(metro, tmp_path).faults
    assert railmpc.load_run(tmp_path).cost == pytest.approx(run.cost, rel=1e-5)
    assert "cancellation" in railmpc.write_report(tmp_path).read_text()


def test_nothing_is_cancelled_for_a_delay_of_under_two_headways_even_if_that_is_free(metro):
    assert delayed(changed(metro, cancel_price=0), stuck(700)).outcomes["units"].all()


def test_regular_waits_a_long_delay_out(metro):
    assert delayed(metro, approach="regular").outcomes["units"].all()


def test_verify_refuses_cancellations_for_a_delay_where_the_case_forbids_them(metro, tmp_path):
    delayed(metro, out=tmp_path)
    (tmp_path / "railmpc-run.npz").unlink()
    faults = railmpc.verify(changed(metro, control={"cancel_for_delays": False}), tmp_path).faults
    assert "cancellation without a disruption" in {fault.rule for fault in faults}


def test_a_run_by_section_with_long_delays_resumes_and_verifies(tiny, tmp_path):
    given = {"start": "07:00", "seed": 3, "disturbances": Disturbances(delays_per_hour=2, mean_delay_s=1200)}
    whole = railmpc.simulate(tiny, steps=40, **given)
    railmpc.simulate(tiny, tmp_path, steps=20, **given)
    assert railmpc.simulate(tiny, tmp_path, steps=40, **given).cost == whole.cost
    assert whole.cancelled_sections and not railmpc.verify(tiny, tmp_path).faults
