"""Which arguments name files, and how such a name stays true in another folder."""

import os
import re
from pathlib import Path

from railbase.inputs.arguments import Place

CASES = ("case", "cases", "actual", "days")
MODELS = ("model", "base", "recovery")
ROWS = ("approaches", "reference")  # which name files within their text
PLACES = (
    *CASES,
    *MODELS,
    *ROWS,
    "nowcast",
    "out",
    "datasets",
    "validate_on",
    "delays",
    "blockages",
    "surges",
    "instructions",
    "counts",
    "loads",
    "problem",
)
NOWCASTS = ("learned", "ratio", "none")
EXAMPLES = Path(__file__).parents[2] / "examples"
_IN_A_ROW = re.compile(r"([:,]\s*(model|nowcast|recovery)\s*=\s*)(.*?)(?=\s*(?:,\s*[\w-]+\s*=|$))")


def placed(name: str, value: Place, folder: Path = Path()) -> str:
    """Return the absolute path that an argument means in a folder. A word such as `tiny` or `shipped` stays a word."""
    text = os.fspath(value)
    if name in ROWS:
        return _IN_A_ROW.sub(lambda found: found[1] + placed(found[2], found[3], folder), text)
    path = folder / Path(text).expanduser()
    example = text in {file.parent.name for file in EXAMPLES.glob("*/case.toml")}
    is_word = (
        (name in CASES and example and not (path.is_file() or (path / "case.toml").exists()))
        or (name in MODELS and text == "shipped" and not path.exists())
        or (name == "nowcast" and text in NOWCASTS)
    )
    return text if is_word or not text else str(path.absolute())
