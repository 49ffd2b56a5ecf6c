"""These tools work on the keys themselves: key poses, inbetweens, sparse keys and baking."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .declaration import KeyTool, Ranged, SomeBones, choice_option, option, when
from .finding_sources import FindsSources, takes_option


class KeyPose(KeyTool):
    """Key the selected bones on this frame, and mark it as a key pose"""

    menu, uses = "Key Poses", ("bones", "frame")


class MoveKeyPose(KeyTool):
    """Move a key pose to another frame. Interpolate again afterwards"""

    menu = "Key Poses"
    frame: float = option("From", "The key pose's frame", 0.0, is_frame=True, precision=0, step=100)
    to_frame: int = option("To", "The frame to move it to", 0, is_frame=True)


class DeleteKeyPose(KeyTool):
    """Delete a key pose, and the inbetweens on either side of it"""

    menu, uses = "Key Poses", ("frame",)
    frame: float | None = option(
        "Frame", "The key pose's frame; by default the current one", 0.0, auto=True, is_frame=True
    )


class InterpolatePoses(Ranged, KeyTool, FindsSources):
    """Fill in between the keys of the selected bones, or else of all posed ones. On a capture, bridge a range"""

    menu, uses = "Key Poses", ("bones",)
    method: str = choice_option(
        "Method",
        "The path from one key to the next",
        ("SLERP", "Slerp", "The shortest arc, at constant speed"),
        ("SPLINE", "Spline", "A smooth path through all the keys"),
        ("CONSTANT", "Hold", "Hold each key until the next"),
        ("LEARNED", "Learned", "Motion like the rig's own takes, such as real steps between two distant poses"),
    )
    easing: str = choice_option(
        "Easing",
        "Where to slow down between two keys",
        ("NONE", "None", "Nowhere"),
        ("IN", "Ease In", "Start slowly"),
        ("OUT", "Ease Out", "Arrive slowly"),
        ("IN_OUT", "Ease In and Out", "Start and arrive slowly"),
        shown=when("method", "SLERP", "SPLINE", "CONSTANT"),
    )
    hold_feet: bool = option(
        "Hold Feet", "A foot that is in the same place on two key poses stays there in between", True
    )
    takes: list[str | Path] = takes_option()

    @classmethod
    def needs_selection(cls, given: Mapping[str, Any]) -> bool:
        return False


class ReduceKeys(SomeBones, KeyTool):
    """Replace a key on every frame by sparse Bezier curves, with no joint or bone tip moving too far"""

    menu = "Clean Up"
    tolerance: float | None = option(
        "Tolerance",
        "How far any joint or tip may move; by default 0.5% of the skeleton's size",
        0.005,
        auto=True,
        min=1e-6,
        unit="LENGTH",
        precision=4,
        step=0.1,
    )
    hold_feet: bool = option(
        "Hold Feet", "Keep planted feet within a fifth of the tolerance, so that they do not wander", True
    )


class BakeFk(SomeBones, Ranged, KeyTool):
    """Turn what constraints, IK, drivers and the NLA show into plain keys"""

    menu, label = "Output", "Bake FK"
    step: int = option("Step", "Frames from one key to the next", 1, min=1, soft_max=20)
    clear_constraints: bool = option("Clear Constraints", "Remove the baked bones' constraints and drivers", False)
