"""What the plots of `rfls smooth` and `rfls tune` share. Importing it needs matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, Integers


def check_plot_path(path: Path, output: Path) -> None:
    """Refuse, before any work, a `--plot` that cannot be drawn or that is the `-o` file."""
    if path.suffix.lower()[1:] not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot draw {path}: use the extension .png, .pdf or .svg")
    if path.resolve() == output.resolve():
        raise InputError("--plot and -o name the same file")


def breaks_in(times: Floats) -> Integers:
    """The rows that follow a loop or a long gap, and that no line should join to the row before."""
    steps = np.diff(times)
    usual = np.median(steps) if len(steps) else 0
    return np.flatnonzero((steps < 0) | (steps > max(50 * usual, 5))) + 1
