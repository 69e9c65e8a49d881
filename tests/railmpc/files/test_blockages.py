import pytest

from mpc.railway.case import Case
from railbase.errors import InputError
from railmpc.files.disturbances import read_blockages


def read(case, tmp_path, text):
    (tmp_path / "closed.csv").write_text(text)
    return read_blockages(tmp_path / "closed.csv", case)


def test_a_table_may_have_a_direction_and_an_announced_end(metro, tmp_path):
    text = (
        "Route;From;To;Start;Until;Direction;Announced end\nr;cc;EE;8:00;08:45;one way;08:20\nR;BB;AA;09:00;09:10;;\n"
    )
    first, second = read(metro, tmp_path, text)
    assert (first.from_station, first.one_way, first.end_s, first.expected_end_s) == ("CC", True, 31500, 30000)
    assert (second.one_way, second.expected_end_s) == (False, None)
    assert len(first.sections(metro)) == len(second.sections(metro)) == 2


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("Q,CC,DD,08:00,09:00,", '"Q" is not a known line'),
        ("R,CC,XY,08:00,09:00,", "not a known station of line"),
        ("R,CC,CC,08:00,09:00,", "stations at its two ends"),
        ("R,CC,DD,09:00,08:00,", "no later than the start"),
        ("R,CC,DD,15:00,16:00,", "outside the line's hours"),
        ("R,CC,DD,08:00,09:00,north", "is not a direction"),
    ],
)
def test_a_wrong_row_is_refused_with_its_place(metro, tmp_path, row, reason):
    with pytest.raises(InputError, match=f"closed.csv, row 2.*{reason}"):
        read(metro, tmp_path, f"line,from,to,start,end,direction\n{row}\n")


@pytest.mark.parametrize(
    ("turnbacks", "reason"),
    [
        ([{"station": "Dune", "line": "Red"}], 'not a station of line "Red"'),
        ([{"station": "Birch", "depot": "Shed"}], 'no depot "Shed"'),
        ([{"station": "Birch"}, {"station": "Birch", "line": "Red"}], "listed twice"),
    ],
)
def test_a_turnback_must_fit_the_case(tiny, turnbacks, reason):
    with pytest.raises((InputError, ValueError), match=reason):
        Case.model_validate(tiny.model_dump() | {"turnbacks": turnbacks})
