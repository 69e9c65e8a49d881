import pickle
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import h5py
import numpy as np
import pytest

from datagen.dataset import Dataset
from datagen.labels import label_state
from datagen.merge import merge_datasets
from datagen.states import SearchRollout, draw_state
from datagen.summary import summarise_dataset
from mpc.problem import Problem
from mpc.railway.case import Case
from mpc.verification.checker import check_plan
from railbase.errors import InputError
from railmpc import merge
from tests.datagen.helpers import QUICK, Breaking, make, tiny

# railmpc generate tiny --instances 3 --disturbed-share 0, at the first release. Never make it again.
FORMAT_1 = Path(__file__).with_name("format-1.h5")


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return make(tmp_path_factory.mktemp("dataset") / "data.h5", 6)


def assert_same(found, wanted):
    for field in fields(wanted):
        left, right = getattr(found, field.name), getattr(wanted, field.name)
        if hasattr(right, "events"):
            assert_same(left, right)
        elif field.name != "time_s":
            np.testing.assert_array_equal(left, right, strict=isinstance(right, np.ndarray))


def test_an_instance_reads_back_exactly(dataset):
    for index, instance in enumerate(pickle.loads(pickle.dumps(dataset))):
        state = draw_state(tiny(), QUICK, index, SearchRollout()).state
        assert_same(instance.state, state)
        assert_same(instance, label_state(tiny(), state, QUICK))
        assert instance.case.model_dump() == tiny().model_dump()
    assert dataset[-1].day == instance.day
    with pytest.raises(IndexError):
        dataset[6]


def test_the_first_format_still_opens_and_its_labels_hold():
    instances = list(Dataset(FORMAT_1))
    assert len(instances) == 3
    for instance in instances:
        problem = Problem(instance.case, instance.state)
        assert not check_plan(instance.case.network, instance.state, instance.plan)
        assert problem.load(problem.read(instance.plan)) and problem.cost() == pytest.approx(instance.cost)
        assert np.array_equal(problem.schedule.units, instance.lengths)


def test_the_reader_imports_no_solver():
    script = "import sys, datagen.dataset; sys.exit(bool({'railbase.solvers', 'highspy', 'torch'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2]).returncode == 0


def test_a_newer_or_foreign_file_is_named_as_such(tmp_path):
    path = shutil.copy(FORMAT_1, tmp_path / "data.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["format"] = 3
    with pytest.raises(InputError, match=r"format 3.*Upgrade"):
        Dataset(path)
    h5py.File(tmp_path / "other.h5", "w").close()
    with pytest.raises(InputError, match="not a dataset"):
        Dataset(tmp_path / "other.h5")


def test_damage_is_reported_or_harmless(tmp_path):
    good, whole, noticed = Dataset(FORMAT_1), FORMAT_1.read_bytes(), 0
    for place in range(0, len(whole), len(whole) // 40):
        flipped, cut = tmp_path / f"flipped-{place}.h5", tmp_path / f"cut-{place}.h5"
        flipped.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        cut.write_bytes(whole[:place])
        with pytest.raises(InputError, match="damaged"):
            Dataset(cut)
        try:
            for found, wanted in zip(Dataset(flipped), good, strict=True):
                assert_same(found.state, wanted.state)
                assert_same(found.plan, wanted.plan)
        except InputError as error:
            noticed += str(flipped) in str(error)
    assert noticed > 20


def test_a_summary_counts_what_is_there():
    dataset = Dataset(FORMAT_1)
    summary, instances = summarise_dataset(dataset), list(dataset)
    units, counts = np.unique(np.concatenate([instance.lengths for instance in instances]), return_counts=True)
    assert summary.lengths == dict(zip(units, counts, strict=True)) and summary.instances == summary.bounded == 3
    assert summary.couplings == sum(instance.couplings.sum() for instance in instances)
    assert summary.gap_mean == pytest.approx(np.mean([1 - i.bound / i.objective for i in instances]))


def test_a_merge_keeps_each_case_and_instance_once(dataset, tmp_path):
    renamed, out = Case.model_validate(tiny().model_dump() | {"name": "other"}), tmp_path / "merged.h5"
    other = make(tmp_path / "other.h5", 3, cases=[renamed, tiny()], seed=1)
    sources = [dataset, make(tmp_path / "start.h5", 2), other]
    merge_datasets(sources, out)
    merged = Dataset(out)
    assert len(merged.cases) == len(merged.origins) == 2
    for found, wanted in zip(merged, [*dataset, *other], strict=True):
        assert (found.case.name, found.day, found.cost) == (wanted.case.name, wanted.day, wanted.cost)
        assert_same(found.plan, wanted.plan)

    merge_datasets(sources, out)
    with pytest.raises(InputError, match="`fingerprint` is"):
        merge_datasets(sources[:2], out)
    with pytest.raises(InputError, match="an input of the same command"):
        merge([merged, other], out, overwrite=True)
    with pytest.raises(InputError, match="cannot be extended"):
        make(out, 20)
    assert Dataset(out).fingerprint == merged.fingerprint


def test_a_merge_keeps_the_failures_that_no_source_mends(dataset, tmp_path):
    failing = make(tmp_path / "failing.h5", 9, policy=Breaking(tmp_path))
    merge_datasets([failing, dataset], tmp_path / "merged.h5")
    left = [failure for failure in failing.failures if failure["index"] >= len(dataset)]
    assert left and left != failing.failures and Dataset(tmp_path / "merged.h5").failures == left


def test_plain_h5py_is_enough_to_name_every_row(tmp_path):
    case = Case.model_validate_json(tiny().model_dump_json().replace("Aster", "São 站"))
    dataset = make(tmp_path / "data.h5", 4, cases=[tiny(), case])
    with h5py.File(dataset.path, locking=False) as file:
        row, group, names = file["rows"][3], file["instances/3"], file["names/1"]
        events = names["events"][row["first"] : row["first"] + len(group["plan"])]
        planned = dict(zip(events[["line", "service", "stop"]].tolist(), group["plan"]["units"], strict=True))
        legs = group["leg_names"][()]
        assert [planned[leg] for leg in legs[["line", "service", "stop"]].tolist()] == list(group["legs"]["lengths"])
        starts = legs[(legs["line"] == b"Red") & (legs["stop"] == 0)]
        assert {name.decode() for name in starts["station"]} == {"São 站"}
        assert (starts["planned_s"] == 6 * 3600 + 240 * starts["service"]).all()
        assert (names["queues"][()][events["queue"]]["station"] == events["station"]).all()
        assert [name.decode() for name in names["depots"]["depot"]] == [depot.name for depot in case.depots]
        assert (len(names["queues"]), len(names["depots"])) == (len(group["queues"]), len(group["depot_stock"]))
