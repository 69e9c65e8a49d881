import json

import pytest

from railbase.errors import InputError
from railbase.output import Output, OutputKind
from railbase.output.ownership import json_mark, table_mark
from railbase.output.versions import refuse_newer

LAYOUT = OutputKind(
    "thing",
    json_mark("settings"),
    "record.json",
    {"table.csv": table_mark("a", "b")},
    implied={"kind": "old"},
    growing=("agents",),
)


def read(path):
    stored = json.loads(path.read_text())
    refuse_newer(path, stored["format"], 1)
    return stored["settings"], stored["content"]


def opened(folder, overwrite=False, **settings):
    return Output(LAYOUT, folder, {"kind": "old"} | settings, read, overwrite=overwrite)


def finished(folder, version=1, **settings):
    (folder / "record.json").write_text(json.dumps({"format": version, "settings": settings, "content": "done"}))


def test_pieces_come_back_only_under_the_settings_that_made_them(tmp_path):
    with opened(tmp_path, seed=1) as output:
        output.save("a", b"first")
    with pytest.raises(InputError, match="`seed` is 1 there and 2 here"), opened(tmp_path, seed=2):
        pass
    with opened(tmp_path, overwrite=True, seed=2) as output:
        assert not list(output.pieces())
    with opened(tmp_path, seed=1) as output:  # an overwrite that saved nothing has lost nothing
        assert list(output.pieces()) == [("a", b"first")]
    with opened(tmp_path, overwrite=True, seed=2) as output:
        output.save("b", b"second")
        assert list(output.pieces()) == [("b", b"second")]
        output.finish()
    assert not list(tmp_path.iterdir())


def test_a_record_from_before_a_setting_existed_has_the_implied_value(tmp_path):
    finished(tmp_path, seed=1)
    with opened(tmp_path, seed=1, later=None) as output:
        assert output.stored == "done"
    with pytest.raises(InputError, match='`kind` is "old" there and "new" here'), opened(tmp_path, seed=1, kind="new"):
        pass


def test_a_growing_setting_gains_entries_and_keeps_them(tmp_path):
    finished(tmp_path, agents={"a": 1})
    with opened(tmp_path, agents={"b": 2}) as output:
        assert output.settings["agents"] == {"a": 1, "b": 2}
    with pytest.raises(InputError, match=r"`agents\.a` is 1 there and 3 here"), opened(tmp_path, agents={"a": 3}):
        pass


def test_a_newer_record_is_refused_unless_it_may_be_overwritten(tmp_path):
    finished(tmp_path, version=2)
    with pytest.raises(InputError, match=r"format 2.*Upgrade railmpc"), opened(tmp_path):
        pass
    with opened(tmp_path, overwrite=True) as output:
        assert output.stored is None


def test_somebody_elses_file_is_spared_even_with_overwrite(tmp_path):
    (tmp_path / "table.csv").write_text("mine")
    with pytest.raises(InputError, match="no thing's"), opened(tmp_path, overwrite=True):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


def test_one_writer_at_a_time_and_a_false_start_leaves_no_folder(tmp_path):
    with opened(tmp_path / "new"), pytest.raises(InputError, match="another command"), opened(tmp_path / "new"):
        pass
    assert not list(tmp_path.iterdir())
