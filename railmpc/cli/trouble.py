"""The options for tables that are ambiguous, and for what goes wrong in a day."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from mpc.simulation.settings import MAX_DELAYS_PER_HOUR, MAX_FORECAST_ERROR, MAX_MEAN_DELAY_S, MEAN_DELAY_S
from railbase.errors import InputError
from railbase.messages import quote
from railbase.settings import COLUMN_FORM, COLUMN_HELP, Range, Settings, setting

if TYPE_CHECKING:
    from mpc.railway.case import Case
    from mpc.simulation.disturbances import Disturbances
    from railmpc.files.tables import ColumnMap, Dialect


@dataclass(frozen=True)
class TableOptions(Settings):
    """What a table cannot always say of itself."""

    encoding: str | None = setting(
        None, "encoding", "The code page of tables that are not Unicode, as cp1252.", metavar="NAME"
    )
    decimal: Literal[".", ","] | None = setting(
        None, "decimal mark", "The tables' decimal mark, if it is in doubt.", metavar="MARK"
    )
    column: tuple[str, ...] = setting((), "column", COLUMN_HELP, metavar=COLUMN_FORM)

    @cached_property
    def mapped(self) -> "ColumnMap":
        """Return one map for all the command's tables."""
        from railmpc.files.tables import ColumnMap

        return ColumnMap(self.column)

    def dialect(self) -> "Dialect":
        """Return the options for tables, in the form that the reader takes."""
        from railmpc.files.tables import Dialect

        return Dialect(self.encoding, self.decimal, self.mapped)

    def keywords(self) -> dict[str, Any]:
        """Return the options as the functions that load files take them."""
        return {"column": self.mapped, "encoding": self.encoding, "decimal": self.decimal}

    def case(self, path: Path | str) -> "Case":
        """Load a case with these options."""
        from railmpc.files.case.reading import load_case

        return load_case(path, **self.keywords())


@dataclass(frozen=True)
class TroubleOptions(TableOptions):
    """Delays, blockages, surges and forecast error."""

    delays: Path | None = setting(None, "table of delays", "A table of dwell and running delays.", metavar="FILE")
    blockages: Path | None = setting(None, "table of blockages", "A table of track that is closed.", metavar="FILE")
    surges: Path | None = setting(None, "table of surges", "A table of surges that the forecast lacks.", metavar="FILE")
    random_delays: float = setting(
        0.0,
        "rate of --random-delays",
        "The mean number of random delays an hour on each line.",
        Range(0, MAX_DELAYS_PER_HOUR),
        metavar="PER_HOUR",
    )
    mean_delay: float = setting(
        MEAN_DELAY_S,
        "--mean-delay",
        "The mean length of the random delays.",
        Range(0, MAX_MEAN_DELAY_S, above=True),
        metavar="SECONDS",
    )
    forecast_error: str = setting(
        "0", "forecast error", "The forecast's relative error, as 0.2 or 20%.", metavar="SHARE"
    )
    disturbances: str | None = setting(
        None, "disturbances", "Python's Disturbances as JSON. The options above replace its parts.", metavar="JSON"
    )

    def read(self, case: "Case", start_s: float) -> "Disturbances":
        """Return all that goes wrong, with the tables read."""
        from mpc.simulation.disturbances import Disturbances
        from railbase.inputs.validation import validate
        from railmpc.files.disturbances import read_blockages, read_delays, read_surges

        dialect = self.dialect()
        parts = {
            "delays": self.delays and read_delays(self.delays, case, dialect, start_s),
            "blockages": self.blockages and read_blockages(self.blockages, case, dialect),
            "surges": self.surges and read_surges(self.surges, case, dialect),
            "delays_per_hour": self.random_delays,
            "mean_delay_s": self.mean_delay != MEAN_DELAY_S and self.mean_delay,
            "forecast_error": self._error_share(),
        }
        try:
            whole = {**json.loads(self.disturbances or "{}")}
        except (ValueError, TypeError, RecursionError):
            raise InputError(f"--disturbances is {quote(self.disturbances)}. Give a JSON object.") from None
        return validate(Disturbances, whole | {name: part for name, part in parts.items() if part}, "--disturbances")

    def _error_share(self) -> float:
        text = self.forecast_error
        try:
            share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            share = -1
        if not 0 <= share <= MAX_FORECAST_ERROR:
            raise InputError(
                f"--forecast-error is {quote(text)}. Give a share from 0 to {MAX_FORECAST_ERROR}, as 0.2 or 20%."
            )
        return share
