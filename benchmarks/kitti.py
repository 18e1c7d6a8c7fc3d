"""HOTA on KITTI's validation set, by TrackEval: `python -m benchmarks.kitti FOLDER DETECTIONS`.

FOLDER is KITTI tracking's `training`, with label_02/ and calib/. DETECTIONS holds PointRCNN's, as
AB3DMOT ships them: pointrcnn_Car_val/0001.txt and so on. It needs the extra bench-kitti.

KITTI scores boxes in the image. They are made in two ways:

- projected: the track's own box, with its smoothed centre, heading and size, through the camera;
- detections': each match's own image box, interpolated across the misses.
"""

import argparse
import itertools
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from rfls_ros import Parameters, Track, smooth_scans
from rfls_ros.estimation.arrays import Floats
from rfls_ros.parameters.values import auto_values

VALIDATION = [f"{n:04}" for n in (1, 6, 8, 10, 12, 13, 14, 15, 16, 18, 19)]  # as AB3DMOT has it
CLASSES, SCORED = ("Car", "Pedestrian", "Cyclist"), ("car", "pedestrian")
STREAMS = {"in one stream": [CLASSES], "each apart": [[name] for name in CLASSES[:2]]}
SETTINGS = {"measurement.min_score": 2, "outputs.orientation": "smoothed"}
LEAST_SCORE = 0.3  # of the rows that are reported
RATE = 10  # Hz
NEAREST = 0.1  # metres before the camera, at which a box is cut off
# A detection's columns. Its place is the middle of its floor, with x right, y down and z ahead.
FRAME, SCORE, HEIGHT, WIDTH, LENGTH, TURN = 0, 6, 7, 8, 9, 13
IMAGE_BOX, PLACE = slice(2, 6), slice(10, 13)
TO_CAMERA = np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]])  # from x ahead, y left and z up
CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))


def read_detections(folder: Path, sequence: str, names: Sequence[str]) -> tuple[Floats, list[str]]:
    files = [folder / f"pointrcnn_{name}_val" / f"{sequence}.txt" for name in names]
    parts = [np.loadtxt(file, delimiter=",", ndmin=2).reshape(-1, 15) for file in files]
    rows, labels = np.vstack(parts), np.repeat(names, list(map(len, parts)))
    order = np.argsort(rows[:, FRAME], kind="stable")
    return rows[order], labels[order].tolist()


