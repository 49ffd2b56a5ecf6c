"""These tools take glitches and jitter out of a capture."""

from dataclasses import replace
from typing import Any

from ..cleanup import jitter, spikes
from ..edit.motion import Motion
from ..errors import counted
from .declaration import Ranged, SomeBones, option, when
from .host import Host


class Despike(SomeBones, Ranged):
    """Find glitches of a single frame, and bridge only those"""

    menu, keeps_steps = "Clean Up", True
    sensitivity: float = option("Sensitivity", "Higher values find smaller glitches", 1.0, min=0.05, soft_max=5.0)

    def run(self, motion: Motion) -> Motion:
        turns, moves = spikes.find_spikes(motion.skeleton, motion.clip, self.sensitivity, self.joints())
        count, frames = int((turns | moves).sum()), int((turns | moves).any(axis=1).sum())
        self.report = f"Bridged {counted(count, 'spike')} on {counted(frames, 'frame')}"
        return replace(motion, clip=spikes.despike(motion.clip, turns, moves))


class Smooth(SomeBones, Ranged):
    """Remove jitter with a low-pass filter that adds no lag"""

    menu, keeps_steps = "Clean Up", True
    auto: bool = option(
        "Automatic", "Take from each bone only its own noise, and leave impacts. Giving a cut-off turns this off", True
    )
    strength: float = option("Strength", "More takes out more", 1.0, min=0.0, soft_max=4.0, shown=when("auto", True))
    cutoff: float = option(
        "Cut-off (Hz)",
        "Motion that is faster than this is removed",
        6.0,
        min=0.01,
        soft_max=30.0,
        shown=when("auto", False),
    )

    def __init__(self, host: Host, **given: Any) -> None:
        super().__init__(host, **{"auto": "cutoff" not in given} | given)

    def run(self, motion: Motion) -> Motion:
        clip, joints = motion.clip, self.joints()
        clip = (
            jitter.denoise(motion.actor, clip, joints, self.strength)
            if self.auto
            else jitter.smooth(clip, joints, self.cutoff)
        )
        moved = "" if self.is_quiet else self.host.length_text(motion.farthest_from(clip))
        how = "by their own noise" if self.auto else f"above {self.cutoff:g} Hz"
        self.report = f"Smoothed {counted(len(joints), 'bone')} {how}; no joint moved by more than {moved}"
        return replace(motion, clip=clip)
