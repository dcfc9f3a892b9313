"""Tables and plots for docs/results.md, and their places on that page."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

# Told apart by marker and dash as well as by colour.
STYLE = {
    "axes.prop_cycle": matplotlib.cycler(
        color=["#0072b2", "#d55e00", "#009e73", "#555555", "#cc79a7"], marker=list("os^xD"),
        linestyle=["-", "--", "-.", ":", "-"]),
    "axes.grid": True, "axes.axisbelow": True, "grid.alpha": 0.3, "font.size": 9,
    "axes.spines.top": False, "axes.spines.right": False, "lines.markersize": 4,
    "legend.frameon": False, "svg.fonttype": "none", "svg.hashsalt": "microcast",
}
LEGEND_INCHES = 0.279


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "".join("| " + " | ".join(map(str, row)) + " |\n"
                   for row in [head, ["---"] * len(head), *rows]) + "\n"


class Page:
    """A Markdown file whose sections stand between "<!-- begin NAME -->" and its "end"."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def replace(self, name: str, text: str) -> None:
        begin, end = f"<!-- begin {name} -->\n", f"<!-- end {name} -->"
        page, count = re.subn(f"{begin}.*?{end}", lambda _: f"{begin}\n{text.strip()}\n\n{end}",
                              self.path.read_text(), flags=re.DOTALL)
        if count != 1:
            raise ValueError(f"{self.path} has no one place for {name}")
        self.path.write_text(page)

    @contextmanager
    def plot(self, name: str, panels: int, rows: int = 1,
             inches: tuple[float, float] = (3.3, 3.1)) -> Iterator[list]:
        """Rows of axes side by side, saved with one legend for all: that of the first."""
        with matplotlib.rc_context(STYLE):
            figure = Figure((max(inches[0] * panels, 5.5), inches[1] * rows), layout="constrained")
            axes = list(figure.subplots(rows, panels, squeeze=False).flat)
            yield axes
            for each in axes:
                if each.get_yscale() == "linear" and each.get_autoscaley_on():
                    each.set_ylim(bottom=0)
            legend = LEGEND_INCHES / figure.get_figheight()
            figure.get_layout_engine().set(rect=(0, legend, 1, 1 - legend))
            figure.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncol=5)
            (self.path.parent / "plots").mkdir(exist_ok=True)
            figure.savefig(self.path.parent / "plots" / f"{name}.svg", metadata={"Date": None})

    @staticmethod
    def image(name: str, description: str) -> str:
        return f"![{description}](plots/{name}.svg)\n\n"
