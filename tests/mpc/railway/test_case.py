import pytest

from mpc.railway import traction
from mpc.railway.case import Case
from railbase.clock import format_clock, parse_clock
from railbase.errors import InputError
from railmpc.files.case.reading import load_case


def changed(units=11, **keys):
    data = load_case("tiny").model_dump()
    data["lines"][0] |= keys
    data["depots"][0] |= {"units": units, "units_range": None}
    return Case.model_validate(data)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("8:00", 28800), ("08:00:30", 28830), ("25:10", 90600), ("12:05 AM", 300), ("12:05pm", 43500), ("8 p. m.", 72000)],
)
def test_clock_times_count_from_midnight_and_never_wrap(text, seconds):
    assert parse_clock(text) == parse_clock(format_clock(seconds)) == seconds


@pytest.mark.parametrize("text", ["", "8", "8.30", "8:60", "13:00 PM", "-1:00"])
def test_what_is_no_clock_time_is_refused(text):
    with pytest.raises(InputError, match="not a time of day"):
        parse_clock(text)


def test_times_and_energy_follow_from_lengths():
    line = changed(run_times_s=None, energy=None).lines[0]
    assert (line.section_run_times_s(), line.section_energy()) == ([104, 130], [37.23, 44.88])


def test_a_section_off_the_order_of_stations_has_its_own_length():
    stops = [
        {"station": station, "platform": "1", "arrival_s": time_s, "departure_s": time_s + 60}
        for station, time_s in (("Cedar", 0), ("Aster", 200))
    ]
    keys = {"services": [{"stops": stops}], "demand": {"slots": [(0, 60)], "sections": {"Cedar_Aster": [1]}}}
    assert changed(**keys).lines[0].energy_by_section() == {("Cedar", "Aster"): pytest.approx(37.23 + 44.88)}
    measured = changed(**keys, other_lengths_m={"Aster_Cedar": 900})
    assert measured.lines[0].energy_by_section() == {("Cedar", "Aster"): traction.energy(900)}


def test_the_least_fleet_is_accepted_and_one_unit_fewer_is_not():
    # A service is out for 821 s and then 240 s in the depot, so five trains of at least one unit are in use.
    assert changed(units=5).depots[0].units == 5
    with pytest.raises(ValueError, match="4 units cannot run the shortest trains, which need 5 at 06:16"):
        changed(units=4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dwell_s": 20}, "dwell of 20 s is under `min_dwell_s`"),
        ({"headway_s": 170}, "110 s after the train ahead leaves, and `min_headway_s` is 120"),
        ({"regular_units": 5}, "outside `min_units`"),
        ({"run_time_range": (1.1, 1.2)}, "rules out the regular running time"),
        ({"lengths_m": [1500]}, "3 stations have 2 sections"),
        ({"other_lengths_m": {"Aster_Cedar": 900}}, "which no service runs"),
        ({"last_departure": "00:30"}, "past midnight as 24:30"),
        ({"departures": ["06:10", "06:00"]}, "has 06:00 after 06:10"),
        ({"depot": "Fir"}, 'no depot "Fir"'),
        ({"coupling_depots": {"Fir": "Aster"}}, '"Fir" is not among its `stations`'),
        ({"name": "Blue"}, 'line "Blue" appears 2 times'),
        ({"stations": ["Aster", "Birch", "Fir"]}, 'no column "Birch_Fir"'),
        ({"headway_s": 0.001}, "the limit is 2,000,000"),
        ({"depot_s": float("nan")}, "finite"),
    ],
)
def test_a_case_that_cannot_run_is_refused_with_the_reason(keys, message):
    with pytest.raises(ValueError, match=message):
        changed(**keys)
