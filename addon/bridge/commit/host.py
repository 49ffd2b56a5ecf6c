"""An armature in the scene as the host that tools read from and commit to."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from bpy.types import Context, Object

from ...core.cleanup.terrain import Surface
from ...core.edit.events import Event
from ...core.edit.motion import Motion, TimeWarp
from ...core.ik import Joint
from ...core.math.polyline import Polyline
from ...core.math.vec import Floats, Ints
from ...core.model.clip import Clip
from ...core.model.frames import frames_within
from ...core.model.kinematics import Pose
from ...core.tools.declaration import KeyTool
from ...core.tools.host import Host, Reads
from ...core.tools.sources import Source
from .. import compat
from ..fcurves import actions, curves, cycles
from ..rig import joints as rig_joints
from ..rig import reading, rigify, skins, transforms, writing
from ..rig.armature import Rig, read_rig
from ..rig.rest_pose import with_table
from ..rig.source import TakeTiming
from ..scene import clock, curve_objects, objects, terrain
from ..takes import contacts, source_clips, source_takes, tracks, travel
from . import inbetweening, key_poses, key_tools, posing, targets, timeline
from .commit import commit


class SceneHost(Host):
    def __init__(self, context: Context, armature: Object, rest: Mapping[str, list[float]] | None = None) -> None:
        """With `rest`, tools see the rig in that earlier rest pose. A clip means the same on either."""
        self.context, self.rig, self._rest = context, read_rig(armature), rest
        super().__init__(with_table(self.rig.skeleton, rest) if rest else self.rig.skeleton)
        names, active, scene = self.skeleton.names, armature.data.bones.active, context.scene
        self.selected = [joint for joint, name in enumerate(names) if compat.is_selected(armature.pose.bones[name])]
        self.active = names.index(active.name) if active else None
        self.frame, self.cursor = scene.frame_current_final, np.array(scene.cursor.matrix)
        self.metres, self.gravity = scene.unit_settings.scale_length, objects.gravity_of(scene)
        self.progress = context.window_manager.progress_update
        self._skinned: Rig | None = None

    def extent(self) -> tuple[int, int]:
        return reading.clip_range(self.rig.object)

    def span(self) -> tuple[float, float]:
        return curves.key_range(self.rig.object) or self.extent()

    def usual_range(self) -> tuple[int, int]:
        return reading.usual_range(self.context, self.rig.object)

    def is_animated(self) -> bool:
        return bool(compat.active_action(self.rig.object) or reading.playing_strips(self.rig.object))

    def is_capture(self) -> bool:
        return key_poses.is_capture(self.rig.object, clock.fps(self.context.scene))

    def key_pose(self, pose: Clip) -> None:
        inbetweening.key_and_renew(self, self.context, self.rig, pose)

    def go_to(self, frame: int) -> None:
        self.context.scene.frame_set(frame)
        self.frame = frame

    def read(self, frames: Floats, reads: Reads = "KEYS") -> Motion:
        armature = self.rig.object
        if reads == "TIMING":
            rate, count = reading.rate_of(self.context, armature), len(frames)
            return self.motion_of(Clip(rate, np.empty((count, 0, 4)), np.empty((count, 0, 3))), frames[0])
        clip = (reading.shown_clip if reads == "SHOWN" else reading.own_clip)(self.context, self.rig, frames)
        warp = curves.curve_map(armature).get((curves.WARP_PATH, 0))
        return replace(
            self.motion_of(clip, frames[0]),
            travel=travel.read(armature, frames, frames[0]),
            contacts=contacts.read(armature, frames),
            tracks=tracks.read(armature, frames),
            time_warp=warp and TimeWarp(warp.range()[:], partial(curves.sample, warp)),
        )

    def motion_of(self, clip: Clip, start: float) -> Motion:
        """Return `clip` on this rig, where that stands on the frame `start`."""
        world, fixed = self.world_matrices(np.array([start]))[0], tuple(self.rig.fixed)
        motion = Motion(self.skeleton, clip, world, self.rig.tails, clock.fps(self.context.scene), start, fixed)
        take = compat.active_action(self.rig.object)
        events = [Event(round(frame - start), name) for frame, name in actions.events_of(take)]
        events = [event for event in events if 0 <= event.row < clip.frame_count]
        return replace(motion, events=tuple(events), is_cyclic=cycles.is_cyclic(take))

    def commit(self, before: Motion, after: Motion, frames: Floats, *, unmutes: bool = False) -> None:
        context, rig, armature = self.context, self.rig, self.rig.object
        unedited = before.travel
        if unedited and after.sources is not None:
            unedited = unedited.sample(after.sources - before.start)
        channels: list[writing.Channel] = []
        edits = contacts.changes(armature, before, after)
        if not travel.is_same(unedited, after.travel):
            channels, holds = travel.changes(armature, after.travel, after.frames, before.start)
            edits += holds
        if after.sources is not None:
            edits += tracks.changes(armature, before, after)
            self.warnings += timeline.commit_new_timing(context, rig, before, after, channels, edits)
            return
        old, new = before.part(frames).clip, after.part(frames).clip
        posed = [] if before.clip is after.clip else list(writing.changed_channels(rig, old, new, frames))
        joints = sorted({self.skeleton.index(channel.bone or "") for channel in posed})
        is_now = frames.tolist() == [self.frame]
        if is_now and not self.is_animated():
            # On a rig with no animation the pose stays without keys.
            self.warnings += posing.apply_pose(context, rig, old, new, joints)
        else:
            self.warnings += commit(context, rig.object, posed + channels, edits, unmutes=unmutes)
            posing.set_pose(rig, old, new, joints if is_now else ())
            if after.is_cyclic and channels:  # the object's new curves must repeat too
                self.warnings += cycles.make_cyclic([*travel.carriers(armature)], after)
        self.warn_of_constraints(joints)

    def keep_pose(self, joints: Iterable[int]) -> None:
        if self.is_animated() and (edits := posing.keys_for_unkeyed(self.rig, joints, self.usual_range()[0])):
            self.warnings += commit(self.context, self.rig.object, edits=edits)

    def replace_take(self, motion: Motion, sources: Ints) -> None:
        armature, frames = self.rig.object, motion.frames
        edits = [source_takes.edit(armature, frames, sources)]
        if curves.key_range(armature):
            before = self.read(frames_within(self.extent()))
            shown = np.minimum(before.start + frames - frames[0], before.frames[-1])
            after = replace(motion, sources=shown, events=())
            channels, holds = travel.changes(armature, None, frames, before.start)
            edits += contacts.changes(armature, before, after) + holds
            self.warnings += timeline.commit_new_timing(self.context, self.rig, before, after, channels, edits)
            return
        posed = list(writing.changed_channels(self.rig, Clip.at_rest(self.rig.skeleton), motion.clip, frames))
        edits += contacts.changes(armature, replace(motion, contacts={}), replace(motion, sources=frames))
        self.warnings += commit(self.context, self.rig.object, posed, edits)
        modes = dict(zip(self.skeleton.names, self.rig.modes, strict=True))
        TakeTiming(1 / motion.clip.fps, len(frames), 1.0, len(frames) - 1, modes=modes).save(
            armature.animation_data.action
        )
        self.warn_of_constraints({self.skeleton.index(channel.bone or "") for channel in posed})
        if np.ptp(self.world_matrices(frames[[0, len(frames) // 2, -1]]), axis=0).any():
            self.warnings.append(
                f'"{armature.name}" itself is moved by a parent or a constraint, on top of the new take'
            )

    def edit_keys(self, tool: KeyTool) -> str:
        return key_tools.run(tool, self.context, self.rig)

    def pose(self, reads: Reads = "KEYS") -> Clip:
        return posing.current_shown_clip(self.context, self.rig) if reads == "SHOWN" else posing.current_clip(self.rig)

    def with_skin(self, motion: Motion) -> Motion:
        self._skinned = self._skinned or rigify.with_skin_on_controls(skins.with_skin(self.context, self.rig))
        skeleton, skin = self._skinned.skeleton, self._skinned.skin
        if self._rest:
            skeleton = with_table(skeleton, self._rest)
            skin = None if skin is None else skin.bound_in(skeleton)
        return replace(motion, skeleton=skeleton, skin=skin)

    def world_matrices(self, frames: Floats) -> Floats:
        return transforms.world_matrices(self.context, self.rig.object, frames)

    def limits(self, joints: Iterable[int]) -> dict[int, Joint]:
        return rig_joints.read_joints(self.rig, joints)

    def followers(self) -> dict[int, int]:
        return rigify.ik_controls(self.rig)

    def constrained(self, joints: Iterable[int]) -> list[str]:
        return rig_joints.overriding_constraints(self.rig.object, [self.skeleton.names[joint] for joint in joints])

    def action(self, name: str, fps: float, *, with_travel: bool) -> Source:
        return source_clips.source_for(self.context, self.rig, name, fps, with_travel=with_travel)

    def target(self, name: str, bone: str, frames: Floats) -> Pose:
        return targets.pose_of(self.context, objects.find_object(name) if name else self.rig.object, bone, frames)

    def curve(self, name: str) -> Polyline:
        return curve_objects.polyline_of(self.context, objects.find_object(name), self.warnings)

    def terrain(self, name: str, world: Floats, up: Floats) -> Surface:
        return terrain.surface_of(self.context, objects.find_object(name), world, up)
