"""Shards, selections and links: datasets in parts, and put together again."""

import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import railmpc
from datagen import writer
from datagen.dataset import Dataset
from datagen.hours import moment_in, periods_within
from datagen.settings import GenerateSettings
from railbase.errors import InputError
from tests.datagen.helpers import Breaking, make, tiny


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return make(tmp_path_factory.mktemp("whole") / "data.h5", 8)


def shards(folder, instances, count, **options):
    return [make(folder / f"{k}.h5", instances, options={"shard": (k, count)}, **options) for k in range(1, count + 1)]


@pytest.mark.parametrize("count", [1, 3, 6])
def test_merged_shards_are_the_whole_batch_and_can_be_extended(tmp_path, count, caplog):
    cases = [tiny(), tiny().model_copy(update={"name": "other"}), tiny()]
    parts = shards(tmp_path, 5, count, cases=cases)
    assert sum(map(len, parts)) == 5
    merged = railmpc.merge(parts[::-1], tmp_path / "all.h5")
    assert merged.fingerprint == make(tmp_path / "once.h5", 5, cases=cases).fingerprint and not caplog.text
    extended, once = (make(tmp_path / name, 7, cases=cases) for name in ("all.h5", "once.h5"))
    assert extended.fingerprint == once.fingerprint and [one.case.name for one in extended] == [
        one.case.name for one in once
    ]


def test_a_missing_shard_is_noticed_and_generate_fills_it_in(tmp_path, whole, caplog):
    first, _, third = shards(tmp_path, 8, 3)
    railmpc.merge([first, third], tmp_path / "all.h5")
    assert "lacks 2 of the batch's 7" in caplog.text
    assert make(tmp_path / "all.h5", 8).fingerprint == whole.fingerprint


def test_a_shards_failures_outlast_the_merge_until_they_are_retried(tmp_path, whole):
    broken = tmp_path / "broken"
    broken.touch()
    parts = shards(tmp_path, 8, 2, policy=Breaking(broken))
    merged = railmpc.merge(parts, tmp_path / "all.h5")
    assert 0 < len(merged.failures) == 8 - len(merged)
    assert make(tmp_path / "all.h5", 8, options={"retry_failed": True}).fingerprint == whole.fingerprint


@pytest.mark.parametrize("shard", ["0/4", "5/4", "1", "1/0", "a/b", "1/2/3", "-1/2", "", (3, 2), (1.5, 2)])
def test_a_shard_that_cannot_be_is_refused(tmp_path, shard):
    with pytest.raises(InputError, match="K counts from 1"):
        railmpc.generate("tiny", tmp_path / "data.h5", 4, shard=shard)


def test_another_release_says_so_when_it_extends_or_merges(tmp_path, monkeypatch, caplog):
    with monkeypatch.context() as other:
        other.setattr(writer, "release_of", lambda _: "0.2.1+gabc")
        make(tmp_path / "a.h5", 2)
    rows = make(tmp_path / "a.h5", 3).rows
    assert "begun by railmpc 0.2.1+gabc" in caplog.text
    assert rows["railmpc_version"].tolist() == [b"0.2.1+gabc"] * 2 + [railmpc.__version__.encode()]
    shutil.copy(tmp_path / "a.h5", tmp_path / "b.h5")
    with h5py.File(tmp_path / "b.h5", "r+") as file:
        changed = file["rows"][()]
        changed["digest"][1] = b"another label"
        file["rows"][...] = changed
    caplog.clear()
    assert len(railmpc.merge([tmp_path / "a.h5", tmp_path / "b.h5"], tmp_path / "both.h5")) == 3
    assert "1 of the repeats differ" in caplog.text and "made by railmpc 0.2.1+gabc and by" in caplog.text


def test_an_origin_of_format_1_is_the_same_as_in_a_later_format(tmp_path, caplog):
    old = Dataset(Path(__file__).with_name("format-1.h5"))
    settings = {name: value for name, value in old.origins[0].items() if name in GenerateSettings.__dataclass_fields__}
    merged = railmpc.merge(
        [old, make(tmp_path / "new.h5", len(old) + 1, cases=old.cases, **settings)], tmp_path / "all.h5"
    )
    assert (len(merged), len(merged.origins)) == (len(old) + 1, 1) and "made by railmpc 0.1.0" in caplog.text


