"""Place a retargeted body: scale its travel to its legs, and keep its feet where they are planted."""

from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.feet import lowest_points
from ..anatomy.figure import Figure
from ..anatomy.guesses import has_calibration_frame
from ..ik.legs import shifted_hips
from ..math import quat, vec
from ..math.vec import Floats
from ..model.clip import Clip, blend_joints, concatenate
from ..model.kinematics import Pose, moved_rigidly, partial_pose, rest_pose
from .clearance import nearness_to_floor, with_body_above_floor, with_head_and_tail_above_floor
from .footfalls import Footfalls
from .planting import Planting
from .proportions import with_flat_paws, with_less_hip_tilt, with_less_roll, with_toes_on_the_ground

_THICKEST_SOLE = 0.3  # of a leg; feet that rest higher were not modelled on the floor
_AT_THE_FEET = 0.15  # of a leg; a root that is this near the level of the soles belongs on the ground


@dataclass(frozen=True, eq=False)
class Grounding:
    """This holds both figures, with the performer's motion and `pose` already in the character's space."""

    performer: Figure
    motion: Clip
    pose: Pose
    character: Figure
    roles: list[str]  # of the feet that both have
    ratio: float  # of the character's size to the performer's
    falls: Footfalls | None

    @classmethod
    def of(cls, performer: Figure, motion: Clip, pose: Pose, character: Figure) -> "Grounding":
        roles = [role for role in character.feet if role in performer.feet]
        if not roles:
            ratio = character.actor.skeleton.size / performer.actor.skeleton.size
            return cls(performer, motion, pose, character, roles, ratio, None)
        ratio = character.leg_length(roles) / performer.leg_length(roles)
        falls = Footfalls.of(performer.actor, motion, pose, [performer.feet[role] for role in roles], ratio)
        return cls(performer, motion, pose, character, roles, ratio, falls)

    def in_proportion(self, clip: Clip, idle_toes: list[int]) -> Clip:
        """Return `clip` with those movements reduced that the character's proportions would exaggerate."""
        if self.falls is None:
            return clip
        character, feet = self.character, [self.character.feet[role] for role in self.roles]
        if character.has_four_legs:
            return with_flat_paws(character, clip, feet, self.falls.heights, idle_toes)
        clip = with_less_hip_tilt(self.performer, character, clip, self.ratio)
        clip = with_less_roll(character, clip, feet, self.falls.heights)
        return with_toes_on_the_ground(character, clip, feet, self.falls.ball_heights)

    def travelling(self, clip: Clip, origin: Floats, *, starts_in_place: bool) -> Clip:
        """Return `clip` on the performer's path. The floor under the capture's origin, or its start, is at `origin`."""
        source, actor, up = self.performer.actor, self.character.actor, self.character.actor.up
        if self.falls is None:
            return self._without_legs(clip, origin)
        theirs = self.pose.positions[:, [self.performer.feet[role].leg.upper for role in self.roles]].mean(axis=1)
        hips = [self.character.feet[role].leg.upper for role in self.roles]
        start = vec.reject(theirs[int(has_calibration_frame(self.motion))], source.up) * starts_in_place
        wanted = origin + (theirs - start - self.falls.floor * up) * self.ratio
        return shifted_hips(actor, clip, wanted - partial_pose(actor.skeleton, clip, hips).positions.mean(axis=1))

    def _without_legs(self, clip: Clip, origin: Floats) -> Clip:
        """Stand the character at `origin`, and move it from there as the performer's hips move, if it has any."""
        source, actor, feet = self.performer.actor, self.character.actor, list(self.character.feet.values())
        shift = np.zeros((clip.frame_count, 3))
        if source.body.hips is not None:
            shift += (self.pose.positions[:, source.centre] - self.pose.positions[0, source.centre]) * self.ratio
        if feet:
            shift += actor.up * (origin @ actor.up - lowest_points(actor, clip[:1], feet).min())
        return shifted_hips(actor, clip, shift)

    def planted(self, clip: Clip, floor: float, likeness: float, *, plants_feet: bool) -> Clip:
        """Return `clip` with its feet on the floor. A calibration pose only stands on it."""
        if (falls := self.falls) is None:
            return clip
        whole = Planting(self.character.actor, [self.character.feet[role] for role in self.roles], falls, floor)
        skip, nearness = (int(has_calibration_frame(self.motion)), nearness_to_floor(self.performer, self.pose, falls))
        planting = replace(whole, falls=falls.part(skip, clip.frame_count))
        uses_ik = plants_feet and likeness < 1
        result = planting.with_body_over_feet(clip[skip:], sways=plants_feet, steadies=uses_ik)
        result = with_body_above_floor(self.character, result, floor, nearness[skip:])
        if uses_ik:
            result = _partly_planted(planting, result, planting.with_feet_planted(result), 1 - likeness)
        result = with_head_and_tail_above_floor(self.character, result, floor)
        if not skip:
            return result
        return concatenate([replace(whole, falls=falls.part(0, 1)).with_body_over_feet(clip[:1]), result])


def _partly_planted(planting: Planting, before: Clip, planted: Clip, share: float) -> Clip:
    """Return a `share` of the change to the legs."""
    legs = [joint for foot in planting.feet for joint in foot.leg.joints]
    if share >= 1:
        return planted
    return planting.with_body_over_feet(blend_joints(before, planted, legs, np.full(before.frame_count, share)))


def _rest_level(character: Figure) -> float | None:
    actor, feet = character.actor, list(character.feet.values())
    return float(lowest_points(actor, Clip.at_rest(actor.skeleton), feet).min()) if feet else None


def modelled_floor(character: Figure) -> float:
    """Return the floor's level. A bare skeleton that stands on it has its joints a sole's thickness above it."""
    level = _rest_level(character)
    return level if level is not None and 0 < level < _THICKEST_SOLE * character.leg_length() else 0.0


def with_root_on_the_ground(character: Figure, clip: Clip, floor: float) -> Clip:
    """Move the travel along the ground to a bone above the hips, and leave the hips only their sway."""
    actor = character.actor
    line, heads = actor.skeleton.lineage(actor.carrier), rest_pose(actor.skeleton).positions[0]
    if len(line) < 2:
        return clip
    shift = actor.steady_path(clip).places - vec.reject(heads[actor.centre], actor.up)
    level = _rest_level(character)
    # A root that is at the feet of a rest pose under the floor comes up with them.
    if level is not None and abs(heads[line[0]] @ actor.up - level) < _AT_THE_FEET * character.leg_length():
        shift += (floor - level) * actor.up
    clip = moved_rigidly(actor.skeleton, clip, line[:1], quat.IDENTITY, shift)
    return moved_rigidly(actor.skeleton, clip, [actor.carrier], quat.IDENTITY, -shift)
