import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rfls_ros.recordings.messages.odometry import odometry_covariances, odometry_parts


@pytest.mark.parametrize(("order", "dimensions"), [(2, 2), (2, 3), (3, 2), (3, 3)])
def test_odometry_covariances(order, dimensions):
    n = order * dimensions
    states = np.arange(2.0 * n * n).reshape(2, n, n)
    for derivative, laid_out in enumerate(odometry_covariances(states, order)):
        expected = 1e6 * np.eye(6)
        for i, j in np.ndindex(dimensions, dimensions):
            expected[i, j] = states[1, i * order + derivative, j * order + derivative]
        assert laid_out[1].tolist() == expected.ravel().tolist()
        assert odometry_covariances(states[1], order)[derivative].tolist() == laid_out[1].tolist()


def test_the_twist_is_turned_into_the_child_frame():
    generator = np.random.default_rng(0)
    means, roots, turns = (generator.normal(size=shape) for shape in [(5, 6), (5, 6, 6), (5, 4)])
    covariances = roots @ roots.transpose(0, 2, 1)
    back = Rotation.from_quat(turns).inv().as_matrix()
    turns[3], turns[4], back[3:] = 0, np.nan, np.eye(3)
    velocities, pose, twist = odometry_parts(means, covariances, 2, turns)
    assert velocities[:, :3] == pytest.approx((back @ means[:, 1::2, None])[..., 0])
    assert not velocities[:, 3:].any()
    expected = back @ covariances[:, 1::2, 1::2] @ back.transpose(0, 2, 1)
    assert twist.reshape(5, 6, 6)[:, :3, :3] == pytest.approx(expected)
    assert pose.tolist() == odometry_covariances(covariances, 2)[0].tolist()
    assert odometry_parts(means[1], covariances[1], 2, turns[1])[2] == pytest.approx(twist[1])
