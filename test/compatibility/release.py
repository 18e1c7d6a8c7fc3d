"""What a release offers, found through its public names alone, so that any version can be asked.

To hold later versions to a release, build a checkout of it, and in that checkout run
`PYTHONPATH=. python THIS_FILE NEW_FOLDER`, with the new folder beside this file.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import os
import shutil
import sys
from pathlib import Path
from unittest import mock

import numpy as np

import rfls_ros
from rfls_ros.cli.main import main
from rfls_ros.ros.launch_arguments import ARGUMENTS

# Each writes the file that is its key. They run in order, in the release's folder.
COMMANDS = {
    "worst.csv": "simulate --rate 50 --samples 25 --seed 1",
    "worst_bag": "simulate --rate 50 --samples 25 --seed 1",
    "track.csv": "smooth worst_bag",
    "track.tum": "smooth worst_bag",
    "track.mcap": "smooth worst_bag",
    "track.db3": "smooth worst_bag",
    "track_bag": "smooth worst_bag",
    "space.csv": "smooth uneven.csv -p dimensions:=3 -p model.order:=3 -p lag:=6",
    "paper.csv": "smooth uneven.csv --params paper.yaml",
    "uwb.csv": "smooth uneven.csv --params uwb.yaml",
    "gps.csv": "smooth fixes.csv --params gps.yaml",
    "gps.mcap": "smooth fixes.csv --params gps.yaml",
    "targets.csv": "smooth track.mcap -p targets.enabled:=true -p lag:=4",
    "measured.csv": "smooth poses.csv -p outputs.orientation:=measured -p measurement.axes:=y,x,-z",
    "measured.tum": "smooth poses.csv -p outputs.orientation:=measured -p dimensions:=3",
    "course.csv": "smooth poses.csv -p outputs.orientation:=course -p measurement.variance:=0.01",
    "course.mcap": "smooth track.csv -p outputs.orientation:=course -p measurement.variance:=0.01",
    "drift.csv": "smooth uneven.csv -p measurement.drift_variance:=0.5 -p lag:=4",
}
# Their files must stay readable, but their numbers may improve.
LEARNING = {
    "tuned.yaml": "tune uneven.csv",
    "auto.csv": "smooth uneven.csv --auto",
    "associated.csv": "smooth worst.csv -p targets.enabled:=true -p targets.associate:=true",
}


def measured():
    """An uneven circle with an outlier, and a pause that restarts the track."""
    rng = np.random.default_rng(0)
    times = 10 + np.cumsum(rng.lognormal(-2.5, 0.5, 60)) + 100 * (np.arange(60) > 50)
    positions = np.column_stack([np.cos(times), np.sin(times), times % 100 / 9])
    positions += rng.normal(0, 0.1, positions.shape)
    positions[35] += 30
    return times.round(6), positions.round(6)


def run(words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(words) == 0
    return printed.getvalue()


def signature_of(function):
    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, _default(p.default)] for p in parameters]


def _default(value):
    if value is inspect.Parameter.empty:
        return None
    return value.__name__ if callable(value) else repr(value)


def names():
    """Each public name and member, with its parameters if it is a function."""
    found = {}
    for name in rfls_ros.__all__:
        value = getattr(rfls_ros, name)
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        found[name] = [] if is_error else signature_of(value)
        if inspect.isclass(value) and not is_error:
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            for member in {*dir(value), *(field.name for field in fields)}:
                own = getattr(value, member, None)
                is_ours = str(getattr(own, "__module__", "")).startswith("rfls_ros")
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = signature_of(own) if is_ours else []
    return dict(sorted(found.items()))


def options(words=()):
    """Each option of each subcommand: its default, whether it is required, and its choices."""
    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse_args,
        contextlib.redirect_stdout(io.StringIO()),
    ):
        main(words)
    parser = parse_args.call_args[0][0]
    for word in words:
        parser = _commands(parser)[word]
    found = {
        " ".join([*words, name]): [str(action.default), action.required, list(action.choices or ())]
        for action in parser._actions
        for name in action.option_strings or [f"<{action.metavar or action.dest}>"]
        if name not in ("-h", "--help")
    }
    for word in _commands(parser):
        found |= options([*words, word])
    return found


def _commands(parser):
    return next((a.choices for a in parser._actions if a.nargs == argparse.PARSER), {})


def numbers(times, positions):
    """Results of the Python API and of `rfls evaluate`."""
    variances = np.linspace(0.01, 0.1, 30)[:, None, None] * [[1, 0.5], [0.5, 2]]
    track = rfls_ros.smooth(times[:30], positions[:30, :2], {"lag": 8}, covariances=variances)
    sensors = {"sensors.b": {"topic": "b", "variance": 0.1, "time_offset": -0.01}}
    tracker = rfls_ros.Tracker({"lag": 3, "targets.enabled": True} | sensors)
    states = []
    for i in range(20):
        source = {"key": "pq"[i % 2], "sensor": None if i % 3 else "b"}
        states += tracker.update(round(times[i] * 1e9), positions[i, :2], **source)
    states += [tracker.latest("p"), *tracker.flush()]

    def model_of(alpha):
        return rfls_ros.LinearModel.from_covariances([[alpha[0]]], [[alpha[1]]], [[1]], [[0.1]])

    model, prior, y = model_of([0.9, 0.5]), [[1]], positions[:20, :1]
    estimate = rfls_ros.Smoother(model, [0], prior, lag=3, tolerance=0.01).run(y)
    worst = rfls_ros.LeastFavorableModel(model, prior, lag=2, tolerance=0.01, samples=10)
    gains = rfls_ros.smoother_gains(model, prior, lag=2, samples=10)
    fit = rfls_ros.estimate_parameters(model_of, [0.5, 1], y, [0], prior, max_iterations=200)
    table = run(["evaluate", "--rate=100", "--lag=5", "--tolerance=0.001"]).splitlines()
    found = {
        "smooth": [track.means, track.covariances[-9], track.thetas, track.weights],
        "Tracker": [[state.mean for state in states], [state.stamp / 1e9 for state in states]],
        "singer_model": [rfls_ros.singer_model(rfls_ros.Parameters(), 0.1)[0].A],
        "Smoother": [estimate.mean, estimate.least_favorable_covariance, estimate.theta],
        "evaluate_smoother": [rfls_ros.evaluate_smoother(worst, gains).covariances],
        "estimate_parameters": [fit.parameters],
        "rfls evaluate": [row.split() for row in table if row.split()[:1] == ["5"]],
    }
    return {name: [float(x) for a in arrays for x in np.ravel(a)] for name, arrays in found.items()}


def record(folder):
    configs = list(Path(rfls_ros.__file__).parents[1].glob("config/*.yaml"))
    folder.mkdir()
    os.chdir(folder)
    for config in configs:
        shutil.copy(config, ".")
    times, positions = measured()
    fixes = [48, 11, 500] + positions[:20] * [1e-4, 1e-4, 1]
    turns = np.column_stack([np.outer(np.sin(times), [0.6, 0, 0.8]), np.cos(times)])
    for name, header, rows in [
        ("poses.csv", "time_s,x,y,z,qx,qy,qz,qw", np.column_stack([times, positions, turns])[:30]),
        ("uneven.csv", "time_s,x,y,z", np.column_stack([times, positions])),
        ("fixes.csv", "time_s,latitude,longitude,altitude", np.column_stack([times[:20], fixes])),
    ]:
        np.savetxt(name, rows, "%.9f", ",", header=header, comments="")
    for output, command in (COMMANDS | LEARNING).items():
        run([*command.split(), "-o", output])
    facts = {"names": names(), "options": options(), "numbers": numbers(times, positions)}
    facts["launch"] = {name: default for name, (default, _) in ARGUMENTS.items()}
    for name, entries in (facts | {"parameters": dict(rfls_ros.Parameters())}).items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        Path(f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
