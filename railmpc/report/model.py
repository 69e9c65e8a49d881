"""A model's learning curves and its members' figures, for the page and the terminal."""

from io import BytesIO

from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from learn.evaluation import Evaluation, Score
from railmpc.files.model import TrainedMember, Training
from railmpc.report.page import image, join, paragraph, section, table
from railmpc.report.picture import DPI, GROUP_COLOURS, WIDTH_IN

SCORE_HEADER = ["Accuracy", "Feasible as is", "Once repaired", "Cost above label", "Why it failed"]
GUIDE = (
    "The figures are of the days that were held out. The members stand in the order of what their plans cost, with "
    "the lengths fitted to the depots and the holds optimised."
)
NO_LOGS = "The folder has no logs, so there are no curves."
UNKNOWN = "–"


def model_sections(name: str, training: Training) -> Markup:
    """Return a section for each task of a model, with its curves and its members' figures."""
    sections = []
    for title, members in training.tasks.items():
        scored = any(member.score for member in members)
        header = ["Member", "Epoch kept", "Validation loss", *(SCORE_HEADER if scored else ["Accuracy"])]
        rows = [[number, *_kept_cells(member)] for number, member in enumerate(members)]
        logged = any(member.log for member in members)
        curves = image(_curves(members), "Loss and accuracy by epoch") if logged else paragraph(NO_LOGS)
        sections.append(section(f"{name}: {title.lower()}", curves, *[paragraph(GUIDE)] * scored, table(header, rows)))
    return join(sections)


def member_lines(members: list[TrainedMember]) -> list[str]:
    """Return a sentence on each member whose kept epoch is known, under the number that runs give it."""
    lines = []
    for number, member in enumerate(members):
        if kept := member.kept:
            line = f"Member {number}: epoch {kept.epoch} is kept, with validation loss {kept.validation_loss:.3f}"
            line += f" and accuracy {kept.validation_accuracy:.1%}."
            if member.score and member.score.excess is not None:
                line += f" Its plans cost {member.score.excess:+.1%} against the labels."
            lines.append(line)
    return lines


def evaluation_lines(found: Evaluation) -> list[str]:
    """Return an evaluation as text, padded by hand, as Rich would cut a table short in a narrow terminal."""
    lines = []
    if found.instances:
        named = {f"member {k}": score for k, score in enumerate(found.members)} | {"ensemble": found.ensemble}
        rows = [["", *SCORE_HEADER], *([name, *_score_cells(score)] for name, score in named.items())]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        lines += [f"Train lengths, on {found.instances:,} calm instances:"]
        lines += ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:]), row[-1]]) for row in rows]
        lines += ["The ensemble takes each instance's cheapest member, and is feasible where any member is."]
    if found.blockages:
        lines += [
            f"Cancellations, in {found.blockages:,} blockages: it finds {_share(found.found)} of the labels', "
            f"and {_share(found.right)} of its own are the labels' too."
        ]
    return lines


def _kept_cells(member: TrainedMember) -> list[str]:
    kept = member.kept
    cells = [str(kept.epoch), f"{kept.validation_loss:.4g}"] if kept else [UNKNOWN] * 2
    return cells + (
        _score_cells(member.score) if member.score else [_share(kept.validation_accuracy if kept else None)]
    )


def _score_cells(score: Score) -> list[str]:
    reasons = ", ".join(f"{reason} {count:,}" for reason, count in score.failures.items())
    excess = UNKNOWN if score.excess is None else f"{score.excess:+.1%}"
    return [_share(score.accuracy), _share(score.feasible), _share(score.repaired), excess, reasons or UNKNOWN]


def _share(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:.1%}"


def _curves(members: list[TrainedMember]) -> bytes:
    figure = Figure(figsize=(WIDTH_IN, 4.4), dpi=DPI, layout="constrained")
    colours = [GROUP_COLOURS[number % len(GROUP_COLOURS)] for number in range(len(members))]
    for axes, figure_name in zip(figure.subplots(1, 2), ("loss", "accuracy"), strict=True):
        for member, colour in zip(members, colours, strict=True):
            if log := member.log:
                axes.plot(log["epoch"], log[f"train_{figure_name}"], color=colour, linestyle=":", linewidth=1)
                axes.plot(log["epoch"], log[f"validation_{figure_name}"], color=colour)
                if kept := member.kept:
                    axes.scatter(kept.epoch, getattr(kept, f"validation_{figure_name}"), color=colour, zorder=3)
        axes.set(xlabel="Epoch", ylabel=figure_name.capitalize())
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.grid(color="#dde2e8")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    named = colours if 1 < len(members) <= len(GROUP_COLOURS) else []
    keys = [Line2D([], [], color=colour, label=f"member {number}") for number, colour in enumerate(named)]
    keys += [
        Line2D([], [], color="grey", linestyle=":", label="training"),
        Line2D([], [], color="grey", label="validation"),
    ]
    keys += [Line2D([], [], color="grey", marker="o", linestyle="", label="epoch kept")]
    figure.legend(handles=keys, loc="outside lower center", ncols=7, frameon=False)
    figure.savefig(png := BytesIO(), format="png", dpi=DPI)
    return png.getvalue()
