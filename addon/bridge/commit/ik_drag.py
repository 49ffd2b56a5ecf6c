"""A handle that follows the pointer: the rig is posed live, and nothing is keyed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ...core.anatomy.completion import find_whole_body
from ...core.edit import layers
from ...core.edit.grab import handle_joints
from ...core.math import quat
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.model.frames import frames_over
from ...core.model.kinematics import rest_pose
from ...core.tools.grab import Grab
from ...core.tools.grip import Grip
from ..fcurves import curves
from ..rig import reading, rigify
from . import key_poses, posing
from .host import SceneHost

_SAMPLED_POSES = 48  # enough of a take to tell left from right, where the bones' names do not


def handle_places(context: Context, armature: Object) -> dict[str, tuple[str, Floats]]:
    """Return the bone that each handle of the body is on, and its place in that bone's own space."""
    host, span = SceneHost(context, armature), curves.key_range(armature)
    rig = host.rig
    clip = reading.read_clip(rig, np.linspace(*span, _SAMPLED_POSES), 1.0) if span else posing.current_clip(rig)
    completion, body = find_whole_body(host.with_skin(host.motion_of(clip, host.frame)).skeleton, clip)
    whole, own, places = rest_pose(completion.skeleton), rest_pose(rig.skeleton), {}
    for handle, joint in handle_joints(body).items():
        bone = rig.skeleton.index(name := completion.skeleton.names[joint])
        way = whole.positions[0, joint] - own.positions[0, bone]
        places[handle] = rigify.shown_bone(rig, name), quat.rotate(quat.inverse(own.rotations[0, bone]), way)
    return places


class Drag:
    """A drag shows what Grab would do with the options `given`, for any offset."""

    def __init__(self, context: Context, armature: Object, given: Mapping[str, Any]) -> None:
        host = SceneHost(context, armature)
        self.tool = Grab(host, **given)
        self._grip = Grip(self.tool, host.read(self.tool.frames(), self.tool.reads()))
        self._rig, self._shown, self.origin = host.rig, host.pose("SHOWN"), self._grip.origin
        self.frames, self.old_path = self._grip.frames, self._grip.path
        self._around: tuple[Clip, Floats] | None = None  # on key poses: the inbetweens, and their shares of the change
        if self.tool.result == "KEY":
            self._reach_to_key_poses(host)
        self.path, self.miss = self.old_path, 0.0  # the handle's (frames, 3) places in the world, and how far it is off

    def show(self, armature: Object, offset: Floats) -> None:
        """Pose the rig, from the pose that it had at first, with the handle moved by `offset` in the world."""
        motion, self.path, self.miss = self._grip.moved(offset, is_quick=True)
        pose = motion.clip[self._grip.row : self._grip.row + 1]
        joints = layers.differing_joints(motion.skeleton, pose, self._shown, 0.0)
        posing.show_pose(replace(self._rig, object=armature), self._shown, pose, joints)
        if self._around:
            clip, weights = self._around
            self.path = self._grip.path_in(layers.add_layer(clip, pose, self._shown, joints, weights))

    def _reach_to_key_poses(self, host: SceneHost) -> None:
        """Let the path run from the key pose before to the one after, as straight inbetweens would take it."""
        marked, now = np.array(key_poses.marked_frames(host.rig.object)), self.frames[0]
        first, last = max(marked[marked < now], default=now), min(marked[marked > now], default=now)
        self.frames = frames_over((first, last))
        clip = host.read(self.frames, "SHOWN").clip
        weights = np.interp(self.frames, [first, now, last], [first == now, 1.0, last == now])
        self._around, self.old_path = (clip, weights), self._grip.path_in(clip)
