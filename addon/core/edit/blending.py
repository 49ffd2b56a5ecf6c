"""Blend two clips of one body, with no joint flipping and no foot sinking on the way."""

import numpy as np

from ..anatomy.actor import Actor
from ..math import filters, quat, vec
from ..math.interpolation import smoothstep
from ..math.vec import Floats, Ints
from ..model.clip import Clip, blend
from ..model.kinematics import all_heights, moved_rigidly

_LIFT_SECONDS = 0.07  # for the body to rise over a foot that would sink
_FAR_APART = np.radians(60)  # from here to half a turn, a mixed joint goes over to the nearer clip


def lowest(actor: Actor, clip: Clip) -> Floats:
    """Return the (frames,) height of the body's lowest joint or End Site."""
    skeleton = actor.skeleton
    body = skeleton.subtree(actor.centre)
    sites = [len(skeleton) + index for index, site in enumerate(skeleton.end_sites) if site.joint in body]
    return all_heights(skeleton, clip, actor.up)[:, [*body, *sites]].min(axis=1)


def raised(actor: Actor, clip: Clip, rise: Floats) -> Clip:
    return moved_rigidly(actor.skeleton, clip, [actor.lifter], quat.IDENTITY, np.outer(rise, actor.up))


def lift_for_blend(actor: Actor, blended: Clip, a: Clip, b: Clip, weights: Floats | float) -> Floats:
    """Return how far `blended` must rise to be no lower than `a` and `b` are, by the `weights` of `b`.

    A leg that passes from one stride to another hangs straight down on the way, and so reaches through the floor.
    """
    if not actor.body.legs:
        return np.zeros(blended.frame_count)
    sunk = lowest(actor, a) * (1 - weights) + lowest(actor, b) * weights - lowest(actor, blended)
    return filters.upper_envelope(np.maximum(sunk, 0.0), filters.whole_frames(_LIFT_SECONDS, blended.fps))


def crossfaded(a: Clip, b: Clip, weights: Floats) -> Clip:
    """Fade from `a` to `b` by the (frames,) `weights`, with each joint going round the same way throughout."""
    result, joints = blend(a, b, weights[:, None]), _passing_half_a_turn(a, b)
    start, end = (quat.continuous(each.rotations[:, joints]) for each in (a, b))
    end = end * np.where(vec.dot(start, end).mean(axis=0) < 0, -1, 1)[:, None]
    result.rotations[:, joints] = quat.normalize(vec.lerp(start, end, weights[:, None]))
    return result


def mixed(a: Clip, b: Clip, weight: float) -> Clip:
    """Blend by one `weight`. While the two pass half a turn apart, as in a somersault, a joint follows the nearer."""
    result, joints = blend(a, b, np.array(weight)), _passing_half_a_turn(a, b)
    start, end = a.rotations[:, joints], b.rotations[:, joints]
    shares = smoothstep((quat.distance(start, end) - _FAR_APART) / (np.pi - _FAR_APART))
    result.rotations[:, joints] = quat.slerp(start, end, weight + (round(weight) - weight) * shares)
    return result


def _passing_half_a_turn(a: Clip, b: Clip) -> Ints:
    """Return the joints for which the shorter way from `a` to `b` changes sides, so that slerp would jump."""
    sides = np.sign(vec.dot(quat.continuous(a.rotations), quat.continuous(b.rotations)))
    return np.flatnonzero(np.ptp(sides, axis=0))
