"""Bring a source from another skeleton onto a take's own, for the tools that combine two."""

from dataclasses import replace

import numpy as np

from ..anatomy.feet import detect_contacts
from ..anatomy.limbs import sampled
from ..cleanup.ground import Footing, put_on_floor
from ..edit.motion import Motion
from ..math import quat
from ..math.vec import Floats
from ..model.clip import Clip, blend_joints
from ..model.kinematics import moved_rigidly, partial_pose
from ..model.skeleton import Skeleton
from ..retarget import Row, map_bones, retarget
from ..retarget.bone_map import shares_limbs
from .legs import Legs
from .sources import Source


def retargeted(source: Source, motion: Motion, meeting: Floats) -> Source | None:
    """Return `source` as the figure of `motion` performs it, on the floor that it has on the frames `meeting`.

    The result is None if the source has the same skeleton, or no limb in common with it.
    """
    if source.original is None:
        return None
    theirs, clip, start, turn, skin = source.original
    skeleton = sampled(motion.skeleton, motion.clip)[0] if motion.skin is None else motion.skeleton
    if not shares_limbs(rows := map_bones(theirs, skeleton, clip)):
        return None
    rows += _rows_by_name(theirs, skeleton, rows)
    legs, floor = Legs.of(motion, needs_feet=False), 0.0
    if legs.feet:
        floors = Footing.of(legs.actor, legs.clip, legs.feet, legs.contacts()).floor
        floor = float(np.median(np.interp(meeting, motion.frames, floors)))
    result = retarget(
        theirs,
        clip,
        skeleton,
        rows,
        turn=turn,
        up=motion.up,
        fixed=motion.fixed,
        origin=floor * motion.up,
        skin=motion.skin,
        source_skin=skin,
        shown=motion.clip,
    )
    clip, joints = _travelling_like(motion, result.clip), result.joints
    if legs.feet and motion.skin is None:  # Retarget stands a bare foot on its ball, and its toes may be lower
        toes = {toe for foot in legs.feet for toe in legs.actor.skeleton.subtree(foot.leg.end)}
        idle = sorted({legs.completion.bones[toe] for toe in toes} - {-1, *joints})
        whole = legs.completion.extend(blend_joints(clip, motion.clip[-1:], idle, np.ones(clip.frame_count)))
        whole = put_on_floor(legs.actor, whole, legs.feet, detect_contacts(legs.actor, whole, legs.feet), floor)
        clip, joints = legs.completion.restrict(whole), sorted(joints + idle)

    def read(frames: Floats) -> Clip:
        return replace(clip.sample(frames - start), fps=motion.clip.fps)

    return replace(source, joints=joints, read=read)


def _rows_by_name(theirs: Skeleton, ours: Skeleton, rows: list[Row]) -> list[Row]:
    """Pair the bones beyond the mapped ones that have one name, such as a jaw or a prop."""
    sides = [(theirs, {row.source for row in rows}), (ours, {row.target for row in rows})]
    taken = {
        each.names[joint] for each, names in sides for name in names if name for joint in each.lineage(each.index(name))
    }
    return [Row("", name, name) for name in ours.names if name in theirs.names and name not in taken]


def _travelling_like(motion: Motion, clip: Clip) -> Clip:
    """Return `clip` with any root bones that stand still in `motion` standing where they do there."""
    skeleton, carrier = motion.skeleton, motion.actor.carrier
    if not (above := skeleton.lineage(carrier)[:-1]):
        return clip
    held = blend_joints(clip, motion.clip[-1:], above, np.ones(clip.frame_count))
    wanted, now = (partial_pose(skeleton, each, [carrier]) for each in (clip, held))
    turn = quat.multiply(wanted.rotations[:, 0], quat.inverse(now.rotations[:, 0]))
    return moved_rigidly(
        skeleton, held, [carrier], turn, wanted.positions[:, 0] - quat.rotate(turn, now.positions[:, 0])
    )
