"""The feet of a rig in the scene: contacts, locking, the ground, and checking."""

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Context, Object
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ...core.anatomy.completion import Completion, find_whole_body
from ...core.anatomy.feet import Foot, detect_contacts, find_feet
from ...core.cleanup import check, contacts, ground
from ...core.edit.travel import undone
from ...core.errors import MocapError
from ...core.math import vec
from ...core.math.interpolation import envelope
from ...core.math.vec import Bools, Floats
from ...core.model.actor import Actor
from ...core.model.clip import Clip, blend_joints
from ...core.model.kinematics import partial_pose
from ..rig import meshes, rigify, skins
from ..rig.armature import Rig
from ..scene import objects, transforms
from . import contacts as stored_contacts
from . import editing, reading, root_motion


@dataclass(frozen=True)
class Footing:
    """The whole clip, with any travel of the object folded into it, so that the ground stands still.

    The actor, the clip and the feet are on the completed skeleton.
    """

    rig: Rig
    frames: Floats
    completion: Completion
    actor: Actor
    clip: Clip
    feet: list[Foot]
    world: Floats  # (4, 4), the object's on the first frame

    @classmethod
    def read(cls, context: Context, rig: Rig, *, needs_feet: bool = True, uses_mesh: bool = True) -> "Footing":
        frames = editing.frames_in_clip(rig.object)
        rig = rigify.with_skin_on_controls(skins.with_skin(context, rig)) if uses_mesh else rig
        clip = reading.shown_clip(context, rig, frames)
        completion, body = find_whole_body(rig.skeleton, clip)
        clip, fixed = completion.extend(clip), np.flatnonzero(rig.connected).tolist()
        actor = completion.actor(clip, transforms.up_axis(rig), body, skin=rig.skin, fixed=fixed)
        if root_motion.object_travels(rig):
            clip = actor.moved(clip, *root_motion.object_travel(rig, frames))
        feet = find_feet(actor, clip) if needs_feet or actor.body.legs else []
        return cls(
            rig, frames, completion, actor, clip, feet, transforms.world_matrices(context, rig.object, frames[:1])[0]
        )

    def detected(self) -> Bools:
        return (
            detect_contacts(self.actor, self.clip, self.feet) if self.feet else np.zeros((len(self.frames), 0, 2), bool)
        )

    def contacts(self) -> Bools:
        """The artist's, or else detected now."""
        stored = stored_contacts.load(self.rig, self.feet, self.frames)
        return self.detected() if stored is None else stored

    def store(self, planted: Bools) -> None:
        editing.begin(self.rig.object)
        stored_contacts.save(self.rig, self.feet, self.frames, planted)

    def commit(self, context: Context, clip: Clip, rows: slice = slice(None)) -> None:
        before = self.clip
        if root_motion.object_travels(self.rig):
            back = undone(*root_motion.object_travel(self.rig, self.frames))
            before, clip = self.actor.moved(before, *back), self.actor.moved(clip, *back)
        before, clip = (self.completion.restrict(each[rows]) for each in (before, clip))
        editing.commit_clip(context, self.rig, before, clip, self.frames[rows])

    def upright(self) -> tuple[Actor, float]:
        """The actor with the world's own up axis, and the height of the world's floor along it."""
        up = self.world[2, :3]
        return replace(self.actor, up=vec.normalize(up)), float(-self.world[2, 3] / max(vec.norm(up), vec.TINY))

    def leg_names(self) -> list[str]:
        return [self.actor.skeleton.names[joint] for foot in self.feet for joint in foot.leg.joints]


def lock_feet(context: Context, footing: Footing, frames: Floats, blend: int | None) -> tuple[float, float]:
    """Returns the slide on `frames` before and after, in the armature's units."""
    actor, clip, feet = footing.actor, footing.clip, footing.feet
    first = int(frames[0] - footing.frames[0])
    rows, planted = slice(first, first + len(frames)), footing.contacts()
    locked = contacts.lock_feet(actor, clip, feet, planted, blend=blend)
    contacts.require_contacts(planted[rows])
    if len(frames) < len(footing.frames):
        weights = np.ones(len(footing.frames))
        eased = envelope(len(frames), blend or round(0.15 * clip.fps))
        half = len(frames) // 2
        weights[rows] = np.concatenate(
            [
                eased[:half] if first else weights[:half],
                eased[half:] if rows.stop < len(weights) else weights[half : len(frames)],
            ]
        )
        locked = blend_joints(clip, locked, range(len(actor.skeleton)), weights)
    footing.commit(context, locked, rows)
    return contacts.slide(actor, clip[rows], feet, planted[rows]), contacts.slide(
        actor, locked[rows], feet, planted[rows]
    )


def put_on_ground(context: Context, footing: Footing, terrain: Object | None, sole: float) -> float:
    """Returns how far the hips rose on average, in the armature's units."""
    (actor, floor), planted = footing.upright(), footing.contacts()
    surface = (
        ground.level_surface(actor.up, floor)
        if terrain is None
        else _mesh_surface(context, terrain, footing.world, actor.up)
    )
    sole = sole / objects.size_of(footing.rig.object)
    grounded = ground.put_on_ground(actor, footing.clip, footing.feet, planted, surface, sole=sole)
    footing.commit(context, grounded)
    before, after = (partial_pose(actor.skeleton, clip, [actor.centre]).positions for clip in (footing.clip, grounded))
    return float(((after - before) @ actor.up).mean())


def _mesh_surface(context: Context, terrain: Object, world: Floats, up: Floats) -> ground.Surface:
    if terrain.type != "MESH":
        raise MocapError(f'"{terrain.name}" is no mesh; choose a mesh as the terrain')
    evaluated = terrain.evaluated_get(context.evaluated_depsgraph_get())
    mesh = evaluated.data
    if not mesh.polygons:
        raise MocapError(f'"{terrain.name}" has no faces to stand on; choose another terrain')
    into_rig = np.linalg.inv(world) @ np.array(evaluated.matrix_world)
    vertices = meshes.vertices_of(mesh, into_rig)
    tree = BVHTree.FromPolygons(vertices.tolist(), meshes.triangles_of(mesh).tolist())
    top, down = float((vertices @ up).max()) + 0.01 * float(np.ptp(vertices, axis=0).max()), Vector(-up)

    def surface(points: Floats) -> tuple[Floats, Floats]:
        hits = [tree.ray_cast(origin, down) for origin in (vec.reject(points, up) + top * up).tolist()]
        heights = np.array([np.nan if hit[0] is None else top - hit[3] for hit in hits])
        normals = np.array([up if hit[0] is None else hit[1][:] for hit in hits])
        return heights, normals * np.where(normals @ up < 0, -1.0, 1.0)[:, None]

    return surface


def check_clip(footing: Footing) -> list[check.Finding]:
    actor, floor = footing.upright()
    return check.check_clip(actor, footing.clip, footing.feet, footing.contacts(), floor)
