"""Fix Balance and Follow Through make a figure on the ground obey its masses."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.guesses import has_calibration_frame
from ..anatomy.naming import parse_names
from ..edit.cycles import nearly_closes, with_closing_frame
from ..edit.loop import is_cycle, repeated
from ..edit.motion import Motion
from ..edit.seams import gap_between, inertialize
from ..errors import NothingToDoError, counted, listed
from ..ik.learning import learn_limb_hinges
from ..math import quat, vec
from ..math.interpolation import envelope
from ..model.clip import Clip, blend_joints, concatenate
from ..physics import balance
from ..physics.chains import Dynamics
from ..physics.follow_through import Limit, bone_vectors, follow_through
from ..physics.masses import Masses
from .declaration import Ranged, factor_option, option
from .eased import Eased
from .feet import OnFeet
from .gravity import WithGravity

_EASE_SECONDS = 0.25
_WARM_UP_SECONDS = 4.0  # a loop is played for this long, until each round is like the one before
_ELSEWHERE, _STANDSTILL = 0.1, 0.2  # of the skeleton's size, and of the mean speed
_WRIST = np.radians(70)  # a hand or a foot with no limits of its own swings no further from its animation
_DANGLING = {"tail", "ear", "hair", "ponytail", "braid", "cape", "antenna", "tentacle", "scarf"}


class FixBalance(OnFeet, Ranged):
    """Move the hips over the feet wherever the figure stands still and would fall over"""

    menu = "Physics"

    def run(self, motion: Motion) -> Motion:
        legs, rows = self.legs(motion), motion.rows(self.chosen_frames())
        actor, masses, count = legs.upright()[0], Masses.of(legs.actor, legs.clip), legs.clip.frame_count
        is_off, shares = np.zeros(count, bool), np.zeros(count)
        for first, last, _ in balance.toppling(actor, legs.clip, legs.feet, masses):
            is_off[first : last + 1] = True
        if not is_off[rows].any():
            self.host.warnings.append("No still pose here would fall over")
            return motion
        start = max(rows.start, int(has_calibration_frame(legs.clip)))
        ends = start == rows.start > 0, rows.stop < count
        shares[start : rows.stop] = envelope(rows.stop - start, round(_EASE_SECONDS * legs.clip.fps), ends)
        clip = balance.balanced(actor, legs.clip, legs.feet, masses, is_off, shares)
        clip = blend_joints(legs.clip, clip, range(len(actor.skeleton)), np.minimum(10 * shares, 1.0))
        moved = vec.norm(actor.path(clip).places - actor.path(legs.clip).places).max()
        left = [
            each
            for each in balance.toppling(actor, clip, legs.feet, masses)
            if each[0] < rows.stop and each[1] >= rows.start
        ]
        self.report = (
            f"Moved the hips by up to {legs.text(self.host, moved)}, on {counted(int(is_off[rows].sum()), 'frame')}"
        )
        if left:
            self.host.warnings.append(f"The figure would still fall over on frame {motion.start + left[0][0]:g}")
        return legs.with_clip(clip)


class FollowThrough(WithGravity, Eased):
    """Let the selected chains, such as a tail, ears or a limp arm, lag and swing by their own weight"""

    menu, uses, unmutes = "Physics", ("bones",), True
    stiffness: float = option(
        "Stiffness",
        "How many times a second a chain swings on its springs; with none, it is limp",
        2.5,
        min=0.0,
        max=100.0,
        soft_max=10.0,
    )
    damping: float = factor_option(
        "Damping", "At 1 a chain no longer swings, and with none it never settles", 0.4, max=10.0, soft_max=1.0
    )
    floor: bool = option("Floor", "Keep the chains above the floor, at height zero", True)
    loop: bool = option("Is Loop", "Take the whole take for a loop, even if it does not quite end as it began", False)

    @classmethod
    def needs_selection(cls, given: Mapping[str, Any]) -> bool:
        return False

    def run(self, motion: Motion) -> Motion:
        host, skeleton, actor = self.host, motion.skeleton, motion.actor
        dressed = host.with_skin(motion)
        if not (ways := bone_vectors(dressed.skeleton, motion.tails, self._joints(motion))):
            raise NothingToDoError("No chain was found; select only the bones of a tail, an ear or an arm")
        skip = int(has_calibration_frame(motion.clip))
        clip, world = motion.clip[skip:], host.world_matrices(motion.frames[skip:])
        limits: dict[int, Limit] = {limb.end: _WRIST for limb in actor.body.limbs}
        limits |= learn_limb_hinges(skeleton, clip, actor.body)
        limits |= {joint: each.rotation for joint, each in host.limits(ways).items() if each.rotation}
        masses = Masses.of(replace(actor, skeleton=dressed.skeleton, skin=dressed.skin), clip).of_joints
        settings = Dynamics(self.stiffness, self.damping, self.used_gravity(), 0.0 if self.floor else None)
        is_whole = (motion.frames[0], motion.frames[-1]) == host.usual_range()
        in_world = motion.with_travel_in_bones().clip[skip:]
        moves = float(np.ptp(in_world.rotations, axis=0).max() + np.ptp(in_world.translations, axis=0).max()) > 1e-6
        cycle, joints = with_closing_frame(actor, in_world), list(ways)
        closes = self.loop or motion.is_cyclic or _goes_round(actor, cycle)
        period, played = cycle.frame_count - 1, clip
        if is_loop := bool(is_whole and clip.frame_count > 3 and moves and closes):
            frames = np.arange(-period * int(np.ceil(_WARM_UP_SECONDS * clip.fps / period)), period + 1)
            played, world = repeated(actor, cycle, frames), motion.world[None]
        settles = self.stiffness > 0 and motion.frames[0] == host.usual_range()[0]
        chains = follow_through(
            skeleton, played, world, ways, masses, limits, settings, settles=settles, progress=host.progress
        ).of_joints(joints)
        if is_loop:
            chains = chains[-period - 1 :]
            chains = inertialize(chains, gap_between(chains[:1], chains[-1:]), period, at_end=True)
        result = clip.copy()
        result.rotations[:, joints] = chains.rotations[: clip.frame_count]
        result = self.eased(motion, concatenate([motion.clip[:skip], result]), joints)
        names = listed([skeleton.names[joint] for joint in joints], 3)
        turned = np.degrees(quat.distance(result.rotations, motion.clip.rotations).max())
        self.report = f"Simulated {names}{' round the loop' * is_loop}; bones turned by up to {turned:.0f} degrees"
        return replace(motion, clip=result)

    def _joints(self, motion: Motion) -> list[int]:
        """Return the selected joints below the hips. With none or all selected, return tails, ears and the like."""
        skeleton, body, selected = motion.skeleton, motion.actor.body, self.host.selected
        if body.legs and len(selected) in (0, len(skeleton)):
            names = parse_names(skeleton.names)
            return sorted(
                {*body.tail, *(joint for joint, name in enumerate(names) if _DANGLING.intersection(name.words))}
            )
        carrying = skeleton.lineage(motion.actor.centre) if body.legs else []
        return [joint for joint in selected if joint not in carrying]


def _goes_round(actor: Actor, clip: Clip) -> bool:
    """Say whether a take seems meant as a loop. A move from one standstill to another is not, though its poses are."""
    if clip.frame_count < 4:
        return False
    places = actor.path(clip).places
    steps, way = vec.norm(np.diff(places, axis=0)), vec.norm(places[-1] - places[0])
    if way > _ELSEWHERE * actor.skeleton.size and steps[[0, -1]].max() < _STANDSTILL * steps.mean():
        return False
    return is_cycle(actor, clip) or nearly_closes(clip, share=1.0)