def boxes_of(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """The centres, sizes and yaws on ROS's axes."""
    centres = rows[:, PLACE] @ TO_CAMERA + np.outer(rows[:, HEIGHT], [0, 0, 0.5])
    return centres, rows[:, [LENGTH, WIDTH, HEIGHT]], -rows[:, TURN] - np.pi / 2


def tracked(rows: Floats, labels: list[str], frames: int) -> Track:
    centres, sizes, yaws = boxes_of(rows)
    return smooth_scans(
        1 + rows[:, FRAME] / RATE,
        centres,
        auto_values(Parameters()) | SETTINGS,
        scores=rows[:, SCORE],
        labels=labels,
        sizes=sizes,
        orientations=np.column_stack([0 * yaws, 0 * yaws, np.sin(yaws / 2), np.cos(yaws / 2)]),
        scan_times=1 + np.arange(frames) / RATE,
    )


def projected(centres: Floats, sizes: Floats, yaws: Floats, camera: Floats) -> Floats:
    """Left, top, right and bottom of each box's corners, in pixels."""
    corners = CORNERS * sizes[:, None]
    flat = (corners[..., 0] + 1j * corners[..., 1]) * np.exp(1j * yaws)[:, None]
    points = centres[:, None] + np.dstack([flat.real, flat.imag, corners[..., 2]])
    points[..., 0] = np.maximum(points[..., 0], NEAREST)
    pixels = points @ TO_CAMERA.T @ camera[:, :3].T + camera[:, 3]
    pixels = pixels[..., :2] / pixels[..., 2:]
    return np.hstack([pixels.min(axis=1), pixels.max(axis=1)])


def image_boxes(track: Track, rows: Floats, camera: Floats) -> dict[str, Floats]:
    yaws = 2 * np.arctan2(track.orientations[:, 2], track.orientations[:, 3])
    corner = rows[:, IMAGE_BOX][:, 2:].max(axis=0)  # the detections' boxes end at the image's edge
    ours = np.clip(projected(track.positions, track.sizes, yaws, camera), 0, np.tile(corner, 2))
    at = dict(zip(map(tuple, boxes_of(rows)[0]), rows[:, IMAGE_BOX], strict=True))
    theirs = np.array([at.get(tuple(place), [np.nan] * 4) for place in track.measurements])
    keys, times = np.array(track.keys), track.times
    for key, side in itertools.product(set(track.keys), range(4)):
        own = keys == key
        hits = own & np.isfinite(theirs[:, side])
        theirs[own, side] = np.interp(times[own], times[hits], theirs[hits, side])
    return {"projected": ours, "detections'": theirs}


def lines_of(track: Track, boxes: Floats, prefix: int) -> Iterator[str]:
    """In KITTI's format, where only the frame, id, class, image box and score count."""
    frames = np.rint((track.times - 1) * RATE).astype(int)
    columns = frames, track.keys, track.labels, boxes, track.scores
    for frame, key, label, box, score in zip(*columns, strict=True):
        if score >= LEAST_SCORE and (box[2:] > box[:2]).all():
            numbers = " ".join(f"{side:.2f}" for side in box)
            yield f"{frame} {prefix}{key} {label} 0 0 0 {numbers} 0 0 0 0 0 0 0 {score:.3f}\n"


def write_results(folder: Path, detections: Path, sequence: str, scratch: Path) -> int:
    """Write each variant's tracks as TrackEval reads them. Returns the number of frames."""
    truth = Path(shutil.copy(folder / "label_02" / f"{sequence}.txt", scratch / "label_02"))
    last = read_detections(detections, sequence, CLASSES)[0][-1, FRAME]
    frames = 1 + int(max(last, np.loadtxt(truth, usecols=0).max()))
    calibration = (folder / "calib" / f"{sequence}.txt").read_text()
    camera = np.array(calibration.partition("P2:")[2].split()[:12], float).reshape(3, 4)
    for stream, groups in STREAMS.items():
        texts = {"projected": "", "detections'": ""}
        for prefix, names in enumerate(groups, 1):
            rows, labels = read_detections(detections, sequence, names)
            if len(rows) and len(track := tracked(rows, labels, frames)):
                for way, boxes in image_boxes(track, rows, camera).items():
                    texts[way] += "".join(lines_of(track, boxes, prefix))
        for way, text in texts.items():
            file = scratch / "trackers" / f"{stream}, {way}" / "data" / f"{sequence}.txt"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text)
    return frames


def hota_rows(scratch: Path) -> Iterator[list[str]]:
    from trackeval.datasets import Kitti2DBox
    from trackeval.eval import eval_sequence
    from trackeval.metrics import HOTA

    paths = {"GT_FOLDER": str(scratch), "TRACKERS_FOLDER": str(scratch / "trackers")}
    dataset, metric = Kitti2DBox(paths | {"PRINT_CONFIG": False}), HOTA()
    for name in sorted(dataset.tracker_list, reverse=True):
        scores = {
            sequence: eval_sequence(sequence, dataset, name, SCORED, [metric], ["HOTA"])
            for sequence in dataset.seq_list
        }
        totals = [
            metric.combine_sequences({s: v[c]["HOTA"] for s, v in scores.items()}) for c in SCORED
        ]
        yield [*name.split(", "), *(f"{100 * total['HOTA'].mean():.1f}" for total in totals)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("detections", type=Path, metavar="DETECTIONS")
    parser.add_argument("--sequences", nargs="+", default=VALIDATION, metavar="NNNN")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        (scratch := Path(name)).joinpath("label_02").mkdir()
        lines = []
        for sequence in arguments.sequences:
            try:
                frames = write_results(arguments.folder, arguments.detections, sequence, scratch)
            except OSError as error:
                parser.error(str(error))
            lines.append(f"{sequence} empty 000000 {frames:06}\n")
        (scratch / "evaluate_tracking.seqmap.training").write_text("".join(lines))
        print_table("HOTA", ["classes", "image boxes", "cars", "pedestrians"], hota_rows(scratch))


if __name__ == "__main__":
    main()
