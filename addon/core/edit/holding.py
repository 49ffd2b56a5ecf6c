"""Keep planted feet and pinned hands where they were, while an edit moves the body that they hang from."""

from collections.abc import Sequence

import numpy as np

from ..anatomy import Limb
from ..anatomy.actor import Actor
from ..ik.legs import LegPose, shifted_hips
from ..ik.limbs import fold_axes, reach_with_limbs
from ..math import filters, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import partial_pose

# A drag may fold a limb far, so a bend with a smaller sine, such as that of a bow leg, does not say which way.
CLEAR_FOLD = 0.15

_SMOOTHINGS, _HIP_SECONDS = 4, 0.07  # more is smoother, but holds the hips back for longer
_PASSES = 6  # over the limbs, to find a place for the hips that suits them all
_UNMOVED = 1e-7  # of the skeleton's size


class Hold:
    """The ends of `limbs` stay on their paths in `clip` by the (frames, limbs) `weights`, and else go with the body.

    An end that goes with the body comes down by no more than its (frames, limbs) `room`.
    """

    def __init__(self, actor: Actor, clip: Clip, limbs: Sequence[Limb], weights: Floats, room: Floats) -> None:
        self.actor, self.limbs, self.weights, self._room = actor, list(limbs), weights, room
        pose = partial_pose(actor.skeleton, clip, [joint for limb in limbs for joint in limb.joints])
        self.pose = LegPose(*(pose.positions[:, part::3] for part in range(3)))
        self.reaches, self._rotations = self.pose.reaches, pose.rotations[:, 2::3]
        self._axes = fold_axes(actor, clip, limbs, CLEAR_FOLD)

    def restored(self, clip: Clip, slack: Floats) -> Clip:
        """Return an edit of the clip with the ends put back.

        The hips give way where a limb would have to stretch, and by the (frames,) `slack` also on frames nearby.
        """
        actor = self.actor
        if not self.limbs:
            return clip
        moves = partial_pose(actor.skeleton, clip, [limb.upper for limb in self.limbs]).positions - self.pose.hips
        if not (moved := np.flatnonzero(np.abs(moves).max(axis=(0, 2)) > _UNMOVED * actor.skeleton.size)).size:
            return clip
        if (shift := self._shift_to_reach(moves, np.zeros((len(moves), 3)))).any():
            for _ in range(_SMOOTHINGS if len(shift) > 2 else 0):
                shift = self._shift_to_reach(moves, filters.gaussian(shift, _HIP_SECONDS * clip.fps) * slack[:, None])
            clip, moves, moved = shifted_hips(actor, clip, shift), moves + shift[:, None], np.arange(len(self.limbs))
        carried = (1 - self.weights)[..., None] * moves
        carried += np.maximum(-carried @ actor.up - self._room, 0.0)[..., None] * actor.up
        roots = self.pose.hips + moves
        to_ends = self.pose.ankles + carried - roots
        ends = roots + to_ends * np.minimum(self.reaches / np.maximum(vec.norm(to_ends), vec.TINY), 1.0)[..., None]
        limbs = [self.limbs[index] for index in moved]
        return reach_with_limbs(actor, clip, limbs, ends[:, moved], self._rotations[:, moved], axes=self._axes[moved])

    def _shift_to_reach(self, moves: Floats, shift: Floats) -> Floats:
        """Return the (frames, 3) shift of the hips, near to `shift`, that lets the limbs reach after their `moves`."""
        weights, reaches = self.weights.T[..., None], np.maximum(self.reaches.T[..., None], vec.TINY)
        to_roots = (self.pose.hips - self.pose.ankles).swapaxes(0, 1) + weights * moves.swapaxes(0, 1)
        limbs = list(zip(np.ascontiguousarray(to_roots), weights, reaches, strict=True))
        for _ in range(_PASSES):
            before = shift
            for unshifted, weight, reach in limbs:
                to_root = unshifted + weight * shift
                spans = np.sqrt((to_root * to_root).sum(axis=1, keepdims=True))
                shift = shift - to_root * (weight * (1 - reach / np.maximum(spans, reach)))
            if np.abs(shift - before).max() < _UNMOVED * self.actor.skeleton.size:
                break
        return shift
