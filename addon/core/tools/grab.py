"""Grab moves one handle of the body. The Mocap tool in the toolbar drags it live, through the same `Grip`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..edit.grab import handle_label
from ..edit.motion import Motion
from ..errors import NothingToDoError, counted
from ..math import vec
from ..math.vec import Floats
from ..model.frames import frames_between
from .grab_options import HANDLES, GrabOptions
from .grip import Grip
from .host import Reads
from .ik import FADE_SECONDS

_CONTEXT_SECONDS = 1.5  # on each side of the radius, so that contacts can be told


class Grab(GrabOptions):
    """Move a hand, a foot, the hips, the head or the tip of a chain on this frame. The body follows"""

    menu, uses, unmutes = "IK", ("frame",), True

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
        name, way = f'"{self.tip}"' if self.handle == "TIP" else f"the {handle_label(self.handle).lower()}", moved.path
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
