"""Datasets with journeys, blockages and past days, and what the file tells of itself."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import railmpc
from datagen.invented import invented_metro
from datagen.journeys import with_journeys
from datagen.labels import label_state
from datagen.states import SearchRollout, draw_state
from mpc.railway.case import Case
from mpc.step.problem import faults_of_dispatch
from railmpc.cli import main
from tests.datagen.helpers import QUICK, make, tiny
from tests.datagen.test_dataset import FORMAT_1, assert_same
from tests.networks import scaled

PRICES = {"rider_hour_price": 10, "unit_km_price": 2}


@pytest.fixture(scope="module")
def ridden():
    return with_journeys(tiny(), 1, 1.2, standards=PRICES)


@pytest.fixture(scope="module")
def mixed(ridden, tmp_path_factory):
    return make(tmp_path_factory.mktemp("mixed") / "data.h5", 10, cases=[ridden], blockage_share=0.5)


def test_journeys_and_blockages_read_back_exactly(ridden, mixed):
    settings = replace(QUICK, blockage_share=0.5)
    for index, instance in enumerate(mixed):
        state = draw_state(ridden, settings, index, SearchRollout()).state
        assert_same(instance.state, state)
        assert_same(instance, label_state(ridden, state, settings))
        assert instance.case.journeys == ridden.journeys and instance.state.aboard is not None
    summary = railmpc.summarise(mixed)
    assert summary.with_journeys == 10 and 0 < summary.blocked == sum(bool(i.state.blockages) for i in mixed) < 10


def test_a_label_is_for_the_riders_and_their_standards(ridden, tmp_path):
    def mean_length(name, **standards):
        case = Case.model_validate(ridden.model_dump() | {"standards": PRICES | standards})
        (instance,) = make(tmp_path / name, 1, cases=[case], regular_share=1, disturbed_share=0)
        assert len(instance.lengths) == len(railmpc.Situation(instance.case, instance.state).legs)
        return instance.lengths.mean()

    assert (
        mean_length("stingy.h5", rider_hour_price=0.01)
        < mean_length("usual.h5")
        < mean_length("roomy.h5", max_load=0.5)
    )


def test_a_blocked_label_keeps_the_rules_and_cancels_its_stretches(mixed):
    blocked = [instance for instance in mixed if instance.state.blockages]
    for instance in blocked:
        case, plan, stretches = instance.case, instance.plan, instance.stretches
        groups = np.unique(case.tracks.groups[case.network.events["line"][stretches["event"]]]).tolist()
        assert not faults_of_dispatch(case, instance.state, groups, plan)
        listed = stretches[stretches["event"] < plan.events.stop]
        assert (listed["cancelled"] == (plan.units[listed["event"] - plan.first] == 0)).all()
    assert any(instance.stretches["cancelled"].any() for instance in blocked)


def test_a_solvers_labels_count_by_section_and_say_so(tmp_path, capsys):
    for command in (
        f"generate harbour --out {tmp_path}/d.h5 --instances 1 --nodes 0 --workers 0",
        f"dataset summary {tmp_path}/d.h5",
    ):
        with pytest.raises(SystemExit, match="0"):
            main(command.split())
        assert "counted by section" in "".join(capsys.readouterr())
    dataset = railmpc.Dataset(tmp_path / "d.h5")
    assert dataset[0].case.journeys is None and dataset.rows["solver_version"][0].startswith(b"highs 1.")
    with pytest.raises(railmpc.InputError, match="Choose --labels search"):
        railmpc.generate("tiny", tmp_path / "e.h5", 1, blockage_share=0.5)


def test_a_dataset_of_format_1_goes_on_as_it_was_begun(tmp_path, caplog):
    """The file is `generate harbour --instances 2 --labels search --effort 50 --rollout-steps 1`, of commit 6d0e463."""
    path = shutil.copy(Path(__file__).with_name("harbour-format-1.h5"), tmp_path / "data.h5")
    before = railmpc.Dataset(path).rows["digest"].tolist()
    longer = railmpc.generate("harbour", path, 3, labels="search", effort=50, rollout_steps=1, workers=0)
    assert longer.rows["digest"].tolist()[:2] == before and longer[2].case.journeys is None
    assert [bool(version) for version in longer.rows["railmpc_version"]] == [False, False, True]
    assert "was begun counted by section" in caplog.text


@pytest.mark.parametrize("source", ["new", "format 1"])
def test_the_file_explains_itself_in_plain_h5py(mixed, tmp_path, source):
    path = mixed.path if source == "new" else railmpc.merge([FORMAT_1], tmp_path / "copy.h5").path
    with h5py.File(path, locking=False) as file:
        arrays = []
        file.visititems(lambda _, item: arrays.append(item) if isinstance(item, h5py.Dataset) else None)
        assert all(array.attrs["meaning"].endswith(".") and array.attrs["unit"] for array in arrays)
        assert "departure_s: s after midnight" in file["instances/0/plan"].attrs["unit"]
        assert file.attrs["railmpc_version"][0].isdigit()
        assert json.loads(file["origins"].asstr()[0])[0]["seed"] == 0
        assert json.loads(file["cases/0"].asstr()[0])["lines"][0]["name"] == "Red"


def test_past_days_come_in_turn_and_each_is_one_day(ridden, tmp_path):
    days = [scaled(ridden, 0.5), scaled(ridden, 2)]
    dataset = railmpc.generate(ridden, tmp_path / "d.h5", 4, actual=days, labels="search", effort=10, workers=0)
    ratios = [instance.day_counts["true"].sum() / instance.day_counts["forecast"].sum() for instance in dataset]
    assert ratios == pytest.approx([0.5, 2, 0.5, 2]) and len(set(dataset.rows["day"])) == 2
    with pytest.raises(railmpc.InputError, match="actual day 1 is of another network"):
        railmpc.generate(ridden, tmp_path / "e.h5", 1, actual="harbour", labels="search")


def test_an_invented_metro_is_the_same_for_its_seed_and_fits_the_shipped_model():
    case = invented_metro(3)
    assert case.model_dump() == invented_metro(3).model_dump() != invented_metro(2).model_dump()
    assert case.standards.priced and case.journeys
    railmpc.load_model().check_fits(case)
