import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import save_file

from mainline.methods.agent import Agent
from mainline.methods.registry import planned_conflicts
from mainline.model.corridor import Call, Disturbance, Headways
from mainline.model.scenario import Railway
from railbase.errors import InputError
from railmpc import mainline
from railmpc.files.corridor import agent as corridor_agent
from railmpc.files.corridor.reading import CORRIDOR_FILE, EXAMPLES
from railmpc.mainline.outputs import fingerprint

SAVED = Path(__file__).parents[1] / "mainline" / "saved"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(SAVED, tmp_path / "corridor"))


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def test_a_corridor_of_format_1_still_opens():
    corridor = mainline.load_corridor(SAVED)
    assert [train.name for train in corridor.trains] == ["slow/1", "fast/1", "slow/2", "fast/2"]
    assert corridor.headways == Headways(60, 70, 80)
    assert corridor.disturbances == (Disturbance(("slow/1",), 1, 300, 600),)
    assert corridor.trains[0].calls[1] == Call("B", 29040, 29100, 200, 30, 20)
    # A quarter of the distance, so a quarter of the 400 s planned and of the 360 s needed.
    assert corridor.trains[1].calls[1:] == (
        Call("B", 29500, 29500, 90, stops=False),
        Call("C", 29800, 29800, 270, 0, 300),
    )
    assert mainline.read_delays(SAVED / "delays.csv", corridor) == [
        mainline.Delay("slow/1", 510, "Aß"),
        mainline.Delay("fast/2", 60, "C", "arrival"),
    ]


def test_an_agent_of_format_1_still_opens_and_overtakes():
    corridor, agent = mainline.load_corridor(SAVED), mainline.load_agent(SAVED / "learned.safetensors")
    delays = mainline.read_delays(SAVED / "delays.csv", corridor)
    learned, best, fcfs = (
        mainline.solve(corridor, delays, **how).figures.passenger_delay_min
        for how in ({"agent": agent}, {"method": "milp"}, {"method": "fcfs"})
    )
    assert learned == best < fcfs


def test_rows_in_any_order_from_a_dutch_spreadsheet_give_the_same_corridor(folder):
    header, *rows = (folder / "timetable.csv").read_text("utf-8").replace(",", ";").splitlines()
    (folder / "timetable.csv").write_text("\r\n".join([header.title(), *reversed(rows)]), "utf-16")
    assert mainline.load_corridor(folder) == mainline.load_corridor(SAVED)


def test_letter_case_splits_neither_a_train_nor_a_kind(folder):
    edit(folder / "timetable.csv", "slow,Local,C", "SLOW,LOCAL,C")
    edit(folder / "timetable.csv", "Express", "local")
    trains = mainline.load_corridor(folder, repeats=1).trains
    assert [(train.name, train.kind, len(train.calls)) for train in trains] == [
        ("slow/1", "Local", 3),
        ("fast/1", "Local", 3),
    ]


@pytest.mark.parametrize("name", sorted(file.parent.name for file in EXAMPLES.glob(f"*/{CORRIDOR_FILE}")))
def test_the_examples_have_no_conflict_and_the_shipped_agent_is_near_their_optimum(name):
    assert not planned_conflicts(Railway(mainline.load_corridor(name, repeats=6)))
    corridor = mainline.load_corridor(name)
    days = [Railway(corridor).unseen(7, index).delays for index in range(4)]
    learned, best, fcfs = (
        sum(mainline.solve(corridor, delays, method).figures.passenger_delay_min for delays in days)
        for method in (None, "milp", "fcfs")
    )
    assert learned <= 1.01 * best < fcfs


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("corridor.toml", "format = 1", "format = 2", "format 2.*Upgrade"),
        ("corridor.toml", "tracks = 2\nshared", "trakcs = 2\nshared", 'station "C".*Did you mean `tracks`'),
        ("corridor.toml", "km = 2.5", "km = 12", "km 10 follows.*line order"),
        ("corridor.toml", "track_s = 80", "track_s = 0", "`track_s`: 0 will not do"),
        ("corridor.toml", '["slow"]', '["slo"]', 'disturbance 1.*Did you mean "slow"'),
        ("corridor.toml", "[5, 10]", "[10, 5]", "least delay first"),
        ("corridor.toml", "times = 2", "times = 99999", "calls. Give from"),
        ("corridor.toml", "timetable.csv", "timetabel.csv", 'Did you mean "timetable.csv"'),
        ("timetable.csv", "Local,B,", "Local,Q,", 'row 3.*"Q" is not a known station'),
        ("timetable.csv", "08:04,08:05", "08:06,08:05", "row 3.*before the arrival"),
        ("timetable.csv", "08:14", "08:02", "row 3.*no further on"),
        ("timetable.csv", "20,200", "20,300", "row 3.*240 or less"),
        ("timetable.csv", "08:00,,", "08:00,5,", "row 2.*where they get off"),
        ("timetable.csv", "fast,Express,C", "fats,Express,C", "row 5.*only this stop"),
        ("delays.csv", "slow/1", "slow", 'row 2.*Did you mean "slow/'),
        ("delays.csv", "8.5", "-1", "row 2.*negative"),
        ("delays.csv", "delay_min", "minutes", "delay_min"),
        ("delays.csv", "C,arrival", "C,departure", "row 3.*where the train ends"),
        ("delays.csv", "fast/2,C,arrival", "slow/1,,", "row 3.*in row 2 too"),
    ],
)
def test_bad_input_gets_a_message_with_its_place(folder, file, old, new, words):
    edit(folder / file, old, new)
    with pytest.raises(InputError, match=f"{file}.*{words}"):
        mainline.read_delays(folder / "delays.csv", mainline.load_corridor(folder))


def test_a_damaged_foreign_or_newer_agent_is_refused(tmp_path):
    whole, path = (SAVED / "learned.safetensors").read_bytes(), tmp_path / "agent"
    for data in b"", whole[:-9], whole[:-1] + bytes([whole[-1] ^ 1]):
        path.write_bytes(data)
        with pytest.raises(InputError, match="damaged"):
            mainline.load_agent(path)
    corridor_agent.save_agent(Agent("ddqn", {"q.0.weight": np.zeros((2, 2), np.float32)}), path)
    with pytest.raises(InputError, match="damaged"):
        mainline.load_agent(path)
    save_file({"x": np.zeros(1)}, path, {corridor_agent.KEY: json.dumps({"format": 2})})
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        mainline.load_agent(path)


def test_a_weight_and_single_track_are_read_and_count_in_the_fingerprint(folder):
    prints = {fingerprint(mainline.load_corridor(folder))["sha256"]}
    header, *rows = (folder / "timetable.csv").read_text("utf-8").splitlines()
    rows = [f"{row},{'25' * (k == 0)}" for k, row in enumerate(rows)]
    (folder / "timetable.csv").write_text("\n".join([f"{header},weight", *rows]), "utf-8")
    corridor = mainline.load_corridor(folder)
    assert [train.own_weight for train in corridor.trains] == [25, 0, 25, 0]
    edit(folder / CORRIDOR_FILE, "km = 2.5", "km = 2.5\nsingle = true")
    single = mainline.load_corridor(folder)
    assert single.is_single("C", "B") and not single.is_single("Aß", "B")
    assert len(prints | {fingerprint(changed)["sha256"] for changed in (corridor, single)}) == 3
    edit(folder / "timetable.csv", rows[1], f"{rows[1]}30")
    with pytest.raises(InputError, match="differs from the train's weight in row 2"):
        mainline.load_corridor(folder)
