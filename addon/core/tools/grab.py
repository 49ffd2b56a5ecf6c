"""Grab moves one handle of the body. The Mocap tool in the toolbar drags it live, through the same `Grip`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..edit.grab import LIMB_HANDLES, handle_label
from ..edit.motion import Motion
from ..errors import NothingToDoError, counted
from ..math import vec
from ..math.vec import Floats
from ..model.frames import frames_between
from .declaration import Tool, choice_option, option, when
from .grip import Grip
from .host import Reads
from .ik import FADE_SECONDS

HANDLES = (*LIMB_HANDLES, "HIPS", "HEAD", "TIP")

_CONTEXT_SECONDS = 1.5  # on each side of the radius, so that contacts can be told
_is_tip = when("handle", "TIP")


def _pin_option(handle: str) -> Any:
    text = f"The {handle_label(handle).lower()} stays where it is while the body moves"
    return option(f"Pin {handle_label(handle)}", text, False, shown=lambda tool: tool.handle != handle)


class Grab(Tool):
    """Move a hand, a foot, the hips, the head or the tip of a chain on this frame. The body follows"""

    menu, uses, unmutes = "IK", ("frame",), True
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

    @classmethod
    def asks(cls, given: Mapping[str, Any]) -> list[str]:
        return [] if "offset" in given else ["handle", "root", "tip", "offset"]

    @classmethod
    def subject(cls, given: Mapping[str, Any]) -> str:
        return str(given.get("tip") or handle_label(given.get("handle", HANDLES[0])))

    @classmethod
    def needs_scene(cls, given: Mapping[str, Any]) -> bool:
        return given.get("result") == "KEY"

    def reads(self) -> Reads:
        return "SHOWN"

    def frames(self) -> Floats:
        host, now = self.host, int(self.host.frame // 1)
        if self.result == "AUTO":
            self.result = "FADE" if host.is_capture() else "KEY"
        if self.result == "KEY":
            return frames_between(now, now)
        start, end = host.extent()
        if not start <= now <= end:
            raise NothingToDoError(f"Frame {now} is outside the take, which runs from {start} to {end}")
        timing = host.read(frames_between(now, now), "TIMING")
        self.radius = self.radius or max(round(FADE_SECONDS * timing.scene_fps), 1)
        reach = end - start if timing.is_cyclic else self.radius + round(_CONTEXT_SECONDS * timing.scene_fps)
        return frames_between(max(start, now - reach), min(end, now + reach))

    def run(self, motion: Motion) -> Motion:
        grip = Grip(self, motion)
        moved = grip.moved(np.array(self.offset))
        name, way = f'"{self.tip}"' if _is_tip(self) else f"the {handle_label(self.handle).lower()}", moved.path
        length = self.host.length_text(float(vec.norm(way[grip.row] - grip.origin)))
        fading = f"fading over {counted(self.radius or 0, 'frame')} each way"
        self.report = f"Moved {name} by {length}, {'and keyed the pose' if self.result == 'KEY' else fading}"
        self.report += f"; it is {self.host.length_text(moved.miss)} out of reach" * bool(moved.miss)
        if grip.slides(moved):
            remedy = f"a radius of {grip.radius_for_step()} moves the whole step"
            self.host.warnings.append(f"The foot now slides while it is planted; {remedy}")
        if depth := grip.sinking(moved):
            self.host.warnings.append(f"The pose now reaches {self.host.length_text(depth)} below the floor")
        return motion.with_part(moved.motion)

    def apply(self) -> None:
        frames = self.frames()
        before = self.host.read(frames, self.reads())
        after = self.run(before)
        if self.result == "KEY":
            self.host.key_pose(after.clip)
        else:
            self.commit(before, after)
