"""A simulated robot that drives, turns and pitches, with a camera that sees one target.

The geometry is SciPy's, so it shares no code with the transform buffer.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from rfls_ros.tracking.measurements import Measurement, Transform
from test.streams import EPOCH, SECOND, circle

VARIANCES = [0.01, 0.02, 0.09]  # in the camera's axes: right, down, ahead
SEEN = {"frame": "map", "transforms.enabled": True, "measurement.variance": VARIANCES}
_MOUNT = np.array([0.2, -0.05, 0.6]), Rotation.from_euler("ZYX", [-90, 0, -90], degrees=True)
_ODOM = np.array([1.0, -2.0, 0.1]), Rotation.from_euler("z", 0.3)


class Scene(NamedTuple):
    transforms: list  # the static ones first, then in order of arrival
    seen: list  # measurements in the frame "optical", with an orientation and no covariance
    in_map: list  # the same in "map", with the covariance that VARIANCES becomes there


def scene(count=120, late=0.12):
    """Measurements at 20 Hz; odom → base at 30 Hz, `late` seconds after its stamps."""
    stamps, points, _ = circle(count, noise=0.05)
    ticks = np.arange(-3, count * 1.5 + 4) * (SECOND // 30) + 7_000_000
    t = ticks / 1e9
    places = np.column_stack([0.8 * t - 6, np.sin(t), 0.05 * np.sin(3 * t)])
    turns = Rotation.from_euler("ZYX", np.column_stack([0.9 * t, 0.2 * np.sin(2 * t), 0.1 * t]))
    transforms = [
        Transform(0, parent, child, place.tolist(), turn.as_quat().tolist(), True, EPOCH - SECOND)
        for parent, child, (place, turn) in [("map", "odom", _ODOM), ("base", "optical", _MOUNT)]
    ]
    for tick, place, turn in zip(ticks.tolist(), places.tolist(), turns.as_quat(), strict=True):
        stamp = EPOCH + int(tick)
        arrival = stamp + round(late * SECOND)
        transforms.append(Transform(stamp, "odom", "base", place, turn.tolist(), False, arrival))

    times = (stamps - EPOCH) / 1e9
    base, at = Slerp(t, turns)(times), np.column_stack([np.interp(times, t, p) for p in places.T])
    cameras = _ODOM[1] * base * _MOUNT[1]
    centres = _ODOM[0] + _ODOM[1].apply(at + base.apply(_MOUNT[0]))
    attitudes = Rotation.from_euler("ZYX", np.outer(times, [0.5, 0.1, -0.2]))
    local, facing = cameras.inv().apply(points - centres), (cameras.inv() * attitudes).as_quat()
    seen, in_map = [], []
    for row, stamp in enumerate(stamps.tolist()):
        axes = cameras[row].as_matrix()
        covariance = (axes @ np.diag(VARIANCES) @ axes.T).ravel().tolist()
        one = Measurement(stamp, local[row].tolist(), None, stamp + 1000, "optical")
        seen.append(one._replace(orientation=facing[row].tolist()))
        one = Measurement(stamp, points[row].tolist(), covariance, stamp + 1000, "map")
        in_map.append(one._replace(orientation=attitudes[row].as_quat().tolist()))
    return Scene(transforms, seen, in_map)
