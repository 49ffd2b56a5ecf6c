"""A rig's centre of mass and its support, for the viewport."""

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Context, Object

from ...core.anatomy.guesses import has_calibration_frame
from ...core.math import vec
from ...core.math.vec import Floats
from ...core.model.frames import frames_between
from ...core.physics.balance import Support
from ...core.physics.flights import find_flights
from ...core.physics.masses import Masses
from ...core.tools.legs import Legs
from ..rig.armature import read_rig
from . import posing
from .host import SceneHost


@dataclass(frozen=True, eq=False)
class Weighed:
    legs: Legs
    masses: Masses
    frames: Floats
    path: Floats  # of the centre of mass, in the world
    in_flight: vec.Bools

    @classmethod
    def of(cls, context: Context, armature: Object) -> "Weighed":
        host = SceneHost(context, armature)
        motion = host.read(frames_between(*host.usual_range()), "SHOWN")
        legs = Legs.of(replace(host.with_skin(motion), travel=None), needs_feet=False)
        masses, world = Masses.of(legs.actor, legs.clip), host.world_matrices(motion.frames)
        centres, in_flight = masses.centres(legs.clip), np.zeros(len(motion.frames), bool)
        moved = legs.actor.moved(legs.clip, *motion.travel) if motion.travel else legs.clip
        travelled = masses.centres(moved) if motion.travel else centres
        for first, last, _ in find_flights(legs.upright()[0], moved, legs.feet, travelled):
            in_flight[first + 1 : last] = True
        rows = slice(int(has_calibration_frame(legs.clip)), None)
        path = vec.transform(world[:, :3, :3], centres) + world[:, :3, 3]
        return cls(legs, masses, motion.frames[rows], path[rows], in_flight[rows])

    def now(self, context: Context, armature: Object) -> tuple[Floats, Floats, bool]:
        """Return the centre of mass on screen, the outline of any support, and whether it is over that."""
        rig, world, legs = read_rig(armature), np.array(armature.matrix_world), self.legs
        clip = legs.completion.extend(posing.current_shown_clip(context, rig))
        centre, outline, is_over = self.masses.centres(clip), np.empty((0, 3)), False
        if legs.feet and not self.in_flight[self.frames == context.scene.frame_current].any():
            support = Support.of(legs.upright()[0], clip, legs.feet)
            outline, is_over = support.corners[0], bool(support.outside(centre)[0] <= 0)
        return centre[0] @ world[:3, :3].T + world[:3, 3], outline @ world[:3, :3].T + world[:3, 3], is_over
