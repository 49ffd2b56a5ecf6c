"""Solve IK on a clip: put the tips of a chain on their targets, and stay near the captured pose."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..errors import MocapError
from ..math import quat, vec
from ..math.interpolation import envelope
from ..math.vec import Floats, Ints
from ..model.clip import Clip
from ..model.kinematics import Pose, forward, moved_rigidly, oriented, partial_pose
from ..model.skeleton import Skeleton
from . import ccd, jacobian, two_bone
from .joints import EulerLimits, Joint
from .linkage import path_between, rig_up
from .search import Search, eased_at_full_stretch

_SWEEPS = {"CCD": ccd.sweep, "TEXTBOOK_CCD": ccd.textbook_sweep, "JACOBIAN": jacobian.step}
_FARTHEST = 4  # lengths; beyond this only a target's direction matters, and its distance would drown all progress
_TOLERANCE = 2e-4  # of the chain's length
_REFINEMENTS = 12  # the most times to solve again under uneven scale


@dataclass(frozen=True)
class Settings:
    solver: str = "CCD"  # or TEXTBOOK_CCD, TWO_BONE, JACOBIAN
    iterations: int = 100
    tolerance: float | None = None  # a length; by default 0.02% of the chain's
    blend: int = 0  # frames to ease in and out over
    softness: float = 0.0  # TWO_BONE: the share of its length over which the limb eases towards straight
    restarts: bool = True  # try again from other poses where limits trap the chain
    resumes: bool = False  # start from the last solution of the same `Reach` rather than from the capture
    coherent: bool = True  # the frames are one motion, not separate problems


@dataclass(frozen=True, eq=False)
class Solution:
    clip: Clip
    errors: Floats  # (frames,), how far the worst tip is from its target; blended frames count as not blended
    iterations: Ints  # (frames,)
    tolerance: float

    @property
    def reached(self) -> vec.Bools:
        return self.errors <= self.tolerance


class Reach:
    """A reach is a chain on a clip, prepared once and then solved for any targets, all in the skeleton's space.

    `tips` maps each tip to the point on it that goes to the target, in its own frame. Where `root` is no
    ancestor of a tip, it stays put, and `carrier` (by default the skeleton's root) moves the body.
    """

    def __init__(
        self,
        skeleton: Skeleton,
        clip: Clip,
        root: int,
        tips: Mapping[int, Sequence[float] | Floats],
        *,
        joints: Mapping[int, Joint] | None = None,
        carrier: int | None = None,
    ) -> None:
        self.skeleton, self.clip, self.root, self.tips, self.joints = skeleton, clip, root, dict(tips), joints or {}
        self.paths = [path_between(skeleton, root, tip) for tip in tips]
        self.carrier = skeleton.lineage(root)[0] if carrier is None else carrier
        self.is_through_root = self.paths[0][0].upward
        self.pose = forward(skeleton, clip)
        self.effectors = self._effectors(self.pose)
        self._rigging = rig_up(skeleton, clip, self.pose, self.paths, self.effectors, self.joints)
        self.length = self._rigging.linkage.length
        self.freedom_count = len(self._rigging.linkage.freedoms)
        self._last_values = self._rigging.captured

    @property
    def moved_joints(self) -> list[int]:
        joints = {step.joint for step in self._rigging.bones}
        return sorted(joints | {self.carrier} if self.is_through_root else joints)

    def solve(
        self,
        targets: Floats,
        settings: Settings = Settings(),
        *,
        pole: Floats | None = None,
        orientation: Floats | None = None,
    ) -> Solution:
        """Solve for (frames, tips, 3) `targets`. The first tip gets the (frames, 4) `orientation`, if one is given."""
        targets = np.broadcast_to(targets, self.effectors.shape)
        if not np.isfinite(targets).all():
            raise MocapError("The target's position is not a number; check its keys and constraints")
        if len(self.tips) > 1 and settings.solver != "JACOBIAN":
            raise MocapError("Only the Jacobian solver takes several effectors; choose it, or use one")
        tolerance = settings.tolerance or _TOLERANCE * self.length
        settings = replace(settings, tolerance=tolerance)
        if orientation is not None:
            return self._solve_oriented(targets, settings, pole, orientation)
        values, errors, counts = self._search(targets, settings, tolerance, pole)
        self._last_values = values
        if not self._is_rigid and not settings.blend:
            return self._refined(targets, settings, values, counts)
        if settings.blend:
            weight = envelope(len(values), settings.blend)
            values = self._rigging.linkage.mix(self._rigging.captured, values, weight)
        return Solution(self._to_clip(values), errors, counts, tolerance)

    def anchored(self, clip: Clip, unedited: Clip) -> Clip:
        """Return `clip` with the body moved so that the chain's root is where it is in `unedited`."""
        if not self.is_through_root:
            return clip
        was, now = (partial_pose(self.skeleton, each, [self.root]) for each in (unedited, clip))
        turn = quat.multiply(was.rotations[:, 0], quat.inverse(now.rotations[:, 0]))
        shift = was.positions[:, 0] - quat.rotate(turn, now.positions[:, 0])
        return moved_rigidly(self.skeleton, clip, [self.carrier], turn, shift)

    def _effectors(self, pose: Pose) -> Floats:
        return pose.points(list(self.tips), np.array(list(self.tips.values())))

    def _for_clip(self, clip: Clip) -> "Reach":
        return Reach(self.skeleton, clip, self.root, self.tips, joints=self.joints, carrier=self.carrier)

    @property
    def _is_rigid(self) -> bool:
        """Return whether scale is even. Otherwise a bone's length depends on its direction, which a linkage ignores."""
        return self.clip.scales is None or np.ptp(self.clip.scales, axis=-1).max() < 1e-4

    def _search(
        self, targets: Floats, settings: Settings, tolerance: float, pole: Floats | None
    ) -> tuple[Floats, Floats, Ints]:
        linkage, captured = self._rigging.linkage, self._rigging.captured
        values = linkage.clamp(self._last_values if settings.resumes else captured)
        rows, aims = np.arange(len(captured)), targets
        is_motion = settings.coherent and len(rows) > 1 and settings.solver != "TEXTBOOK_CCD"
        if is_motion and len(self.tips) == 1 and not settings.softness:
            aims = eased_at_full_stretch(linkage.offsets[:, 0], targets[:, 0], self.length, self.clip.fps)[:, None]
        if (far := vec.norm(aims - linkage.offsets[:, :1]).max(axis=1) / (_FARTHEST * self.length)).max() > 1:
            aims = vec.lerp(linkage.offsets[:, :1], aims, 1 / np.maximum(far, 1)[:, None])
        if settings.solver == "TWO_BONE":
            values = two_bone.solve_linkage(linkage, values, aims, pole, settings.softness)
            if is_motion and pole is None:
                search = Search(linkage, aims, partial(two_bone.sweep, softness=settings.softness), 1, tolerance)
                search.smooth_out_pops(values, linkage.errors(values, aims), captured, self.clip)
            return values, linkage.errors(values, targets), np.ones(len(rows), int)

        search = Search(linkage, aims, _SWEEPS[settings.solver], settings.iterations, tolerance)
        is_there = (vec.norm(self.effectors - aims).max(axis=1) <= tolerance) & (values == captured).all(axis=(1, 2))
        is_fresh = not settings.resumes or self._last_values is captured
        if settings.solver != "TEXTBOOK_CCD" and len(self.tips) == 1 and is_fresh:
            values = ccd.unstraighten(linkage, values, aims)
        values, errors, counts = search.descend(values, rows)
        values[is_there], errors[is_there], counts[is_there] = captured[is_there], 0.0, 0
        if settings.restarts and settings.solver != "TEXTBOOK_CCD":
            search.restart(values, errors, counts)
        if is_motion:
            search.smooth_out_pops(values, errors, captured, self.clip)
        return values, errors if aims is targets and not is_motion else linkage.errors(values, targets), counts

    def _to_clip(self, values: Floats) -> Clip:
        skeleton, rigging = self.skeleton, self._rigging
        clip = self.clip.copy()
        for step in rigging.bones:
            turns, shifts = rigging.turns_and_shifts(step, values)
            clip.rotations[:, step.joint] = quat.multiply(skeleton.rest_rotations[step.joint], turns)
            if shifts is not None:
                clip.translations[:, step.joint] += quat.rotate(skeleton.rest_rotations[step.joint], shifts)
        if skeleton.inheritance and not all(skeleton.inheritance[step.joint].rotation for step in rigging.bones):
            clip = self._with_linkage_orientations(clip, values)
        return self.anchored(clip, self.clip)

    def _with_linkage_orientations(self, clip: Clip, values: Floats) -> Clip:
        """Turn bones that do not inherit rotation to match the linkage, which turns every bone with its parent."""
        linkage, wanted = self._rigging.linkage, {}
        turns = quat.multiply(linkage.pose(values)[1], quat.inverse(linkage.pose(self._rigging.captured)[1]))
        for path in self.paths:
            last = None
            for step in path:
                last = max(self._rigging.bones[step][1], default=last)
                if last is not None and not step.upward:
                    wanted[step.joint] = quat.multiply(turns[:, last], self.pose.rotations[:, step.joint])
        return oriented(self.skeleton, clip, wanted)

    def _refined(self, targets: Floats, settings: Settings, values: Floats, counts: Ints) -> Solution:
        """Solve again from the result, until the linkage and the real, stretched bones agree."""
        reach, again = self, replace(settings, restarts=False, coherent=False)
        tolerance = settings.tolerance or 0.0
        for _ in range(_REFINEMENTS):
            reach = self._for_clip(reach._to_clip(values))
            errors = vec.norm(reach.effectors - targets).max(axis=1)
            if errors.max() <= tolerance:
                break
            values, _, more = reach._search(targets, again, tolerance, None)
            counts = counts + more
        return Solution(reach.clip, errors, counts, tolerance)

    def _solve_oriented(
        self, targets: Floats, settings: Settings, pole: Floats | None, orientation: Floats
    ) -> Solution:
        """Solve with the tip's orientation given, which fixes a target for its head that the other bones reach."""
        tip, *others = self.tips
        if len(self.paths[0]) < 2 or self.paths[0][-1] != (tip, False):
            raise MocapError("Keeping the tip's orientation needs a chain of two bones or more that ends outwards")
        turn = quat.multiply(orientation, quat.inverse(self.pose.rotations[:, tip]))
        head_targets = targets.copy()
        head_targets[:, 0] -= quat.rotate(turn, self.effectors[:, 0] - self.pose.positions[:, tip])
        locked = {**self.joints, tip: Joint(EulerLimits((None,) * 3))}
        tips = {tip: np.zeros(3), **{other: self.tips[other] for other in others}}
        arm = Reach(self.skeleton, self.clip, self.root, tips, joints=locked, carrier=self.carrier)
        solution = arm.solve(head_targets, replace(settings, blend=0), pole=pole)
        whole = self._for_clip(oriented(self.skeleton, solution.clip, {tip: orientation}))
        # Should the tip's limits forbid that orientation, the position comes first.
        values = whole._rigging.linkage.clamp(whole._rigging.captured)
        if (values != whole._rigging.captured).any():
            solver = "CCD" if settings.solver == "TWO_BONE" else settings.solver
            whole = self._for_clip(whole.solve(targets, replace(settings, blend=0, solver=solver)).clip)
        errors = vec.norm(whole.effectors - targets).max(axis=1)
        clip = whole.clip
        if settings.blend:
            weight = envelope(len(values), settings.blend)
            clip = self._to_clip(self._rigging.linkage.mix(self._rigging.captured, whole._rigging.captured, weight))
        return replace(solution, clip=clip, errors=errors)
