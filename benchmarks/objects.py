"""The tracks' sizes, headings and classes: `python -m benchmarks.objects FOLDER`.

FOLDER holds a folder for each sequence, with detections.csv (time_s, x, y, z, length, width,
height, yaw, score, class) and truth.csv (the same with id, and no score). The output is Markdown.
"""

import argparse
import io
import tempfile
from collections import defaultdict
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from benchmarks.common import print_table
from rfls_ros.analysis.identity import score_identity
from rfls_ros.cli.main import main as rfls

MIN_SCORE, GATE = 2, 1.5  # PointRCNN's logit; metres
SETTINGS = ["targets.enabled:=true", "targets.associate:=true", "outputs.orientation:=smoothed"]

Table = dict[str, np.ndarray]


def read(path: Path) -> Table:
    rows = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    table = {name: rows[name] for name in rows.dtype.names}
    table["scan"] = np.rint(1000 * table.get("time_s", table.get("stamp"))).astype(int)
    table["place"] = np.column_stack([table["x"], table["y"]])
    table["size"] = np.column_stack([table[side] for side in ("length", "width", "height")])
    if "qw" in table:
        table["yaw"] = 2 * np.arctan2(table["qz"], table["qw"])
    return table


def tracked(detections: Path) -> Table:
    words = [w for s in (*SETTINGS, f"measurement.min_score:={MIN_SCORE}") for w in ("-p", s)]
    with tempfile.TemporaryDirectory() as folder:
        with redirect_stdout(io.StringIO()), redirect_stderr(errors := io.StringIO()):
            status = rfls(["smooth", str(detections), "--auto", "-o", f"{folder}/t.csv", *words])
        if status:
            raise SystemExit(errors.getvalue())
        return read(Path(folder, "t.csv"))


def by_scan(table: Table) -> dict[int, np.ndarray]:
    rows = defaultdict(lambda: np.empty(0, int))
    return rows | {scan: np.flatnonzero(table["scan"] == scan) for scan in np.unique(table["scan"])}


def matches(table: Table, truth: Table) -> np.ndarray:
    """The rows of the table, and those of the truth, that are paired within the gate."""
    pairs, true_rows = [], by_scan(truth)
    for scan, rows in by_scan(table).items():
        distances = cdist(table["place"][rows], truth["place"][true_rows[scan]])
        chosen = zip(
            *linear_sum_assignment(np.where(distances <= GATE, distances, 1e6)), strict=True
        )
        pairs += [(rows[i], true_rows[scan][j]) for i, j in chosen if distances[i, j] <= GATE]
    return np.transpose(pairs)


def errors(table: Table, truth: Table) -> np.ndarray:
    """The RMSE of the size in metres and of the heading in degrees; the share of right classes."""
    own, true = matches(table, truth)
    turn = np.angle(np.exp(1j * (table["yaw"][own] - truth["yaw"][true])), deg=True)
    size = np.linalg.norm(table["size"][own] - truth["size"][true], axis=1)
    right = np.mean(table["class"][own] == truth["class"][true])
    return np.array([np.sqrt(np.mean(size**2)), np.sqrt(np.mean(turn**2)), right])


def idf1(tracks: Table, truth: Table) -> float:
    def frames(table: Table, name: str) -> dict[int, dict]:
        scans = by_scan(table).items()
        return {s: {table[name][row]: table["place"][row] for row in rows} for s, rows in scans}

    return score_identity(frames(truth, "id"), frames(tracks, "target"), GATE).idf1


def separation(tracks: Table, truth: Table) -> float:
    """How often a row on a true object has a higher score than a row on none: the ROC's area."""
    own, count = matches(tracks, truth)[0], len(tracks["score"])
    wins = rankdata(tracks["score"])[own].sum() - len(own) * (len(own) + 1) / 2
    return wins / (len(own) * (count - len(own))) if len(own) < count else np.nan


def figures(folder: Path) -> list[float]:
    """The size's and the heading's error over the detections', and then the others above."""
    truth, raw = read(folder / "truth.csv"), read(folder / "detections.csv")
    strong = {name: column[raw["score"] >= MIN_SCORE] for name, column in raw.items()}
    tracks = tracked(folder / "detections.csv")
    ours, theirs = errors(tracks, truth), errors(strong, truth)
    return [*(ours / theirs)[:2], ours[2], idf1(tracks, truth), separation(tracks, truth)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    folder = parser.parse_args().folder
    results = {p.parent.name: figures(p.parent) for p in sorted(folder.glob("*/detections.csv"))}
    if not results:
        parser.error(f"{folder} has no <sequence>/detections.csv")
    results["mean"] = np.mean(list(results.values()), axis=0).tolist()
    header = ["sequence", "size error", "heading error", "class right", "IDF1", "score's ROC area"]
    rows = ([name, *(f"{value:.3f}" for value in row)] for name, row in results.items())
    print_table("The errors are RMSEs, over the detections' own", header, rows)


if __name__ == "__main__":
    main()
