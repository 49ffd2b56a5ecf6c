"""The options of a Grab, which the tool and its `Grip` both read."""

from typing import Any

from ..edit.grab import LIMB_HANDLES, handle_label
from .declaration import Tool, choice_option, option, when

HANDLES = (*LIMB_HANDLES, "HIPS", "HEAD", "TIP")
PINS = {handle: f"pin_{handle.lower()}" for handle in LIMB_HANDLES}  # the option that pins each

_is_tip = when("handle", "TIP")


def _pin_option(handle: str) -> Any:
    text = f"The {handle_label(handle).lower()} stays where it is while the body moves"
    return option(f"Pin {handle_label(handle)}", text, False, shown=lambda tool: tool.handle != handle)


class GrabOptions(Tool):
    handle: str = choice_option(
        "Handle", "What to move", *((each, handle_label(each), f"The {handle_label(each).lower()}") for each in HANDLES)
    )
    root: str = option("Root", "The bone of the chain that stays put", "", picks="BONE", shown=_is_tip)
    tip: str = option("Tip", "The bone of the chain whose tail moves", "", picks="BONE", shown=_is_tip)
    offset: tuple[float, ...] = option("Move", "How far it moves, in the world", (0.0, 0.0, 0.0), subtype="TRANSLATION")
    result: str = choice_option(
        "Result",
        "What becomes of the new pose",
        ("AUTO", "Auto", "Fade it on a capture, and key it on key poses"),
        ("FADE", "Fade", "Fade the change into the frames around this one"),
        ("KEY", "Key Pose", "Key it as a key pose, and renew the inbetweens"),
    )
    radius: int | None = option(
        "Radius",
        "Frames on each side to fade over; by default half a second",
        12,
        auto=True,
        min=1,
        shown=when("result", "AUTO", "FADE"),
    )
    whole_body: bool = option(
        "Whole Body", "The back and the hips help a limb that cannot reach", True, shown=when("handle", *LIMB_HANDLES)
    )
    keep_turn: bool = option("Keep Turn", "The bone that is moved keeps facing the same way", False)
    hold_feet: bool = option("Hold Feet", "Feet that are on the ground stay where they are", True)
    pin_left_hand, pin_right_hand, pin_left_foot, pin_right_foot = map(_pin_option, LIMB_HANDLES)
