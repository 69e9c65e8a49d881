import ast
import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pydantic
import pytest

import railmpc
from controller.settings import ControlOptions, ControlSettings
from datagen.settings import GenerateOptions, GenerateSettings
from docs import hooks
from learn.nowcast.settings import NowcastOptions, NowcastSettings
from learn.settings import TrainOptions, TrainSettings
from railmpc import mainline
from railmpc.gtfs.options import ImportOptions, ImportSettings

ROOT = Path(__file__).parents[2]
EXPORTS = [getattr(module, name) for module in (railmpc, mainline) for name in module.__all__]
REFERENCE = hooks.on_page_markdown((ROOT / "docs" / "reference" / "api.md").read_text("utf-8"))
HIDDEN = dict(re.findall(r'::: railmpc\.(\w+)\n +options: {filters: \["!(.*)"', REFERENCE))


def described(thing):
    return re.findall(r"^    \**(\w+): ", inspect.cleandoc(thing.__doc__ or ""), re.MULTILINE)


def test_editors_see_the_names_that_run_and_the_reference_has_them_all():
    stub = ast.parse((ROOT / "railmpc" / "__init__.pyi").read_text())
    imports = [statement for statement in stub.body if isinstance(statement, ast.ImportFrom)]
    homes = {name.asname: statement.module for statement in imports for name in statement.names}
    assert homes == {name: getattr(railmpc, name).__module__ for name in railmpc.__all__}
    listed = re.findall(r"^::: railmpc\.(.*)", REFERENCE, re.MULTILINE)
    assert sorted(listed) == sorted([*railmpc.__all__, *(f"mainline.{name}" for name in mainline.__all__)])
    assert all((ROOT / module.split(".")[0] / "py.typed").exists() for module in homes.values())


