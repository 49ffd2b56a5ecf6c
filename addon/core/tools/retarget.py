"""Retarget makes a new take rather than editing one, so its work is done in bridge/commit/retargeting.py."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..anatomy.guesses import OPENING_ROWS, has_calibration_frame
from ..model.skeleton import Skeleton
from ..retarget.same_bones import has_same_bones
from .declaration import Declaration, Tool, factor_option, option
from .reshape import Trim


class RetargetOptions(Declaration):
    plant_feet: bool = option("Plant Feet", "Keep planted feet still on the character's own proportions", True)
    likeness: float = factor_option(
        "Leg Likeness",
        "At 0 the feet are planted fully; at 1 the legs point as the source's do, and the feet may slide",
        0.0,
    )
    hands: bool = option(
        "Fit Hands", "Make hands meet where the source's do, and keep them out of the character's torso", True
    )
    arm_spacing: float = option(
        "Arm Spacing",
        "Swing the arms away from the body, or towards it",
        0.0,
        min=-math.pi / 2,
        max=math.pi / 2,
        soft_min=-math.pi / 6,
        soft_max=math.pi / 4,
        subtype="ANGLE",
    )
    start_in_place: bool = option(
        "Start in Place",
        "Start where the character stands, and not as far from there as the source is from its origin",
        True,
    )
    keep_unmapped: bool = option(
        "Keep Unmapped", "Bones with no source keep the curves of the active action, instead of resting", False
    )


class RetargetStep(RetargetOptions, Tool):
    """Put the take on the character in a file. The steps after this one work on that character"""

    name, label = "retarget", "Retarget"
    character: Path = option("Character", "The file that has the character", "")
    map: Path = option("Map File", "A bone map to use instead of an automatic one", "")

    @classmethod
    def needs_scene(cls, given: Mapping[str, Any]) -> bool:
        return True


class DropCalibration(Tool):
    """`convert` adds this step for a take that it retargets, since the character would jump from a calibration pose."""

    name, label = "first frame", "Drop T-Pose"
    onto: Skeleton | None = option("Onto", "A skeleton whose own takes are not retargeted, and keep the pose", "")

    def apply(self) -> None:
        if self.onto and has_same_bones(self.host.skeleton, self.onto):
            return
        if has_calibration_frame(self.host.read(self.frames()[:OPENING_ROWS]).clip):
            Trim(self.host, drop_calibration=True, to_start=True).apply()
            self.host.warnings.append("dropped a calibration pose; --no-drop-calibration keeps it")
