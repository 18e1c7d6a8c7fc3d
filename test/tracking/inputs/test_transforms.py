"""Measurements from a moving robot."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rfls_ros import InputError, Parameters
from rfls_ros.tracking.inputs.transforms.transformer import MAX_WAITING
from rfls_ros.tracking.measurements import Batch, Measurement, Transform
from rfls_ros.tracking.pipeline import Pipeline
from test.robot import SEEN, scene
from test.streams import EPOCH, SECOND, assert_same, events, stream, track


def in_arrival_order(transforms, rows):
    return sorted([*transforms, *rows], key=lambda item: item.received)


@pytest.mark.parametrize("late", [-0.2, 0.12, 0.45])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_moving_camera_gives_the_track_that_the_map_gives(dimensions, late):
    transforms, seen, in_map = scene(late=late)
    common = {"dimensions": dimensions, "outputs.orientation": "measured"}
    result = track(in_arrival_order(transforms, seen), SEEN | common)
    expected = track(in_map, common)
    assert_same(result, expected, atol=1e-9)
    assert_allclose(np.abs((result.orientations * expected.orientations).sum(axis=1)), 1)
    assert (result.frame, events(result)) == ("map", {})


def test_a_batch_is_interleaved_with_its_transforms():
    transforms, seen, in_map = scene()
    stamps, positions, _, received, frames, *_ = zip(*seen, strict=True)
    batch = Batch(np.array(stamps), np.array(positions), None, np.array(received), list(frames))
    pipeline = Pipeline(Parameters(SEEN), print, strict=True)
    first = pipeline.take_batch(replace(batch, transforms=transforms))
    assert_same(pipeline.gather([first, *pipeline.flush()]), track(in_map), atol=1e-9)


def test_a_message_s_covariance_is_rotated_and_a_planar_one_serves():
    quarter = Transform(0, "map", "laser", (0, 0, 0), (0, 0, 0.5**0.5, 0.5**0.5), True, 0)
    rows = stream(fields={"frame": "laser", "covariance": [0.1, 0, 0, 0, 0.4, 0, 0, 0, 0]})
    turned = [Measurement(m.stamp, (-m.position[1], m.position[0], 0)) for m in rows]
    result = track([quarter, *rows], SEEN)
    assert_same(result, track(turned, {"measurement.variance": [0.4, 0.1]}))
    assert events(result) == {}


def test_a_transform_later_than_the_timeout_is_counted_and_named():
    transforms, seen, _ = scene(late=0.7)
    rows, warnings = in_arrival_order(transforms, seen), []
    assert events(track(rows, SEEN)) == {"no_transform": 120}
    assert events(track(rows, SEEN | {"transforms.timeout": 0.8})) == {}
    track([*transforms[:5], seen[0]], SEEN, warnings)
    assert "the link 'odom' → 'base' is known from -0.093 s to -0.026 s" in warnings[0]


def test_a_missing_link_is_named_when_the_time_is_up():
    transforms, seen, _ = scene()
    warnings = []
    pipeline = Pipeline(Parameters(SEEN), warnings.append)
    pipeline.take_transforms(transforms[1:])
    assert pipeline.take(seen[0]) == pipeline.tick(EPOCH + SECOND // 3) == []
    assert pipeline.awaits_transforms
    pipeline.tick(EPOCH + SECOND)
    assert pipeline.counts["no_transform"] == 1 and "links 'odom' and 'map'" in warnings[0]


@pytest.mark.parametrize("count", [60, 300])
def test_a_loop_with_another_drive_uses_none_of_the_old_one(count):
    transforms, seen, in_map = scene(count)
    moved = [t._replace(translation=np.add(t.translation, 5)) for t in transforms[2:]]
    first = in_arrival_order([*transforms[:2], *moved], seen)
    second = in_arrival_order(scene(count, late=-0.1).transforms[2:], seen)
    result = track(first + [m._replace(received=m.received + 20 * SECOND) for m in second], SEEN)
    assert events(result) == {"restart_rewind": 1}
    assert_allclose(result.means[count:], track(in_map).means, atol=1e-9)


def test_sensors_in_different_frames_are_fused_however_late_the_transforms():
    transforms, seen, in_map = scene(late=0.4)  # longer than the reorder window
    other = [m._replace(received=m.stamp + 5) for m in stream(seed=3, fields={"sensor": 1})]
    pipeline, states = Pipeline(Parameters(SEEN | {"sensors.b.topic": "b"}), print), []
    for item in in_arrival_order(transforms, seen + other):
        is_transform = isinstance(item, Transform)
        states += pipeline.take_transforms([item]) if is_transform else pipeline.take(item)
        states += pipeline.tick(item.received)
    expected = track(in_arrival_order([], in_map + other), {"sensors.b.topic": "b"})
    assert_same(pipeline.gather(states + pipeline.flush()), expected, atol=1e-9)


def test_waiting_is_bounded_when_time_stands_still():
    pipeline = Pipeline(Parameters(SEEN), lambda _: None)
    for row in stream(MAX_WAITING + 9, fields={"received": EPOCH, "frame": "lost"}):
        pipeline.take(row)
    assert (pipeline.counts["pending"], pipeline.counts["no_transform"]) == (MAX_WAITING, 9)


def test_without_transforms_the_warning_points_to_them():
    warnings = []
    track(scene(5).seen, {"frame": "map"}, warnings)
    assert "transforms.enabled" in warnings[0]
    with pytest.raises(InputError, match="needs frame"):
        Parameters({"transforms.enabled": True})