@pytest.mark.parametrize("thing", EXPORTS, ids=lambda thing: thing.__name__)
def test_each_argument_and_each_field_is_described(thing):
    functions = [thing]
    if isinstance(thing, type):
        hidden = HIDDEN.get(thing.__name__, "_|model_")
        functions = [f for name, f in vars(thing).items() if inspect.isfunction(f) and not re.match(hidden, name)]
        functions += [thing.__init__] if thing.__name__ in ("Controller", "Plant", "Situation", "Dataset") else []
        attributes = {name for kind in thing.__mro__ for name in described(kind)}
        fields = getattr(thing, "__dataclass_fields__", None) or getattr(thing, "_fields", None)
        assert set(fields or getattr(thing, "model_fields", ())) - {"format", "kind"} <= attributes
    assert thing.__doc__
    for function in functions:
        parameters = {name: p for name, p in inspect.signature(function).parameters.items() if name != "self"}
        assert described(function) == list(parameters)
        assert all(parameter.annotation is not parameter.empty for parameter in parameters.values())


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        (ControlOptions, ControlSettings),
        (GenerateOptions, GenerateSettings),
        (TrainOptions, TrainSettings),
        (NowcastOptions, NowcastSettings),
        (ImportOptions, ImportSettings),
    ],
)
def test_the_keyword_arguments_are_the_declared_settings(options, settings):
    assert list(options.__annotations__) == [field.name for field in dataclasses.fields(settings)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: railmpc.simulate("tiny", efort=2), "no option `efort`. Did you mean `effort`"),
        (lambda: railmpc.simulate("tiny", stpes=2), "Did you mean `steps`"),
        (lambda: railmpc.simulate("tiny", effort="high"), 'effort is "high". Give a number from 0'),
        (lambda: railmpc.simulate("tiny", gap=None), 'gap is "None"'),
        (lambda: railmpc.simulate("tiny", effort=np.nan), "effort is nan"),
        (lambda: railmpc.simulate("tiny", steps="3"), "`steps` is '3'. Give a whole number or None"),
        (lambda: railmpc.simulate("tiny", start=[7]), "Give a number, text or None"),
        (lambda: railmpc.simulate("tiny", overwrite="no"), "Give True or False"),
        (lambda: railmpc.simulate("tiny", disturbances={"forecast_error": 1}), "Give a Disturbances or None"),
        (lambda: railmpc.simulate("tiny", approach="serch"), 'Did you mean "search"'),
        (lambda: railmpc.simulate(None), "Give a Case, text or a path"),
        (lambda: railmpc.simulate(), "missing a required argument: 'case'"),
        (lambda: railmpc.compare("tiny", episode=2), "Did you mean `episodes`"),
        (lambda: railmpc.compare("tiny", episodes=1.5), "Give a whole number"),
        (lambda: railmpc.compare("tiny", approaches=[3]), "An approach is 3"),
        (lambda: railmpc.compare("tiny", workers="two"), "`workers`"),
        (lambda: railmpc.Controller("tiny", time_limit=3), "Did you mean `time_limit_s`"),
        (lambda: railmpc.Controller("tiny", solver="cplex"), 'Choose one of "highs"'),
        (lambda: railmpc.Controller("tiny").step({"clock": "08:00"}, "soon"), "`deadline_s`"),
        (lambda: railmpc.Controller("tiny").step(3), "Give a State"),
        (lambda: railmpc.plan("tiny", {"clock": "08:00"}, aproach="milp"), "Did you mean `approach`"),
        (lambda: railmpc.Plant("tiny", "07:00", seed=-1), "seed is -1"),
        (lambda: railmpc.Plant("tiny", "07:00", sede=1), "Did you mean `seed`"),
        (lambda: railmpc.Plant("tiny", day=railmpc.Plant("three-lines").day), "of another case"),
        (lambda: railmpc.Plant("tiny").advance(None), "Give a Plan"),
        (lambda: railmpc.Situation((plant := railmpc.Plant("tiny")).case, plant.state()).plan(1, hold=3), "`hold_s`"),
        (lambda: railmpc.generate("tiny", "d.h5", 1, lables="search"), "Did you mean `labels`"),
        (lambda: railmpc.generate("tiny", "d.h5", 1, disturbances=None), "Use one of"),
        (lambda: railmpc.simulate("tiny", warm_start="learned"), "Use one of"),
        (lambda: railmpc.generate([3], "d.h5", 1), "A case is 3"),
        (lambda: railmpc.generate("tiny", "d.h5", 1, rollout_steps=1.5), "Give a whole number from 1"),
        (lambda: railmpc.train("d.h5", "m", epoch=1), "Did you mean `epochs`"),
        (lambda: railmpc.train("d.h5", "m", architecture="best"), 'Choose one of "legs", "paper"'),
        (lambda: railmpc.train("d.h5", "m", dropouts=[0, 1]), "dropout is 1"),
        (lambda: railmpc.merge([3], "m.h5"), "`path` is 3"),
        (lambda: railmpc.verify("tiny", None), "`run` is None"),
        (lambda: railmpc.write_report(3), "`subjects` is 3"),
        (lambda: railmpc.import_gtfs("feed.zip", "2025-01-01", synthetic=True), "Did you mean `synthetic_demand`"),
        (lambda: railmpc.Disturbances(forcast_error=1), "Did you mean `forecast_error`"),
        (lambda: railmpc.Disturbances(delays=[{"line": "a", "station": "b", "delay_s": -1}]), "delay 1, `delay_s`"),
        (lambda: railmpc.Case.model_validate({"name": "empty"}), "`control` is missing"),
        (lambda: mainline.solve("roermond-eindhoven"), "Give a Corridor"),
        (lambda: mainline.compare(mainline.load_corridor("roermond-eindhoven"), scenario=1), "`scenarios`"),
    ],
)
def test_a_misspelt_option_or_a_bad_value_is_an_input_error(tmp_path, monkeypatch, call, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(railmpc.InputError, match=message):
        call()
    assert not list(tmp_path.iterdir())


def test_bad_data_is_still_pydantics_error_too():
    with pytest.raises(pydantic.ValidationError) as caught:
        railmpc.Delay(line="Red", station="Birch", delay_s=-1)
    assert caught.value.errors()[0]["loc"] == ("delay_s",)


def test_numpy_values_do_for_python_ones(tmp_path):
    plain = {"steps": 2, "seed": 1, "start": 27000.0, "effort": 0.5, "whole_day": False}
    run = railmpc.simulate("tiny", tmp_path, **{key: np.array(value)[()] for key, value in plain.items()})
    assert railmpc.simulate("tiny", tmp_path, **plain).steps == run.steps
    railmpc.compare(
        "tiny", tmp_path / "both", approaches=(), episodes=np.int64(1), steps=np.int64(1), seed=np.int64(1), workers=0
    )


def test_a_plant_takes_a_case_as_a_controller_does(tiny):
    by_name, loaded = railmpc.Plant("tiny", "07:30", seed=1), railmpc.Plant(tiny, "07:30", seed=1)
    by_name.advance(railmpc.Controller("tiny").step(loaded.state()).plan)
    assert by_name.now_s == loaded.now_s + 240 and railmpc.Plant("tiny").now_s == 7 * 3600


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from railmpc.cli import main\n"
        "try: main(['--help'])\n"
        "finally: print(sorted({'numpy', 'numba', 'torch', 'pydantic', 'scipy'} & set(sys.modules)))"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "simulate" in shown
    assert shown.endswith("[]\n")
