"""Axes, and messages that hold lists."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from rfls_ros import InputError, Parameters, smooth
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.lists import MAX_SCAN, Scans
from rfls_ros.tracking.measurements import EMPTY, Measurement
from test.streams import SECOND, assert_same, circle, events, stream, track


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("signs", [(1, -1, 1), (1, 1, 1)])
def test_axes_move_the_position_the_covariance_and_the_orientation(order, signs):
    M = np.eye(3)[list(order)] * np.array(signs)[:, None]
    axes = ",".join("-" * (sign < 0) + "xyz"[axis] for axis, sign in zip(order, signs, strict=True))
    C, turn = np.array([[3, 1, 0.5], [1, 2, 0], [0.5, 0, 1]]), Rotation.from_rotvec([0.1, 0.5, 0.9])
    stamps, points, _ = circle(100, start=SECOND)
    expected = smooth(stamps / SECOND, points @ M.T, covariances=[M @ C @ M.T] * 100)
    given = {"measurement.axes": axes, "dimensions": 3}
    assert_same(smooth(stamps / SECOND, points, given, covariances=[C] * 100), expected)
    fields = {"covariance": C.ravel().tolist(), "orientation": turn.as_quat().tolist()}
    result = track(
        stream(100, start=SECOND, fields=fields), given | {"outputs.orientation": "measured"}
    )
    assert_same(result, expected)
    turned = Rotation.from_quat(result.orientations[0]).as_matrix()
    moved = M @ turn.as_matrix()
    assert_allclose(turned[:, 2], moved @ M[2], atol=1e-12)  # the body's up is named as the world's
    if order[2] != 0:
        assert_allclose(turned[:, 0], moved[:, 0], atol=1e-12)  # and its nose stays its x


@pytest.mark.parametrize("axes", ["x,y", "x,x,z", "x,y,w", "--x,y,z", ""])
def test_bad_axes_are_refused(axes):
    with pytest.raises(InputError, match="x, y and z once each"):
        Parameters({"measurement.axes": axes})


def lists(keys):
    return [
        m._replace(key=key, following=len(keys) - 1 - item, position=np.add(m.position, 9 * item))
        for m in stream(30)
        for item, key in enumerate(keys)
    ]


def test_a_list_of_one_is_a_measurement_and_an_empty_one_is_nothing():
    empty = Measurement(5, (np.nan,) * 3, kind=EMPTY, following=0)
    result = track([empty, *lists([""]), empty])
    assert_same(result, track(stream(30)), atol=0)
    assert result.counts["received"] == 30 and events(result) == {}


@pytest.mark.parametrize(("keys", "keyed"), [(["", ""], False), (["", ""], True), ("ab", False)])
def test_several_positions_never_go_into_one_track(keys, keyed):
    warnings = []
    assert events(track(lists(keys), {"targets.enabled": keyed}, warnings)) == {"unnamed": 60}
    assert "targets.enabled" in warnings[0]
    assert set(track(lists("ab"), {"targets.enabled": True}).keys) == {"a", "b"}


def test_a_scan_is_one_message_or_the_rows_of_one_stamp():
    stage = Scans(Counters(print))
    assert [len(stage.take(row)) for row in lists("abc")[:6]] == [0, 0, 1, 0, 0, 1]
    rows = [row._replace(following=-1, received=0) for row in lists("abc")[:6]]
    assert [len(stage.take(row)) for row in rows] == [0, 0, 0, 1, 0, 0]
    assert stage.release(1000) == [] and stage.pending == 3
    assert [scan.detections for scan in stage.release(SECOND)] == [rows[3:]]


@pytest.mark.parametrize("listed", [True, False])
def test_an_oversized_scan_is_refused_whole_and_the_next_is_not(listed):
    stage = Scans(counters := Counters(lambda _: None))
    sizes = {1: MAX_SCAN + 1, 2: MAX_SCAN}
    rows = [
        Measurement(stamp, (0, 0, 0), following=left if listed else -1)
        for stamp, size in sizes.items()
        for left in reversed(range(size))
    ]
    scans = [scan for row in rows for scan in stage.take(row)] + stage.drain()
    assert [(scan.stamp, len(scan.detections)) for scan in scans] == [(2, MAX_SCAN)]
    assert counters.counts["oversized_scan"] == MAX_SCAN + 1
