"""Check a clip, and mend only the faults that it has."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..cleanup import check, jitter, measures, spikes
from ..cleanup.check import Finding
from ..cleanup.slide import Slide
from ..edit.motion import Motion
from ..errors import MocapError, counted, listed
from ..math.vec import Floats
from .declaration import Ranged, choice_option, only_if, when
from .feet import LockFeet, OnGround
from .legs import Legs
from .reshape import Trim

_NOUNS = {
    "CALIBRATION": "calibration pose",
    "SPIKE": "spike",
    "JITTER": "jitter",
    "PENETRATION": "sunken stretch",
    "FLOATING": "floating stretch",
    "SLIDE": "slide",
}
# Jitter and large spikes hide smaller spikes, and a locked foot may be a little off the floor.
_ORDER = ("SPIKE", "JITTER", "SPIKE", "HEIGHT", "SLIDE", "HEIGHT", "SPIKE")
_MENDED = 0.8  # a mend that leaves more than this share of its faults is not worth what it changes
_WORTH_SAYING = 0.005  # of the skeleton's size
_is_local = when("fault", "SPIKE", "SLIDE")


class FixAll(OnGround, Ranged):
    """Check the clip, and apply only the clean-up that it needs"""

    menu = "Clean Up"
    fault: str = choice_option(
        "Faults",
        "Which faults to mend",
        ("ALL", "All", "All that Check Clip finds"),
        ("CALIBRATION", "T-Pose", "Drop a calibration pose"),
        ("SPIKE", "Spikes", "Bridge glitches"),
        ("JITTER", "Jitter", "Smooth by the clip's own noise"),
        ("HEIGHT", "Heights", "Stand a sunken or floating clip on the ground"),
        ("SLIDE", "Slide", "Lock the feet"),
    )
    frame_start, frame_end = (only_if(_is_local, end) for end in (Ranged.frame_start, Ranged.frame_end))

    def legs(self, motion: Motion) -> Legs:
        return Legs.of(self.host.with_skin(motion), needs_feet=False)

    def findings(self, legs: Legs) -> list[Finding]:
        return check.check_clip(legs.upright()[0], legs.clip, legs.feet, legs.contacts(), self.surface(legs))

    def changed_frames(self, result: Motion) -> Floats:
        return super().changed_frames(result) if _is_local(self) else result.frames

    def run(self, motion: Motion) -> Motion:
        """Each mend changes what the next one would see, so each is checked. One that fails is dropped."""
        self._frames = self.chosen_frames() if _is_local(self) else motion.frames
        mends: dict[str, tuple[set[str], Callable[[Legs], Motion], str]] = {
            "SPIKE": ({"SPIKE"}, self._despiked, "despiked"),
            "JITTER": ({"JITTER"}, self._smoothed, "smoothed"),
            "HEIGHT": ({"PENETRATION", "FLOATING"}, lambda legs: legs.with_clip(self.grounded(legs)), "grounded"),
            "SLIDE": ({"SLIDE"}, self._locked, "locked the feet"),
        }
        first = legs = self.legs(motion)
        before = found = self.findings(legs)
        self._drops_first = self.fault in ("ALL", "CALIBRATION") and any(each.kind == "CALIBRATION" for each in found)
        done = ["dropped the calibration pose"] * self._drops_first
        for fault in _ORDER:
            kinds, mend, words = mends[fault]
            is_possible = bool(legs.feet) or fault in ("SPIKE", "JITTER")
            if self.fault in ("ALL", fault) and is_possible and _amount(found, kinds):
                mended = self.legs(mend(legs))
                remaining = self.findings(mended)
                is_part = len(self._frames) < len(motion.frames)
                helps = _amount(remaining, kinds) < (1 if is_part else _MENDED) * _amount(found, kinds)
                if helps and (fault != "SLIDE" or np.diff(self._skates(legs, mended))[0] <= 0):
                    legs, found = mended, remaining
                    done += [words] * (words not in done)
        left = [each for each in found if not (self._drops_first and each.kind == "CALIBRATION")]
        if not done:
            self.host.warnings.append(
                "Nothing needed fixing"
                if not left
                else f"Nothing was changed, since no mend would help. Left: {_tally(left)}"
            )
            return motion
        changes = [
            f"{counted(len(before), 'fault')} became {_tally(left) if left else 'none'}",
            *self._changes(first, legs),
        ]
        self.report = f"{listed(done).capitalize()}: {'; '.join(changes)}"
        return replace(motion, clip=legs.motion.clip)

    def _despiked(self, legs: Legs) -> Motion:
        motion = legs.motion
        part = motion.part(self._frames)
        return motion.with_part(
            replace(part, clip=spikes.despike(part.clip, *spikes.find_spikes(part.skeleton, part.clip)))
        )

    def _smoothed(self, legs: Legs) -> Motion:
        motion = legs.motion
        return replace(motion, clip=jitter.denoise(motion.actor, motion.clip, range(len(motion.skeleton))))

    def _locked(self, legs: Legs) -> Motion:
        return LockFeet(self.host, keep_travel=bool(self.terrain)).lock(legs.motion, self._frames)[0]

    def _changes(self, before: Legs, after: Legs) -> list[str]:
        """Return clauses with measures of the feet, which owe nothing to the contacts."""
        if not before.feet:
            return []
        actor, feet, surface = before.upright()[0], before.feet, self.surface(before)
        heights = (measures.heights(actor, each.clip, feet, surface) for each in (before, after))
        pairs = [self._skates(before, after), *zip(*heights, strict=True)]
        changes = [
            f"{name} {before.text(self.host, old)} to {before.text(self.host, new)}"
            for name, (old, new) in zip(("slide", "deepest foot", "usual gap to the floor"), pairs, strict=True)
            if abs(new - old) > _WORTH_SAYING * actor.skeleton.size
        ]
        return changes + before.arrival(self.host, after.clip)

    def _skates(self, before: Legs, after: Legs) -> tuple[float, float]:
        actor, feet = before.upright()[0], before.feet
        belt = Slide.of(actor, before.clip, feet, before.contacts()).treadmill
        return measures.skate(actor, before.clip, after.clip, feet, belt)

    def apply(self) -> None:
        """Drop a calibration pose last, since that changes the take's timing and not its poses."""
        super().apply()
        if self._drops_first:
            try:
                Trim(self.host, drop_calibration=True).apply()
            except MocapError as error:
                self.host.warnings.append(f"The calibration pose was not dropped. {error}")


def _amount(findings: list[Finding], kinds: set[str]) -> float:
    """Return how much there is of those `kinds` of fault, by size and duration."""
    return sum((each.length or 1.0) * (each.last + 1 - each.first) for each in findings if each.kind in kinds)


def _tally(findings: list[Finding]) -> str:
    counts = Counter(_NOUNS[each.kind] for each in findings)
    return listed(
        [noun if noun == "jitter" else counted(count, noun).replace("chs", "ches") for noun, count in counts.items()]
    )
