"""Choosing parameters from a recording. docs/tuning.md describes the method."""

from rfls_ros.analysis.tuning.api import tune
from rfls_ros.analysis.tuning.result import Tuning

__all__ = ["Tuning", "tune"]