def test_a_selection_is_a_dataset_of_the_chosen_instances(whole, tmp_path):
    costs = whole.rows["cost"]
    for index in slice(1, 7, 2), slice(None, None, -1), [5, 0, -1], range(2), costs > np.median(costs), []:
        for chosen in whole[index], pickle.loads(pickle.dumps(whole[index])):
            chosen.close()
            assert [one.lengths.tolist() for one in chosen] == [whole[k].lengths.tolist() for k in np.arange(8)[index]]
            assert chosen.rows["cost"].tolist() == costs[index].tolist()
    assert whole[2:][np.int64(1)].cost == whole[2:][[1]][0].cost == costs[3]
    assert railmpc.merge([whole[4:], whole[:4]], tmp_path / "again.h5").fingerprint == whole.fingerprint


@pytest.mark.parametrize("index", ["cost", 1.5, None, True, (0, 1), [[0]], [0.5], 8, -9, [8], [True], 10**30])
def test_a_wrong_index_is_never_called_damage(whole, index):
    with pytest.raises((TypeError, IndexError)):
        whole[index]


def link(file, path, other):
    file[path] = h5py.ExternalLink(other, path)


def link_softly(file, path, other):
    file["there"] = h5py.ExternalLink(other, "/")
    file[path] = h5py.SoftLink(f"/there/{path}")


def make_virtual(file, path, other):
    with h5py.File(other) as source:
        layout = h5py.VirtualLayout(source[path].shape, source[path].dtype)
        layout[:] = h5py.VirtualSource(source[path])
    file.create_virtual_dataset(path, layout)


@pytest.mark.parametrize(
    ("how", "path"),
    [(link, path) for path in ("instances", "instances/1", "instances/1/legs", "cases", "cases/0", "rows", "origins")]
    + [(link_softly, "instances/1"), (make_virtual, "instances/1/legs"), (make_virtual, "rows")],
)
def test_a_part_that_stands_in_another_file_is_refused(whole, tmp_path, how, path):
    shutil.copy(whole.path, tmp_path / "linked.h5")
    with h5py.File(tmp_path / "linked.h5", "r+") as file:
        del file[path]
        how(file, path, str(whole.path))
    for use in railmpc.summarise, lambda path: Dataset(path)[1], lambda path: railmpc.merge(path, tmp_path / "new.h5"):
        with pytest.raises(InputError, match=r"stands in another file.*dataset merge"):
            use(tmp_path / "linked.h5")


def test_a_link_within_the_file_is_followed(whole, tmp_path):
    shutil.copy(whole.path, tmp_path / "moved.h5")
    with h5py.File(tmp_path / "moved.h5", "r+") as file:
        file.move("instances/1", "aside")
        file["instances/1"] = h5py.SoftLink("/aside")
    assert Dataset(tmp_path / "moved.h5")[1].lengths.tolist() == whole[1].lengths.tolist()


@pytest.mark.parametrize("settings", [{}, {"whole_day": True}, {"blockage_share": 1.0}])
def test_states_are_drawn_only_in_the_hours_asked_for(tmp_path, settings):
    hours = make(tmp_path / "data.h5", 12, hours=["6:30-7", "08:00-08:30"], **settings).rows["now_s"] / 3600
    early, late = (hours >= 6.5) & (hours < 7), (hours >= 8) & (hours < 8.5)
    assert (early | late).all() and early.any() and late.any()


def test_hours_may_be_written_in_several_ways_and_may_pass_midnight():
    for hours in "7-10", "07:00\u201310:00", ["8-10", "7:00-9"], "7 am - 9 am, 9-10":
        assert GenerateSettings(hours=hours).hours == ("07:00-10:00",)
    for hours in ["23-1"], ["23:00-25:00"], ["23-24", "0-1"]:
        assert periods_within(hours, 5 * 3600, 24.5 * 3600) == [(23 * 3600, 24.5 * 3600)]
    assert [moment_in([(10, 20), (100, 130)], share) for share in (0, 0.24, 0.25, 0.999)] == [10, 19, 100, 129]


@pytest.mark.parametrize("hours", ["7", "7-7", "7-8-9", "morning", "", "7:70-8", "30-99", "2-3"])
def test_hours_that_cannot_be_are_refused_before_any_work(tmp_path, hours):
    with pytest.raises(InputError, match="hours"):
        make(tmp_path / "data.h5", 2, hours=hours)
    assert not list(tmp_path.iterdir())
