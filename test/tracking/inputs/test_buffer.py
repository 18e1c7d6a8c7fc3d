"""The transform buffer, against matrices multiplied out by SciPy and against a real tf2."""

import json
import os
import subprocess
import sys
from math import nan
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation, Slerp

from rfls_ros.tracking.inputs.transforms import buffer as limits
from rfls_ros.tracking.inputs.transforms.buffer import MissingLinkError, TransformBuffer
from rfls_ros.tracking.measurements import Transform
from test.streams import SECOND

EPOCH = 100 * SECOND  # ROS 1 interpolates in floating seconds, which a real date would blur
STILL = (0.0, 0.0, 0.0, 1.0)


def matrix(translation, rotation):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_quat(rotation).as_matrix(), translation
    return result


def random_tree(seed, *, wild):
    """Transforms and lookups. A `wild` tree has gaps, several roots and parents that change."""
    rng, transforms, frames = np.random.default_rng(seed), [], 9
    for child in range(1, frames):
        if wild and rng.random() < 0.1:
            continue
        static, parent = rng.random() < 0.3, rng.integers(child)
        times = [*np.arange(0, 9, rng.uniform(0.1, 1)).tolist(), 9.0]
        if wild:
            times = rng.uniform(0, 2) + np.cumsum(rng.uniform(0.01, 0.4, rng.choice([1, 30, 70])))
        times = np.array(times)
        swapped = np.argsort(times + rng.uniform(0, 0.5, len(times)))  # a little out of order
        for time in times[swapped][: 2 if static else None]:
            parent = rng.integers(child) if wild and rng.random() < 0.03 else parent
            pose = rng.normal(size=3).tolist(), Rotation.random(random_state=rng).as_quat().tolist()
            stamp = EPOCH + round(time * SECOND)
            transforms.append(Transform(stamp, f"f{parent}", f"f{child}", *pose, bool(static)))
    stamps = (EPOCH + rng.integers(0, (13 if wild else 9) * SECOND, 40)).tolist()
    stamps += [transforms[row].stamp for row in rng.integers(len(transforms), size=20)]
    pairs = (rng.choice(frames, 2, replace=False) for _ in stamps)
    return transforms, [(f"f{a}", f"f{b}", t) for (a, b), t in zip(pairs, stamps, strict=True)]


def ours(transforms, lookups):
    buffer = TransformBuffer()
    for transform in transforms:
        assert buffer.add(transform)
    for lookup in lookups:
        try:
            yield matrix(*buffer.lookup(*lookup))
        except MissingLinkError:
            yield None


def in_root(transforms, frame, stamp):
    own = [t for t in transforms if t.child == frame]
    if not own:
        return np.eye(4)
    if own[0].static:
        step = matrix(own[-1].translation, own[-1].rotation)
    else:
        own.sort()
        times, at = [t.stamp - EPOCH for t in own], stamp - EPOCH
        place = [np.interp(at, times, axis) for axis in np.array([t.translation for t in own]).T]
        turn = Slerp(times, Rotation.from_quat([t.rotation for t in own]))([at])
        step = matrix(place, turn.as_quat()[0])
    return in_root(transforms, own[0].parent, stamp) @ step


@pytest.mark.parametrize("seed", range(3))
def test_lookups_are_the_product_of_interpolated_edges(seed):
    transforms, lookups = random_tree(seed, wild=False)
    for (target, source, stamp), found in zip(lookups, ours(transforms, lookups), strict=True):
        poses = (in_root(transforms, frame, stamp) for frame in (target, source))
        assert_allclose(found, np.linalg.solve(*poses), atol=1e-9)


def test_it_agrees_with_a_real_tf2_on_random_trees():
    bare = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    for python, variables in ((sys.executable, None), ("/usr/bin/python3", bare)):
        probe = [python, "-c", "import tf2_py, geometry_msgs.msg"]
        if Path(python).exists() and not subprocess.run(probe, env=variables).returncode:
            break
    else:
        pytest.skip("needs tf2_py, from ROS 2 or from Debian's python3-tf2 and python3-rospy")
    cases = [random_tree(seed, wild=True) for seed in range(60)]
    oracle = [python, Path(__file__).with_name("tf2_oracle.py")]
    output = subprocess.check_output(oracle, input=json.dumps(cases).encode(), env=variables)
    refused = []
    for case, answers in zip(cases, json.loads(output), strict=True):
        for found, answer in zip(ours(*case), answers, strict=True):
            assert (found is None) == (answer is None)
            refused.append(answer is None)
            if answer:
                assert_allclose(found, matrix(*answer), atol=1e-7)
    assert 500 < sum(refused) < len(refused) - 500


@pytest.mark.parametrize(
    "fault",
    [
        {"translation": (nan, 0, 0)},
        {"rotation": (0, 0, 0, 0)},
        {"rotation": (0, 0, nan, 1)},
        {"parent": ""},
        {"child": "/a"},
    ],
)
def test_an_invalid_transform_is_refused(fault):
    valid = Transform(0, "a", "b", (1, 0, 0), STILL)
    assert TransformBuffer().add(valid) and not TransformBuffer().add(valid._replace(**fault))


def test_a_cycle_is_a_missing_link():
    buffer = TransformBuffer()
    for parent, child in ("ab", "ba"):
        buffer.add(Transform(0, parent, child, (1, 0, 0), STILL, True))
    with pytest.raises(MissingLinkError, match="nothing links"):
        buffer.lookup("map", "a", 0)


def test_one_stamp_far_ahead_does_not_end_an_edge():
    buffer = TransformBuffer()
    for second in (0, 1, 9999, 2, 3):
        buffer.add(Transform(second * SECOND, "/a", "b", (second, 0, 0), STILL))
    assert buffer.lookup("a", "b", 5 * SECOND // 2).translation[0] == 2.5


def test_endless_new_frames_push_out_none_that_is_in_use(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EDGES", 50)
    buffer = TransformBuffer()
    buffer.add(Transform(5, "map", "camera", (1, 0, 0), STILL))
    buffer.lookup("map", "camera", 5)
    for number in range(500):
        buffer.add(Transform(5, "map", f"tag{number}", (0, 0, 0), STILL))
    assert buffer.lookup("map", "camera", 5).translation[0] == 1
    with pytest.raises(MissingLinkError):
        buffer.lookup("map", "tag400", 5)


@pytest.mark.parametrize("second", [0, 1, 2])
def test_of_two_transforms_with_one_stamp_the_last_holds(second):
    edges = [Transform(EPOCH + i * SECOND // 10, "a", "b", (1, 0, 0), STILL) for i in range(3)]
    again = edges[second]._replace(translation=(5, 0, 0))
    (found,) = ours([*edges, again], [("a", "b", again.stamp)])
    assert found[0, 3] == 5
