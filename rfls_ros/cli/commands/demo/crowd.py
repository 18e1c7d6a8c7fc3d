"""People who cross, seen from a moving robot with misses and clutter."""

from collections import defaultdict
from pathlib import Path

from rfls_ros.analysis import crowd
from rfls_ros.analysis.identity import Frames, paths_of, score_identity
from rfls_ros.cli.commands.demo.common import save_plot, through_node
from rfls_ros.parameters.values import Parameters
from rfls_ros.recordings.reader import open_recording
from rfls_ros.recordings.writer import write_scans
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import Track

_TOPIC, _PLAYBACK, _MATCH = "/detections", 4.0, 0.5
_PARAMETERS = Parameters(
    {
        "measurement": {"topic": _TOPIC, "variance": 0.0064},
        "model.maneuver_variance": 0.05,
        "frame": crowd.FRAME,
        "transforms.enabled": True,
        "targets": {"enabled": True, "associate": True},
    }
)


def show(folder: Path) -> None:
    scene = crowd.simulate_crowd()
    write_scans(folder / "bag", _TOPIC, scene.scans, scene.transforms)
    rows = [(stamp, *row) for stamp, frame in scene.truth.items() for row in frame.items()]
    lines = [f"{stamp},{person},{x:.4f},{y:.4f}\n" for stamp, person, (x, y) in rows]
    (folder / "truth.csv").write_text("stamp,id,x,y\n" + "".join(lines), encoding="utf-8")
    people = len({person for _, person, _ in rows})
    print(
        f"Simulated data: {people} people, seen by a lidar on a robot that drives in a circle. Its "
        f"{len(scene.scans)} scans hold {len(scene.detections)} unlabelled detections.\nPeople "
        f"hide each other, {1 - crowd.DETECTED:.0%} of the rest are missed, and a scan has "
        f"{crowd.CLUTTER:g} false alarms on average.",
        flush=True,
    )
    frames: Frames = defaultdict(dict)
    for stamp, key, position in through_node(folder, _PARAMETERS, _offline(folder), _PLAYBACK):
        frames[stamp][key] = position
    found, tracks = score_identity(scene.truth, frames, _MATCH), len(paths_of(frames))
    scores = f"{tracks} tracks, IDF1 {found.idf1:.3f}, MOTA {found.mota:.3f}"
    print(f"Against the truth, within {_MATCH:g} m: {scores}, {found.switches} id switches")
    save_plot(folder / "crowd.png", lambda path: _plot(path, scene, frames, scores))


def _offline(folder: Path) -> Track:
    pipeline = Pipeline(_PARAMETERS, print, strict=True)
    with open_recording(folder / "bag", [_TOPIC], parameters=_PARAMETERS) as recording:
        return pipeline.take_all(recording.batches())


def _plot(path: Path, scene: crowd.Crowd, frames: Frames, scores: str) -> None:
    from matplotlib import cm
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5.9))
    given, found = figure.subplots(1, 2, sharex=True, sharey=True)
    given.plot(*scene.detections[:, 1:].T, ".", color="0.35", ms=2, label="detections")
    given.plot(*scene.robot.T, color="tab:red", lw=1.5, label="the robot's path")
    given.set(title=f"In: simulated detections, moved into {crowd.FRAME}", ylabel="y (m)")
    for number, points in enumerate(paths_of(scene.truth).values()):
        found.plot(*points.T, color="0.85", lw=6, label="" if number else "truth")
    for number, (key, points) in enumerate(paths_of(frames).items()):
        colour = cm.tab10(number % 10)
        found.plot(*points.T, "-o", color=colour, ms=5, markevery=[len(points) - 1])
        found.annotate(key, points[-1], (5, 4), textcoords="offset points", color=colour)
    found.set(title=f"Out: {scores}")
    for axes in (given, found):
        axes.set(xlabel="x (m)", aspect="equal")
        axes.legend(loc="upper left", markerscale=4)
    figure.savefig(path, dpi=100, bbox_inches="tight")
