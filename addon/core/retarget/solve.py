"""Retarget a clip: first the pose by anatomical axes, and then the position, the feet and the hands."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ..anatomy.actor import Z_UP
from ..anatomy.figure import Figure
from ..anatomy.guesses import has_calibration_frame
from ..anatomy.naming import parse_names
from ..anatomy.skin import Skin
from ..anatomy.stance import rest_stance
from ..errors import MocapError
from ..math import quat, vec
from ..math.vec import Floats
from ..model.clip import Clip, blend_joints
from ..model.kinematics import forward, moved_rigidly, oriented
from ..model.skeleton import Skeleton
from .bone_map import Row, mapped_body
from .hands import fit_hands
from .measures import FootErrors, foot_errors, limb_errors, standing_frames
from .notes import what_was_left_out
from .placement import Grounding, modelled_floor, with_root_on_the_ground
from .plain_bones import plain_orientations, with_plain_shifts
from .pose import orientations, with_arms_spaced, with_offsets


@dataclass(frozen=True, eq=False)
class Retargeted:
    clip: Clip
    joints: list[int]  # those of the target that were set; the others are as in the base clip
    limb_error: float  # the mean angle between the limbs of the two, in radians
    worst_limb: tuple[str, float] | None = None  # its name, and its own mean angle
    feet: FootErrors | None = None  # None if no legs perform
    notes: tuple[str, ...] = ()  # what was left out or guessed


def retarget(
    source: Skeleton,
    clip: Clip,
    target: Skeleton,
    rows: Sequence[Row],
    *,
    turn: Floats = quat.IDENTITY,
    up: Floats | tuple[float, ...] = Z_UP,
    base: Clip | None = None,
    plant_feet: bool = True,
    fixed: Sequence[int] = (),
    likeness: float = 0.0,
    hands: bool = True,
    arm_spacing: float = 0.0,
    origin: Floats | None = None,
    start_in_place: bool = False,
    skin: Skin | None = None,
    source_skin: Skin | None = None,
    shown: Clip | None = None,
) -> Retargeted:
    """Return the source's `clip` as the target performs it. docs/core.md describes the keywords."""
    paired = [row for row in rows if row.source and row.target]
    if not paired:
        raise MocapError("The bone map pairs no bones; fill it in")
    if not clip.frame_count:
        raise MocapError("The source has no frames of motion")
    up = vec.normalize(np.array(up, dtype=float))
    plain = {target.index(row.target): source.index(row.source) for row in paired if not row.role}
    wanted = plain_orientations(source, clip, target, plain, turn)
    offsets = {target.index(row.target): row.offset for row in paired if any(row.offset)}
    if len(plain) == len(paired):
        result = Clip.at_rest(target, clip.frame_count, clip.fps) if base is None else base
        result = with_plain_shifts(source, clip, target, oriented(target, result, wanted), plain, turn, fixed)
        return Retargeted(with_offsets(result, offsets), sorted(plain), 0.0)

    (theirs, their_body), (ours, our_body) = mapped_body(source, rows, "source"), mapped_body(target, rows, "target")
    # From here on, both are whole bodies in the target's space.
    motion = moved_rigidly(theirs.skeleton, theirs.extend(clip), theirs.skeleton.roots, turn, np.zeros(3))
    pose, at_rest = forward(theirs.skeleton, motion), Clip.at_rest(ours.skeleton)
    performer = Figure.of(theirs.actor(motion, up, their_body, skin=source_skin), motion)
    actor = ours.actor(at_rest, up, our_body, skin=skin, fixed=fixed)
    own = None if shown is None else ours.extend(shown)
    character = Figure.of(actor, own if rest_stance(actor, own) is None else None)
    wanted = {ours.bones.index(bone): turns for bone, turns in wanted.items()}
    wanted |= orientations(performer, pose, character, clip.fps)
    idle_toes = _unmapped_toes(character, wanted)
    # Under an upper body alone the legs stand, since no other take's steps would suit its hips.
    standing = [ours.skeleton.subtree(leg.upper) for leg in our_body.legs.values() if their_body.hips is None]
    driven = _with_bones_between(character, [*wanted, *idle_toes, *chain.from_iterable(standing)])
    if base is None:
        result = Clip.at_rest(ours.skeleton, clip.frame_count, clip.fps)
    else:
        result = blend_joints(ours.extend(base), at_rest, driven, np.ones(clip.frame_count))

    placement = Grounding.of(performer, motion, pose, character)
    result = placement.in_proportion(oriented(ours.skeleton, result, wanted), idle_toes)
    result = with_offsets(result, {ours.bones.index(bone): offset for bone, offset in offsets.items()})
    sides = [side for side in our_body.arms if side in their_body.arms and not character.has_four_legs]
    result = with_arms_spaced(character, result, sides, arm_spacing)
    origin = up * modelled_floor(character) if origin is None else origin
    floor = float(origin @ up)
    result = placement.travelling(result, origin, starts_in_place=start_in_place)
    result = placement.planted(result, floor, likeness, plants_feet=plant_feet)
    if hands and sides:
        hand_floor = floor if placement.roles else None
        result = fit_hands(performer, pose, character, result, sides, placement.ratio, hand_floor)
    result = with_root_on_the_ground(character, result, floor)

    errors = limb_errors(performer, pose, character, result)
    bones = {ours.bones[joint] for joint in driven} - {-1}
    return Retargeted(
        ours.restrict(result),
        sorted(bones | {above for bone in bones for above in target.lineage(bone)}),
        float(np.mean([*errors.values()] or [0.0])),
        max(errors.items(), key=lambda item: item[1], default=None),
        _foot_errors(placement, result, floor),
        what_was_left_out(performer, character),
    )


def _unmapped_toes(character: Figure, wanted: dict[int, Floats]) -> list[int]:
    """Return the bones just below an animal's ankles that have nothing to follow."""
    ends = [foot.leg.end for foot in character.feet.values() if character.has_four_legs and foot.leg.end in wanted]
    children = character.actor.skeleton.children
    return [children[end][0] for end in ends if len(children[end]) == 1 and children[end][0] not in wanted]


def _with_bones_between(character: Figure, mapped: list[int]) -> list[int]:
    """Add the bones between mapped ones, and a palm below a wrist. They rest, or their motion would bend the limb."""
    skeleton, body = character.actor.skeleton, character.actor.body
    names = parse_names(skeleton.names)
    ends = [limb.end for limb in body.limbs if limb.upper in mapped]
    palms = [child for end in ends for child in skeleton.children[end] if names[child].stem == "hand"]
    # Bones that were moved below an added hand are turned for it.
    added = [end for end in ends if skeleton.names[end] == skeleton.names[skeleton.parents[end]]]
    palms += [child for end in added for child in skeleton.children[end]]
    return sorted({joint for end in (*mapped, *palms) for joint in skeleton.lineage(end)})


def _foot_errors(placement: Grounding, clip: Clip, floor: float) -> FootErrors | None:
    if placement.falls is None:
        return None
    up, skip = placement.character.actor.up, int(has_calibration_frame(placement.motion))
    theirs = [placement.performer.feet[role] for role in placement.roles]
    standing = [standing_frames(foot, placement.pose, up, placement.falls.floor, clip.fps)[skip:] for foot in theirs]
    return foot_errors(clip[skip:], [placement.character.feet[role] for role in placement.roles], standing, up, floor)
