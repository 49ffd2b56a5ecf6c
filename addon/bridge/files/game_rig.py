"""An armature as a game gets it: the bones that matter, in metres and the world's axes, and its takes on those."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Action, Context, Object

from ...core.errors import MocapError
from ...core.formats.export_plan import GameOptions
from ...core.math import affine, quat
from ...core.math.vec import Floats
from ...core.model.clip import Clip, resampled_count
from ...core.model.kinematics import Pose, inverse, rest_pose
from ...core.model.skeleton import EndSite, Skeleton
from .. import compat
from ..fcurves import cycles
from ..rig import reading, rigify, skins, transforms
from ..rig.armature import Rig, read_rig
from ..rig.source import TakeTiming
from ..scene import clock
from ..stored import RATE
from ..takes import characters, layers

_ON_FRAME = 1e-3  # a take that ends this close to a whole frame ends on it
_OFF_THE_FLOOR = 0.05  # of the skeleton's size
Morphs = dict[str, Floats]  # (frames, shape keys but the basis) values, by the name of the mesh's object


@dataclass(frozen=True, eq=False)
class GameRig:
    rig: Rig
    meshes: list[Object]
    skeleton: Skeleton
    joints: list[int]  # the rig's own for each
    rest_to_game: Floats  # (4, 4), from the armature's space at rest
    world_to_game: Floats  # (4, 4)

    @classmethod
    def read(cls, context: Context, armature: Object, options: GameOptions) -> "GameRig":
        """Read the armature as it stands at the start of what it plays."""
        start = np.array([float(reading.usual_range(context, armature)[0])])
        world = transforms.world_matrices(context, armature, start)[0]
        if abs(np.linalg.det(world)) < 1e-18:
            raise MocapError(f'"{armature.name}" is scaled to nothing; give it a size before exporting')
        character = characters.Character.read(context, armature) if options.at_origin else None
        rig = character.rig if character else skins.with_skin(context, read_rig(armature))
        meshes = _worn_meshes(context, armature)
        to_game = np.diag([*[context.scene.unit_settings.scale_length] * 3, 1.0])
        to_game[:2, 3] = -to_game[0, 0] * world[:2, 3] * options.at_origin
        to_game[2, 3] = -to_game[0, 0] * _platform_height(character, world) if character else 0.0
        from_rest = to_game @ world @ np.diag([*[characters.unit_scale(context, rig)] * 3, 1.0])
        parents = _deforming_parents(rig, meshes) if options.deform_only else dict(enumerate(rig.skeleton.parents))
        joints = _parents_first(parents)
        rest = rest_pose(rig.skeleton).of_joints(joints).transformed(from_rest)
        above = [joints.index(parents[joint]) if parents[joint] >= 0 else -1 for joint in joints]
        tips = np.einsum("jab,jb->ja", rest.axes[0], rig.tips[joints])
        tips = quat.rotate(quat.inverse(rest.rotations[0]), tips)
        sites = [EndSite(joint, tuple(tip)) for joint, tip in enumerate(tips) if joint not in above]
        names = [rig.skeleton.names[joint] for joint in joints]
        skeleton = Skeleton.from_rest_pose(names, above, rest.positions[0], rest.rotations[0], sites)
        return cls(rig, meshes if options.mesh else [], skeleton, joints, from_rest, to_game)

    def sample(self, context: Context, fps: float) -> tuple[Clip, Morphs]:
        """Return what the armature plays, with its object's motion in the bones."""
        armature = self.rig.object
        frames = _frames(context, armature, fps)
        world = self.world_to_game @ transforms.world_matrices(context, armature, frames)
        pose = reading.shown_pose(context, self.rig, frames).of_joints(self.joints).transformed(world)
        # The mesh is moved to the new rest pose, so each bone must deform it from there as it did from the old one.
        old = self.rest_to_game[:3, :3] @ rest_pose(self.rig.skeleton).axes[0, self.joints]
        axes = pose.axes @ affine.invert(old) @ rest_pose(self.skeleton).axes[0]
        return inverse(self.skeleton, Pose.from_axes(pose.positions, axes), fps), self._morphs(context, frames)

    def _morphs(self, context: Context, frames: Floats) -> Morphs:
        morphs = {}
        for obj in self.meshes:
            key = obj.data.shape_keys
            if key and (reading.is_layered(key) or compat.fcurves(key)):
                with clock.evaluating(context, frames, obj) as states:
                    rows = [[block.value for block in key.key_blocks[1:]] for _ in states]
                morphs[obj.name] = np.array(rows)
        return {name: values for name, values in morphs.items() if values.size}


