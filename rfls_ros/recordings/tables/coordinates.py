"""From a format's own coordinates to those of ROS."""

from dataclasses import replace

import numpy as np

from rfls_ros.tracking.measurements import Batch


def from_earth_centred(batch: Batch) -> Batch:
    """ECEF to latitude, longitude and altitude, with covariances in east, north and up."""
    import pymap3d

    usable = (np.abs(batch.positions) < 1e9).all(axis=1) & batch.positions.any(axis=1)
    positions = np.full_like(batch.positions, np.nan)
    if usable.any():
        positions[usable] = np.column_stack(pymap3d.ecef2geodetic(*batch.positions[usable].T))
    if batch.covariances is None:
        return replace(batch, positions=positions)
    turned = [pymap3d.ecef2enuv(*axis, *positions.T[:2]) for axis in np.eye(3)]
    rotations = np.array(turned).T
    covariances = rotations @ batch.covariances @ rotations.transpose(0, 2, 1)
    return replace(batch, positions=positions, covariances=covariances)
