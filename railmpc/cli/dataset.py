"""`railmpc dataset summary` and `railmpc dataset merge`."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from railmpc.cli.app import app, console

if TYPE_CHECKING:
    from datagen.summary import Summary

commands = Typer(help="Look into datasets, and join them.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(commands, name="dataset")


@commands.command()
def summary(
    dataset: Annotated[Path, Argument(metavar="DATA.h5", help="A dataset that `railmpc generate` wrote.")],
    as_json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Read a whole dataset, and give its size, label balance, gaps and failures."""
    from railbase.messages import printable
    from railmpc.api.datasets import summarise

    found = summarise(dataset)
    if as_json:
        console.print(json.dumps(asdict(found), indent=1))
        return
    console.print(
        f"{dataset}: format {found.format}, {found.size_bytes / 1e6:,.2f} MB, fingerprint {found.fingerprint}"
    )
    for label, value in _lines(found):
        console.print(f"  {label:<15}{printable(value)}")


def _lines(found: "Summary") -> Iterator[tuple[str, str]]:
    instances = max(found.instances, 1)
    legs = max(found.legs, 1)
    yield "Instances", f"{found.instances:,}"
    yield "Days", f"{found.days:,}"
    yield "Cases", f"{found.cases:,}"
    for origin in found.origins:
        yield "Made with", "labels {}, seed {}, rollouts by {}".format(*map(origin.get, ("labels", "seed", "policy")))
    yield "States", f"{found.regular / instances:.0%} uncontrolled, {found.disturbed / instances:.0%} on disturbed days"
    by_section = found.instances - found.with_journeys
    kinds = {"with journeys": found.with_journeys, "counted by section": by_section, "in a blockage": found.blocked}
    if found.instances:
        yield "Labels", ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
        yield "Releases", ", ".join(found.releases) or "not recorded"
        yield "Statuses", ", ".join(f"{count:,} {status}" for status, count in found.statuses.items())
        yield "Time a label", f"{found.label_mean_s:.3g} s"
    gaps = f"mean {found.gap_mean:.2%}, worst {found.gap_worst:.2%}, of {found.bounded:,}" if found.bounded else "none"
    yield "Certified gap", gaps
    yield "Legs", f"{found.legs:,}, of which {found.couplings / legs:.1%} couple and {found.orders / legs:.1%} wait"
    for units, count in found.lengths.items():
        yield f"  {units} unit{'s' * (units != 1)}", f"{count / legs:.1%}"
    yield "Failures", f"{len(found.failures):,}"
    for reason, count in Counter(failure["reason"] for failure in found.failures).most_common(5):
        yield f"  {count:,}", reason


@commands.command()
def merge(
    datasets: Annotated[list[Path], Argument(metavar="DATA.h5...", help="The datasets to join.")],
    out: Annotated[Path, Option(metavar="MERGED.h5", help="The new dataset.")],
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an output that holds other data.")] = False,
) -> None:
    """Join datasets into a new one. An instance that several hold is kept once."""
    from datagen.dataset import Dataset
    from railmpc.api.datasets import merge as join

    merged = join(datasets, out, overwrite=overwrite)
    repeats = sum(len(Dataset(path)) for path in datasets) - len(merged)
    console.print(f"{out} holds {len(merged):,} instances." + f" Repeats left out: {repeats:,}." * bool(repeats))
