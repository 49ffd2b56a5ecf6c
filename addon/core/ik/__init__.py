"""Solve inverse kinematics for all frames at once. docs/ik.md describes the solvers."""

from .joints import EulerLimits, Hinge, Joint, Slider
from .reach import Reach, Settings, Solution

__all__ = ["EulerLimits", "Hinge", "Joint", "Reach", "Settings", "Slider", "Solution"]
