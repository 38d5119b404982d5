"""Line plots of curves."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..files.stored import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plain(text: str) -> str:
    """Text that matplotlib prints as it is."""
    return text.replace("$", r"\$")


def save_figure(figure: "Figure", path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:] if path.suffix in (".svg", ".pdf") else "png", dpi=120)
    write_atomically(path, image.getvalue())


def plot_lines(
    path: Path, x: ArrayLike, lines: Mapping[str, ArrayLike], title: str, xlabel: str, ylabel: str
) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    handles = [axes.plot(x, y)[0] for y in lines.values()]
    axes.legend(handles, map(plain, lines))
    axes.set(title=plain(title), xlabel=xlabel, ylabel=ylabel)
    axes.grid(alpha=0.3)
    save_figure(figure, path)
