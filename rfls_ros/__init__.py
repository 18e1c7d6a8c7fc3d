"""Robust fixed-lag smoothing of position measurements. Importing this package needs no ROS.

The names in `__all__` are the public API. Every submodule is private.
"""

from rfls_ros.analysis.tuning.api import Tuning, tune
from rfls_ros.errors import InputError, UnstableToleranceError
from rfls_ros.estimation.em.fit import ParameterFit, estimate_parameters
from rfls_ros.estimation.engines.engine import Estimate
from rfls_ros.estimation.model import LinearModel
from rfls_ros.estimation.smoother import Smoother
from rfls_ros.estimation.worst_case.evaluation import Evaluation, evaluate_smoother
from rfls_ros.estimation.worst_case.gains import smoother_gains
from rfls_ros.estimation.worst_case.least_favorable import LeastFavorableModel, Trajectories
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.kernel.singer import singer_model
from rfls_ros.tracking.track import State, Track
from rfls_ros.tracking.tracker import Tracker, smooth, smooth_scans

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
    "smooth_scans",
    "smoother_gains",
    "tune",
]
