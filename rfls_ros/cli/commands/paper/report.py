"""The figures, tables and summary of one experiment."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rfls_ros.errors import InputError
from rfls_ros.recordings.output import atomic_output, check_output

_SUMMARY = "summary.txt"


class Report:
    """Collects the results, and writes them at the end as `<experiment>_<name>` in `folder`.

    Creating it fails if matplotlib is missing or a file is in the way, so before any work.
    """

    def __init__(self, folder: Path, experiment: str, names: Sequence[str], *, force: bool) -> None:
        from matplotlib.figure import Figure

        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, but the output must be a folder")
        folder.mkdir(parents=True, exist_ok=True)
        self._paths = {name: folder / f"{experiment}_{name}" for name in (_SUMMARY, *names)}
        for path in self._paths.values():
            check_output(path, force=force)
        self._force, self._new_figure = force, Figure
        self._figures: dict[str, Figure] = {}
        self._texts = {_SUMMARY: ""}

    def say(self, *lines: str) -> None:
        """Add lines to the summary."""
        self._texts[_SUMMARY] += "".join(f"{line}\n" for line in lines)

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add a CSV file."""
        stream = io.StringIO()
        csv.writer(stream, lineterminator="\n").writerows([header, *rows])
        self._texts[name] = stream.getvalue()

    def figure(self, name: str, rows: int, columns: int) -> Any:
        """Add a figure, and return its axes by row and column."""
        size = (1 + 5.5 * columns, 0.8 + 3.4 * rows)
        self._figures[name] = self._new_figure(figsize=size, constrained_layout=True)
        return self._figures[name].subplots(rows, columns, squeeze=False)

    def save(self) -> None:
        """Write every file, and print the summary."""
        for name, path in self._paths.items():
            with atomic_output(path, force=self._force) as draft:
                if name in self._figures:
                    self._figures[name].savefig(draft, dpi=120)
                else:
                    draft.write_text(self._texts[name], encoding="utf-8")
        print(self._texts[_SUMMARY])
        print(*(f"wrote {path}" for path in self._paths.values()), sep="\n")
