"""A comparison for a paper: its table in LaTeX, and its gaps and times as a vector figure."""

import re
import warnings
from io import BytesIO

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from controller.comparison.results import Comparison, about_gaps
from railbase.messages import printable
from railmpc.report.columns import PUBLISHED
from railmpc.report.picture import GROUP_COLOURS

TABLE_FILE = "railmpc-table.tex"
FIGURE_FILE = "railmpc-gaps.pdf"
MARKS = {TABLE_FILE: "% Written by railmpc", FIGURE_FILE: "%PDF"}
LINEAR_WITHIN = 1  # percent: beyond it the axis of gaps is logarithmic, so that `regular` does not squash the rest
_SPELT = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"}
_SPELT |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}


def latex_table(comparison: Comparison) -> str:
    """Return a `tabular` that needs the package booktabs."""
    heads = [["", *(column.over for column in PUBLISHED)], ["approach", *(column.title for column in PUBLISHED)]]
    rows = [[result.approach, *(column.of(result) for column in PUBLISHED)] for result in comparison.approaches]
    head, body = ([" & ".join(map(_escaped, row)) + r" \\" for row in part] for part in (heads, rows))
    about = f"{comparison.case}, {'open' if comparison.open_loop else 'closed'} loop. {about_gaps(comparison)}"
    comments = f"{MARKS[TABLE_FILE]}. It needs \\usepackage{{booktabs}}.", f"% {printable(about)}"
    begin = rf"\begin{{tabular}}{{l{'r' * len(PUBLISHED)}}}"
    return "\n".join([*comments, begin, r"\toprule", *head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])


def _escaped(text: str) -> str:
    if text == "-":
        return "--"
    text = re.sub(r"[\\~^±<>|\[\]*&%$#_{}]", lambda found: _SPELT.get(found[0], "\\" + found[0]), printable(text))
    return re.sub(r"^-(?=\d)", "$-$", text)


def gaps_figure(comparison: Comparison, form: str = "pdf") -> bytes:
    """Draw each episode's gap, each approach's mean with its 95% interval, and the mean time of its steps."""
    results = comparison.approaches
    names = [printable(result.approach) for result in results]
    size_in = 6 + 0.07 * max(map(len, names)), 1.3 + 0.32 * len(results)
    file = BytesIO()
    with rc_context({"text.parse_math": False, "pdf.fonttype": 42, "font.size": 9}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size_in, layout="constrained")
        gaps, times = figure.subplots(1, 2, sharey=True, width_ratios=[2.2, 1])
        for row, result in enumerate(results):
            own = [100 * e.gap for e in comparison.episodes if e.approach == result.approach and e.gap is not None]
            gaps.plot(own, [row] * len(own), "|", color=GROUP_COLOURS[-1], alpha=0.5, markersize=11)
            if result.gap_mean is not None:
                spread = 100 * (result.gap_interval or 0)
                gaps.errorbar(
                    100 * result.gap_mean, row, xerr=spread, fmt="o", color=GROUP_COLOURS[0], capsize=3, zorder=3
                )
            if result.step_mean_s:
                times.plot(result.step_mean_s, row, "o", color=GROUP_COLOURS[1])
        gaps.axvline(0, color="black", linewidth=0.6)
        gaps.set_xscale("symlog", linthresh=LINEAR_WITHIN)
        gaps.set_yticks(range(len(names)), names)
        gaps.set_ylim(len(names) - 0.5, -0.5)
        gaps.set_xlabel("Gap, %: episodes, and the mean with its 95% interval")
        if times.lines:
            times.set_xscale("log")
        times.set_xlabel("Mean time of a step, s")
        for axes in gaps, times:
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(FuncFormatter(lambda *_: ""))
            axes.grid(color="#dde2e8")
            axes.set_axisbelow(True)
        figure.suptitle(f"Gaps to {printable(comparison.reference or 'the cheapest approach on each episode')}")
        figure.savefig(file, format=form, metadata={"CreationDate": None} if form == "pdf" else None)
    return file.getvalue()
