"""Tools that pose some bones over a range ease in and out of it, so that they make no pop."""

from collections.abc import Sequence

from ..edit import easing
from ..math.interpolation import envelope
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.motion import Motion
from .declaration import Ranged, option


class Eased(Ranged):
    blend: int | None = option(
        "Blend",
        "Frames to ease in and out over; by default none, or with Ease as many as the change needs",
        0,
        auto=True,
        min=0,
        soft_max=60,
    )
    ease: bool = option(
        "Ease",
        "Choose the blend to suit the change, and do not blend at the clip's own ends",
        False,
        button=True,
        shown=lambda _: False,
    )

    @property
    def plain_blend(self) -> int:
        """Return the frames to blend both ends over, if that is not left to `eased`."""
        return 0 if self.ease else self.blend or 0

    def eased(self, motion: Motion, edited: Clip, joints: Sequence[int]) -> Clip:
        """Return the edit of `motion`, easing in and out wherever the take goes on beyond the range."""
        if not self.ease:
            return edited
        if self.blend is None:
            self.blend = easing.frames_needed(motion.skeleton, motion.clip, edited, self._open_ends(motion))
        return easing.eased(motion.clip, edited, joints, self.shares(motion))

    def shares(self, motion: Motion) -> Floats:
        """Return how much of the edit each frame has."""
        count, blend = motion.clip.frame_count, self.blend or 0
        return envelope(count, blend, self._open_ends(motion)) if self.ease else envelope(count, blend)

    def _open_ends(self, motion: Motion) -> tuple[bool, bool]:
        start, end = self.host.usual_range()
        ends = bool(motion.frames[0] > start), bool(motion.frames[-1] < end)
        return (any(ends),) * 2 if motion.is_cyclic else ends  # a cycle's seam must stay closed