def _platform_height(character: characters.Character, world: Floats) -> float:
    """Return the height of what the character stands on, if that is clearly not the scene's floor."""
    if character.origin is None:
        return 0.0
    height = float(world[2, :3] @ character.origin * character.scale + world[2, 3])
    size = character.skeleton.size * character.scale * np.linalg.norm(world[2, :3])
    return height if abs(height) > _OFF_THE_FLOOR * size else 0.0


def own_rate(context: Context, action: Action | None) -> float:
    """Return the rate of a take's keys, which lie between frames if it was imported so."""
    take = TakeTiming.load(action)
    own = (None if take.is_resampled else take.fps) if take else (RATE.load(action) or {}).get("own")
    return own or reading.action_fps(context, action)


def _frames(context: Context, armature: Object, fps: float) -> Floats:
    """Return the scene's frame for each of the file's."""
    if (span := layers.shown_range(armature)) is None:
        return np.array([context.scene.frame_current_final])
    action, (first, last) = compat.active_action(armature), span
    step, length = reading.rate_of(context, armature) / fps, last - first
    is_off_frames = step == 1 and abs(length - round(length)) > _ON_FRAME
    if length and (cycles.is_cyclic(action) or is_off_frames):  # a last step that is shorter would show in each round
        return np.linspace(first, last, max(round(length / step), 1) + 1)
    return np.minimum(first + step * np.arange(resampled_count(1 + length, step)), last)


def _worn_meshes(context: Context, armature: Object) -> list[Object]:
    widgets = {bone.custom_shape for bone in armature.pose.bones}
    meshes = [obj for obj in skins.skins_of(armature, context.scene.objects) if obj not in widgets]
    # Artists hide the whole mesh to play faster, but single parts because they are not worn.
    return [obj for obj in meshes if obj.visible_get()] or meshes


def _deforming_parents(rig: Rig, meshes: list[Object]) -> dict[int, int]:
    """Return the parent of each joint that deforms, carries a prop, or is the root above all of those."""
    skeleton, bones = rig.skeleton, rig.object.data.bones
    carrying = {skins.carrying_bone(obj, rig.object) for obj in meshes}
    kept = {joint for joint, name in enumerate(skeleton.names) if bones[name].use_deform or name in carrying}
    kept = kept or set(range(len(skeleton)))
    tops = {skeleton.lineage(joint)[0] for joint in kept}
    kept |= tops if len(tops) == 1 else {joint for joint in tops if skeleton.names[joint].lower() == "root"}
    stand_ins = (rigify.deforming_stand_ins(rig) if rigify.is_rigify(rig) else {}) | {joint: joint for joint in kept}
    parents: dict[int, int] = {}

    def is_below(joint: int, other: int) -> bool:
        return joint == other or (parents.get(joint, -1) >= 0 and is_below(parents[joint], other))

    for joint in sorted(kept):
        twins = [other for other, stand_in in stand_ins.items() if stand_in == joint and other != joint]
        above = [other for start in (joint, *twins) for other in skeleton.lineage(start)[-2:0:-1]]
        options = (stand_ins[other] for other in [*above, skeleton.lineage(joint)[0]] if stand_ins.get(other) in kept)
        parents[joint] = next((option for option in options if not is_below(option, joint)), -1)
    return parents


def _parents_first(parents: dict[int, int]) -> list[int]:
    order, waiting = [], [-1]
    while waiting:
        order.append(waiting.pop())
        waiting += [joint for joint, parent in parents.items() if parent == order[-1]][::-1]
    return order[1:]
