import shutil

import pytest

import railmpc
from railmpc.cli import main
from railmpc.files.case.reading import EXAMPLES

CORRIDOR = "roermond-eindhoven --out out"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    railmpc.simulate("tiny", folder := tmp_path_factory.mktemp("run"), approach="regular", steps=1)
    return folder


def refusal(capsys, command):
    with pytest.raises(SystemExit, match="2"):
        main(command.split())
    return capsys.readouterr().err


@pytest.mark.parametrize(
    "command",
    [
        "simulate tiny --out out",
        "compare tiny --out out",
        "verify tiny {run}",
        "plan tiny --state {run}/state.json --out plan.json",
        "program tiny --out step.lp",
        "generate tiny --out data.h5 --instances 1",
        f"mainline train {CORRIDOR}",
        f"mainline solve {CORRIDOR} --scenario 0",
        f"mainline compare {CORRIDOR}",
    ],
)
def test_every_command_that_reads_a_table_takes_the_option_to_its_tables(tmp_path, monkeypatch, capsys, run, command):
    monkeypatch.chdir(tmp_path)
    command = command.format(run=run)
    needed = "train" if command.startswith("mainline") else "TimeSlot"
    assert f'no column "{needed}"' in refusal(capsys, f"{command} --column {needed}=ignore")
    assert "fits no table" in refusal(capsys, f"{command} --column Remarks=ignore")
    assert not list(tmp_path.iterdir())


def test_one_command_maps_the_case_the_delays_and_the_surges(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    demand = shutil.copytree(EXAMPLES / "tiny", tmp_path / "case") / "red.csv"
    demand.write_text(demand.read_text().replace("TimeSlot", "Zeit"))
    (tmp_path / "delays.csv").write_text("line,Ort,towards,Zeit,delay_s\nRed,Aster,Birch,07:05,600\n")
    (tmp_path / "surges.csv").write_text("start,end,factor,Ort\n06:00,06:30,2,Aster\n")
    command = (
        "simulate case --approach regular --start 07:00 --steps 6 --delays delays.csv --surges surges.csv --out run"
    )
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--column=Zeit=TimeSlot", "--column=Zeit=time", "--column=Ort=station"])
    assert "Red,Aster,17,0,25680,25620,26280," in (tmp_path / "run" / "timetable.csv").read_text()
    assert "is over before the run starts" in capsys.readouterr().err
