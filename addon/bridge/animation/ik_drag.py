"""An IK chain on the current frame that follows a moving point."""

from dataclasses import replace

import numpy as np
from bpy.types import Context, Object

from ...core.ik import Settings
from ...core.math import affine
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.tools.ik import MISSED, prepare_chain
from ..scene import objects
from . import posing
from .host import SceneHost

_MOST_QUICK_FREEDOMS = 12  # a chain with more cannot converge within one mouse move
_SLOW_SWEEPS, _QUICK_SWEEPS, _FINAL_SWEEPS = 2, 24, 100  # for each mouse move, and after the click


class Drag:
    def __init__(self, host: SceneHost, root: int, tip: int, *, keeps_orientation: bool = False) -> None:
        self._rig, self._world = host.rig, np.array(objects.world_matrix(host.rig.object))
        self._reach = prepare_chain(host, host.motion_of(host.pose("SHOWN"), host.frame), root, [tip])
        self._orientation = self._reach.pose.rotations[:, tip] if keeps_orientation else None
        # Restarts would make the chain jump under the mouse. A slow chain carries on from the last update's sweeps.
        is_slow = self._reach.freedom_count > _MOST_QUICK_FREEDOMS and not keeps_orientation
        sweeps = _SLOW_SWEEPS if is_slow else _QUICK_SWEEPS
        self._settings = Settings(iterations=sweeps, restarts=False, resumes=is_slow)
        self.origin = self._world[:3, :3] @ self._reach.effectors[0, 0] + self._world[:3, 3]

    def show(self, armature: Object, offset: Floats) -> float:
        """Pose the chain with its tip moved by `offset` in the world, and return by how much it falls short."""
        clip, miss = self._solve(offset, self._settings)
        posing.set_pose(replace(self._rig, object=armature), self._reach.clip, clip, self._reach.moved_joints)
        return miss

    def finish(self, context: Context, offset: Floats) -> tuple[float, list[str]]:
        """Solve fully and keep the pose. Return the miss, and warnings."""
        clip, miss = self._solve(offset, replace(self._settings, iterations=_FINAL_SWEEPS))
        rig = replace(self._rig, object=context.active_object)
        return miss, posing.apply_pose(context, rig, self._reach.clip, clip, self._reach.moved_joints)

    def _solve(self, offset: Floats, settings: Settings) -> tuple[Clip, float]:
        target = self._reach.effectors + affine.invert(self._world[:3, :3]) @ offset
        solution = self._reach.solve(target, settings, orientation=self._orientation)
        miss = solution.errors[0] * np.cbrt(abs(affine.determinant(self._world[:3, :3])))
        return solution.clip, float(miss) if solution.errors[0] > MISSED * solution.tolerance else 0.0
