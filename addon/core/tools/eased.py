"""Tools that pose some bones over a range ease in and out of it, so that they make no pop."""

from collections.abc import Sequence
from typing import Any

from ..edit import easing
from ..edit.motion import Motion
from ..math.interpolation import envelope
from ..math.vec import Floats
from ..model.clip import Clip
from .declaration import Ranged, option
from .host import Host


class Eased(Ranged):
    blend: int | None = option(
        "Blend",
        "Frames to ease in and out over; by default as many as the change needs",
        0,
        auto=True,
        min=0,
        soft_max=60,
    )
    ease_ends: bool = option(
        "Ease at Ends",
        "Also ease at the take's own first and last frame; by default only where a blend is given",
        False,
        auto=True,
    )

    def __init__(self, host: Host, **given: Any) -> None:
        super().__init__(host, **{"ease_ends": given.get("blend") is not None} | given)

    def eased(self, motion: Motion, edited: Clip, joints: Sequence[int]) -> Clip:
        """Return the edit of `motion`, easing in and out."""
        if self.blend is None:
            self.blend = easing.frames_needed(motion.skeleton, motion.clip, edited, self._eased_ends(motion))
        return easing.eased(motion.clip, edited, joints, self.shares(motion)) if self.blend else edited

    def shares(self, motion: Motion) -> Floats:
        """Return how much of the edit each frame has."""
        return envelope(motion.clip.frame_count, self.blend or 0, self._eased_ends(motion))

    def _eased_ends(self, motion: Motion) -> tuple[bool, bool]:
        start, end = self.host.usual_range()
        ends = self.ease_ends or bool(motion.frames[0] > start), self.ease_ends or bool(motion.frames[-1] < end)
        return (any(ends),) * 2 if motion.is_cyclic else ends  # a cycle's seam must stay closed
