"""Edit root motion: take the travel out of a clip, or move it to another joint."""

import numpy as np

from ..anatomy.actor import Actor, Path
from ..errors import MocapError
from ..math import quat
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import Pose, moved_rigidly, partial_pose, rest_pose
from ..model.skeleton import Skeleton
from .motion import Travel


def travel_of(actor: Actor, clip: Clip, *, turning: bool = False) -> Travel:
    """Return the turn about the origin and the shift that take the figure from its start to each frame, unswayed."""
    path = actor.steady_path(clip)
    turn = actor.yaw((path.headings - path.headings[0]) * turning)
    return Travel(turn, path.places - quat.rotate(turn, path.places[0]))


def in_place(actor: Actor, clip: Clip, *, turning: bool = False) -> Clip:
    """Keep the figure at its start, with its sway. With `turning`, it also keeps facing one way."""
    return actor.moved(clip, *travel_of(actor, clip, turning=turning).undone())


def restart(actor: Actor, clip: Clip, heading: float = 0.0) -> Clip:
    """Move `clip` so that it begins at the origin, facing `heading`."""
    return actor.carried(clip, actor.steady_path(clip)[:1], Path(np.zeros(3), np.array(heading)))


def travel_to_joint(actor: Actor, clip: Clip, root: int, *, turning: bool = False) -> Clip:
    """Let `root`, a joint above the hips, do the travelling. Nothing below it moves in the world."""
    clip = travel_from_joint(actor, clip, root)
    return _move_only_root(actor, clip, root, *travel_of(actor, clip, turning=turning))


def travel_from_joint(actor: Actor, clip: Clip, root: int) -> Clip:
    """Hold `root` where it starts. Nothing below it moves in the world."""
    return _move_only_root(
        actor, clip, root, *_way_to(actor.skeleton, clip, root, partial_pose(actor.skeleton, clip[:1], [root]))
    )


def with_root_below(actor: Actor, clip: Clip, root: int, levels: Floats | float = 0.0) -> Clip:
    """Let `root`, which is at rest in `clip`, go along under the figure at those `levels`. Nothing below it moves."""
    path, rest = actor.steady_path(clip), actor.path(Clip.at_rest(actor.skeleton))
    turn = actor.yaw(path.headings - rest.headings)
    return _move_only_root(
        actor, clip, root, turn, path.places - quat.rotate(turn, rest.places) + np.multiply.outer(levels, actor.up)
    )


def resting_roots(actor: Actor, clip: Clip) -> Clip:
    """Put every joint above the one that lifts the hips at rest. Nothing below them moves in the world."""
    skeleton = actor.skeleton
    for root in skeleton.lineage(actor.lifter)[:-1]:
        if not {root, *skeleton.children[root]} & actor.fixed:
            clip = _only_moved(
                skeleton, clip, root, *_way_to(skeleton, clip, root, rest_pose(skeleton).of_joints([root]))
            )
    return clip


def on_root(skeleton: Skeleton, clip: Clip, way: Travel) -> Clip:
    """Let the first joint go that `way` from where it is at rest. Nothing below it moves in the world."""
    clip = _only_moved(skeleton, clip, 0, *_way_to(skeleton, clip, 0, rest_pose(skeleton).of_joints([0])))
    return _only_moved(skeleton, clip, 0, *way)


def _way_to(skeleton: Skeleton, clip: Clip, joint: int, place: Pose) -> Travel:
    pose = partial_pose(skeleton, clip, [joint])
    turn = quat.multiply(place.rotations[0, 0], quat.inverse(pose.rotations[:, 0]))
    return Travel(turn, place.positions[0, 0] - quat.rotate(turn, pose.positions[:, 0]))


def _move_only_root(actor: Actor, clip: Clip, root: int, turn: Floats, shift: Floats) -> Clip:
    skeleton = actor.skeleton
    if root not in skeleton.lineage(actor.centre)[:-1]:
        name, hips = skeleton.names[root], skeleton.names[actor.centre]
        raise MocapError(f'"{name}" is not above "{hips}"; choose a root bone that is')
    return _only_moved(skeleton, clip, root, turn, shift)


def _only_moved(skeleton: Skeleton, clip: Clip, root: int, turn: Floats, shift: Floats) -> Clip:
    moved = moved_rigidly(skeleton, clip, [root], turn, shift)
    return moved_rigidly(skeleton, moved, skeleton.children[root], *Travel(turn, shift).undone())
