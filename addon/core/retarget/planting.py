"""Keep a character's feet where they are planted: first by moving its body, and then by leg IK."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..anatomy.actor import STRIDE_SECONDS, Actor
from ..anatomy.feet import Foot, lowest_points
from ..cleanup.slide import drift
from ..ik.legs import LegPose, drop_to_reach, shifted_hips
from ..ik.limbs import reach_with_limbs
from ..math import filters, quat, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import oriented, partial_pose
from .footfalls import Footfalls

_EASE_SECONDS = 0.15  # for a foot to come to its place before it lands
_JOLT_SECONDS = 0.025  # the hips do not follow what is quicker than this
_DIP_SECONDS = 0.05  # for the hips to come down to a leg that would be too short
_STANDING_SECONDS = 0.25  # both feet are down for less than this in a walk
_TRAVEL_SECONDS = 2.0  # over longer than this, the travel is the performer's
# Shares of a leg.
_BOUNCE = 0.06  # the most that steadied hips rise and fall beyond the performer's
_SETTLED = 0.003  # a smaller error needs no further pass
_HIP_TILT = 0.015  # the most that one hip rises to level two standing feet
_HIP_HIKE = 0.03  # the clearance that a leg with no knee gets from its hip
_MOST_PASSES = 4
_RIGID = 0.99  # a sole with this much of its weight at or below the ankle does not bend with the shin
_LEAST_LEVER = 0.4  # of a span's square; a span that stands on end, as a sitting dog's trunk does, cannot lift
_STRAIGHTENING = 0.75  # of what a bent leg could still stretch; the rest keeps its knee from snapping


@dataclass(frozen=True, eq=False)
class Planting:
    actor: Actor
    feet: Sequence[Foot]  # an animal's hind feet come first
    falls: Footfalls
    floor: float  # along the up axis

    @property
    def leg(self) -> float:
        return float(np.mean([foot.length for foot in self.feet]))

    @property
    def girdles(self) -> list[list[int]]:
        """Return the feet that carry the hips, and on an animal those that carry the shoulders."""
        return [[0, 1], [2, 3]] if len(self.feet) == 4 else [list(range(len(self.feet)))]

    def errors(self, clip: Clip) -> tuple[Floats, Floats]:
        """Return how far each sole is too low, (frames, feet); and its unwanted slips, (frames - 1, feet, 3)."""
        soles, up = [foot.sole.posed(clip) for foot in self.feet], self.actor.up
        lowest = np.stack([vec.dot(sole, up).min(axis=1) for sole in soles], axis=1)
        slips = [foot.slips(soles[i], up, self.falls.contacts[:, i]) for i, foot in enumerate(self.feet)]
        return self.floor + self.falls.heights - lowest, np.stack(slips, axis=1) - self.falls.slips

    def with_body_over_feet(self, clip: Clip, *, sways: bool = True, steadies: bool = False) -> Clip:
        """Move the body by the mean error of the feet that bear its weight.

        Where leg IK is to follow, it `steadies` the hips: they bounce little more than the performer's do.
        """
        (depths, slips), fps = self.errors(clip), clip.fps
        rises = [self._rise(depths[:, girdle], self.falls.is_planted[:, girdle], fps) for girdle in self.girdles]
        if steadies:
            usual, most = [filters.average(rise, STRIDE_SECONDS * fps) for rise in rises], _BOUNCE * self.leg
            rises = [level + most * np.tanh((rise - level) / most) for rise, level in zip(rises, usual, strict=True)]
        planted = np.count_nonzero(self.falls.is_planted[1:] & self.falls.is_planted[:-1], axis=1)
        slide = vec.path_of(slips.sum(axis=1) / np.maximum(planted, 1)[:, None])
        sway = filters.gaussian(slide, _JOLT_SECONDS * fps) - filters.gaussian(slide, _TRAVEL_SECONDS * fps)
        return self._raised(clip, rises, -sway * sways)

    def _rise(self, depths: Floats, is_planted: Bools, fps: float) -> Floats:
        """Return how far a girdle must rise for its planted feet. In flight it keeps to the performer's arc."""
        is_supported: Bools = np.any(is_planted, axis=1)
        if not is_supported.any():
            return np.full(len(depths), np.median(depths.max(axis=1)))
        # A foot's weight fades in and out, or the hips would jolt as it lands.
        weights = np.maximum(filters.gaussian(is_planted.astype(float), 2 * _JOLT_SECONDS * fps), 0.0) * is_planted
        rise = (depths * weights).sum(axis=1, keepdims=True) / np.maximum(weights.sum(axis=1, keepdims=True), vec.TINY)
        return filters.gaussian(filters.eased_between(rise, is_supported, None)[:, 0], _JOLT_SECONDS * fps)

    def with_feet_planted(self, clip: Clip) -> Clip:
        """Correct with leg IK what moving the body left. A sole that bends with the shin takes several passes."""
        actor, legs = self.actor, [foot.leg for foot in self.feet]
        has_knees = not any(leg.lower in actor.stiff for leg in legs)
        for attempt in range(_MOST_PASSES):
            depths, slips = self.errors(clip)
            if has_knees and len(legs) == 2 and not attempt:
                clip, depths = self._with_hips_levelled(clip, depths)
            shifts = self._ankle_shifts(depths, slips, clip.fps)
            if has_knees and attempt and vec.norm(shifts).max() < _SETTLED * self.leg:
                break
            if has_knees:
                drops = self._drops_to_reach(clip, shifts)
                clip = self._raised(clip, [-drop for drop in drops])
                # Feet in the air come down with the hips. An animal's trunk has pitched too, so it is measured anew.
                depths, slips = self.errors(clip) if len(drops) > 1 else (depths + drops[0][:, None], slips)
                shifts = self._ankle_shifts(depths, slips, clip.fps)
            pose = partial_pose(actor.skeleton, clip, [leg.end for leg in legs])
            ankles = pose.positions + (shifts if has_knees else vec.reject(shifts, actor.up))
            clip = reach_with_limbs(actor, clip, legs, ankles, pose.rotations)
            if not has_knees:
                clip = self._on_stiff_legs(clip)
            elif all(self._is_rigid(foot) for foot in self.feet):
                break
        return clip

    def _with_hips_levelled(self, clip: Clip, depths: Floats) -> tuple[Clip, Floats]:
        """Even out two standing feet with the hips, since a straight knee would have to bend far to do it."""
        uneven = (depths[:, 1] - depths[:, 0]) * self.falls.is_planted.all(axis=1)
        most, hips = _HIP_TILT * self.leg, [foot.leg.upper for foot in self.feet]
        rise = filters.gaussian(np.clip(uneven, -most, most), _STANDING_SECONDS * clip.fps)
        tilted = self._tilted(clip, [0], [1], rise, [*self.actor.body.spine[:1]])
        old, new = (partial_pose(self.actor.skeleton, each, hips).positions for each in (clip, tilted))
        return tilted, depths - (new - old) @ self.actor.up

    def _is_rigid(self, foot: Foot) -> bool:
        """Return whether the sole moves with the ankle alone, so that one pass of IK is exact."""
        below = self.actor.skeleton.subtree(foot.leg.end)
        return foot.leg.end not in self.actor.stiff and bool(foot.sole.share(below).min() > _RIGID)

    def _ankle_shifts(self, depths: Floats, slips: Floats, fps: float) -> Floats:
        shifts, up = vec.empty(*depths.shape, 3), self.actor.up
        for index, is_planted in enumerate(self.falls.is_planted.T):
            wanted = np.outer(depths[:, index], up) - drift(slips[:, index], is_planted)
            shift = filters.eased_between(wanted, is_planted, filters.whole_frames(_EASE_SECONDS, fps))
            scraping = (depths - self.falls.heights + self.falls.clearances)[:, index] - shift @ up
            shifts[:, index] = shift + np.outer(np.maximum(scraping, 0.0), up)
        return shifts

    def _drops_to_reach(self, clip: Clip, shifts: Floats) -> list[Floats]:
        """Return how far each girdle must come down for its legs to reach their shifted ankles."""
        pose = LegPose.of(self.actor, clip, self.feet)
        longest = pose.spans + _STRAIGHTENING * (pose.lengths - pose.spans)
        needed = drop_to_reach(pose.hips - pose.ankles - shifts, longest, self.actor.up)
        reach = filters.whole_frames(_DIP_SECONDS, clip.fps)
        return [filters.upper_envelope(needed[:, girdle].max(axis=1, initial=0.0), reach) for girdle in self.girdles]

    def _on_stiff_legs(self, clip: Clip) -> Clip:
        """Raise the hip of a swinging leg that has no knee to shorten it, and set the height by the lowest foot."""
        heights, most = self.falls.heights, _HIP_HIKE * self.leg
        if len(self.feet) == 2:
            lowest = lowest_points(self.actor, clip, self.feet)
            hike = np.clip(heights[:, 1] - heights[:, 0], -most, most) - (lowest[:, 1] - lowest[:, 0])
            # A foot that is in the air, and higher than it need be, is left there.
            is_needless = (hike * (heights[:, 1] - heights[:, 0]) < 0) & ~self.falls.is_planted.all(axis=1)
            rise = filters.gaussian(np.where(is_needless, 0.0, hike), _JOLT_SECONDS * clip.fps)
            clip = self._tilted(clip, [0], [1], rise, [*self.actor.body.spine[:1]])
        lowest = lowest_points(self.actor, clip, self.feet)
        return self._raised(clip, [self.floor + heights.min(axis=1) - lowest.min(axis=1)])

    def _raised(self, clip: Clip, rises: Sequence[Floats], shift: Floats | float = 0.0) -> Clip:
        """Raise each girdle by its (frames,) rise. An animal's trunk pitches by their difference."""
        if len(rises) == 2:
            hips = [foot.leg.upper for foot in self.feet[:2]]
            before = partial_pose(self.actor.skeleton, clip, hips).positions
            clip = self._tilted(clip, [0, 1], [2, 3], rises[1] - rises[0], [])
            shift = shift + (before - partial_pose(self.actor.skeleton, clip, hips).positions).mean(axis=1)
        return shifted_hips(self.actor, clip, np.outer(rises[0], self.actor.up) + shift)

    def _tilted(self, clip: Clip, low: list[int], high: list[int], rise: Floats, steady: list[int]) -> Clip:
        """Turn the body so that the legs `high` rise against those `low`. Legs and `steady` joints keep their turn."""
        actor = self.actor
        joints = [*(foot.leg.upper for foot in self.feet), *steady, actor.centre]
        pose = partial_pose(actor.skeleton, clip, joints)
        span = pose.positions[:, high].mean(axis=1) - pose.positions[:, low].mean(axis=1)
        axis = vec.cross(span, actor.up)
        lever = np.maximum(vec.dot(axis, axis), _LEAST_LEVER * vec.dot(span, span)) + vec.TINY
        turn = quat.exp(axis * (rise / lever)[:, None])
        wanted = dict(zip(joints, pose.rotations.swapaxes(0, 1), strict=True))
        return oriented(actor.skeleton, clip, wanted | {actor.centre: quat.multiply(turn, pose.rotations[:, -1])})
