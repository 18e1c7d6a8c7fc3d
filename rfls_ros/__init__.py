"""Robust fixed-lag smoothing of position measurements. Importing this package needs no ROS.

The names in `__all__` are the public API. Every submodule is private.
"""

from rfls_ros.errors import InputError, UnstableToleranceError
from rfls_ros.estimation.em import ParameterFit, estimate_parameters
from rfls_ros.estimation.engine import Estimate
from rfls_ros.estimation.evaluation import Evaluation, evaluate_smoother
from rfls_ros.estimation.gains import smoother_gains
from rfls_ros.estimation.least_favorable import LeastFavorableModel, Trajectories
from rfls_ros.estimation.model import LinearModel
from rfls_ros.estimation.smoother import Smoother
from rfls_ros.tracking.parameters import Parameters
from rfls_ros.tracking.singer import singer_model
from rfls_ros.tracking.track import State, Track
from rfls_ros.tracking.tracker import Tracker, smooth
from rfls_ros.tracking.tuning import Tuning, tune

__all__ = [
    "Estimate",
    "Evaluation",
    "InputError",
    "LeastFavorableModel",
    "LinearModel",
    "ParameterFit",
    "Parameters",
    "Smoother",
    "State",
    "Track",
    "Tracker",
    "Trajectories",
    "Tuning",
    "UnstableToleranceError",
    "estimate_parameters",
    "evaluate_smoother",
    "singer_model",
    "smooth",
    "smoother_gains",
    "tune",
]
