"""Plan an export for a game engine: the file's axes and unit, one root, where the travel goes, and clip names."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..anatomy import find_body
from ..edit import travel
from ..math import axes, quat, vec
from ..math.vec import Floats
from ..model import transfer
from ..model.actor import Actor, Path
from ..model.bones import bone_names, lay_out_bones
from ..model.clip import Clip
from ..model.kinematics import rest_pose
from ..model.skeleton import EndSite, Inheritance, Skeleton
from .bvh.channels import POSITIONS, Channels, with_order

TRAVELS = ("KEEP", "IN_PLACE", "ROOT")
_TRAVELLED = 0.3  # of the skeleton's size; a shorter way has no direction
_STRAIGHT = np.radians(20)  # a take that turns by less goes one way
_COMPASS = np.radians(45)  # games have takes for eight directions at most
# Exporters and importers put these where a clip has no name of its own.
_NO_NAME = re.compile(
    r"(scene|mixamo\.com|(base ?|anim)?layer|(unreal |default )?take|(armature)?action|animation|armature)?[ ._\d]*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class GameOptions:
    """These are the choices of Export Takes, and of `convert` to GLB or FBX."""

    mesh: bool = True
    deform_only: bool = True
    travel: str = "KEEP"  # one of TRAVELS
    at_origin: bool = False
    fps: float = 0.0  # 0 keeps each take's
    up: str = "Y"  # an FBX file's axis
    metres: float = 0.01  # an FBX file's unit

    def for_suffix(self, suffix: str) -> "GameOptions":
        """Return the options with the axis and the unit that glTF prescribes, if that is the format."""
        return replace(self, up="Y", metres=1.0) if suffix.lower() == ".glb" else self

    @property
    def turn(self) -> Floats:
        """Return the rotation from Blender's axes to the file's."""
        return quat.IDENTITY if self.up == "Z" else quat.inverse(axes.to_blender("-Z", "Y"))


PRESETS = {
    "PLAIN": GameOptions(),
    "UNITY": GameOptions(travel="ROOT", at_origin=True, metres=1.0),
    "UNREAL": GameOptions(travel="ROOT", at_origin=True, up="Z"),
    "GODOT": GameOptions(travel="IN_PLACE", at_origin=True),
}


def with_bone_axes(skeleton: Skeleton, clip: Clip, turn: Floats) -> tuple[Skeleton, Clip]:
    """Return a BVH skeleton and its clip with the names and axes of imported bones. `turn` leads to Blender's axes."""
    bones = lay_out_bones(aligned := transfer.world_aligned(skeleton, turn)[0])
    along = vec.normalize(bones.tails - bones.heads)
    rotations = quat.frame_from(along, vec.cross(along, bones.z_axes))
    target = _with_rest_pose(aligned, bones.heads, rotations)
    clip = transfer.reorient(skeleton, clip, quat.relative(turn, rotations), turn, target)
    return replace(target, names=tuple(bone_names(skeleton.names))), clip


def _with_rest_pose(skeleton: Skeleton, heads: Floats, rotations: Floats, turn: Floats = quat.IDENTITY) -> Skeleton:
    """Return `skeleton` with other axes on its joints, and with its End Sites turned by `turn` as `heads` are."""
    changes = quat.relative(rotations, quat.multiply(turn, rest_pose(skeleton).rotations[0]))
    sites = (EndSite(joint, tuple(quat.rotate(changes[joint], np.array(at)))) for joint, at in skeleton.end_sites)
    return Skeleton.from_rest_pose(skeleton.names, skeleton.parents, heads, rotations, sites)


def with_root(skeleton: Skeleton, name: str = "root") -> Skeleton:
    """Return `skeleton` below a new first joint at the origin. Its clips need `with_still_root`."""
    names = (bone_names([*skeleton.names, name])[-1], *skeleton.names)
    return Skeleton(
        names,
        (-1, *(parent + 1 for parent in skeleton.parents)),
        np.concatenate([np.zeros((1, 3)), skeleton.offsets]),
        np.concatenate([quat.IDENTITY[None], skeleton.rest_rotations]),
        tuple(EndSite(joint + 1, offset) for joint, offset in skeleton.end_sites),
        skeleton.inheritance and (Inheritance(), *skeleton.inheritance),
    )


def with_still_root(clip: Clip) -> Clip:
    def with_first(values: Floats, first: Floats) -> Floats:
        return np.asfortranarray(np.concatenate([np.broadcast_to(first, values[:, :1].shape), values], axis=1))

    scales = None if clip.scales is None else with_first(clip.scales, np.ones(3))
    return Clip(clip.fps, with_first(clip.rotations, quat.IDENTITY), with_first(clip.translations, np.zeros(3)), scales)


def with_one_root(skeleton: Skeleton, clip: Clip, channels: Channels) -> tuple[Skeleton, Clip, Channels]:
    """Return all that a BVH file needs, with one ROOT above several. Most readers refuse a second."""
    if len(skeleton.roots) == 1:
        return skeleton, clip, channels
    return with_root(skeleton), with_still_root(clip), (with_order(POSITIONS, "ZXY"), *channels)


def for_game(
    skeleton: Skeleton, clips: Mapping[str, Clip], options: GameOptions, captured: Collection[str] = ()
) -> tuple[Skeleton, dict[str, Clip]]:
    """Return a skeleton and its clips, which are in metres with Z up, as the file will have them.

    There is one root, and no joint above the hips is turned at rest. The clips named in `captured` happen anywhere in
    a studio, and are the ones that `at_origin` moves.
    """
    first = next((clip for clip in clips.values() if clip.frame_count), Clip.at_rest(skeleton))
    hips = find_body(skeleton, first).hips
    above = [] if hips is None else skeleton.lineage(hips)[:-1]
    skeleton, clips = _in_file_axes(skeleton, clips, options.turn, above)
    if len(skeleton.roots) > 1 or (options.travel == "ROOT" and not (above and _is_at_origin(skeleton))):
        skeleton, clips = with_root(skeleton), {name: with_still_root(clip) for name, clip in clips.items()}
    placed = {name: _placed(skeleton, clip, options, name in captured) for name, clip in clips.items()}
    return skeleton.scaled(1 / options.metres), {name: clip.scaled(1 / options.metres) for name, clip in placed.items()}


def _is_at_origin(skeleton: Skeleton) -> bool:
    """Say whether the root can carry the travel. Engines put their capsule where it is."""
    return bool(vec.norm(skeleton.offsets[0]) < _TRAVELLED * skeleton.size)


def _in_file_axes(
    skeleton: Skeleton, clips: Mapping[str, Clip], turn: Floats, unturned: list[int]
) -> tuple[Skeleton, dict[str, Clip]]:
    """Return all turned by `turn`. The joints `unturned` get the file's own axes, and the others keep theirs."""
    rest = rest_pose(skeleton)
    turned = quat.multiply(turn, rest.rotations[0])
    rotations = turned.copy()
    rotations[unturned] = quat.IDENTITY
    target, frames = (
        _with_rest_pose(skeleton, quat.rotate(turn, rest.positions[0]), rotations, turn),
        quat.relative(turned, rotations),
    )
    return target, {name: transfer.reorient(skeleton, clip, frames, turn, target) for name, clip in clips.items()}


def _placed(skeleton: Skeleton, clip: Clip, options: GameOptions, is_captured: bool) -> Clip:
    restarts = options.at_origin and is_captured
    if not clip.frame_count or (options.travel == "KEEP" and not restarts):
        return clip
    actor = Actor.of(skeleton, clip, axes.vector(options.up))
    clip = _restarted(actor, clip) if restarts else clip
    if options.travel == "KEEP":
        return clip
    if options.travel == "ROOT":
        return travel.travel_to_joint(actor, travel.with_root_at_rest(actor, clip, 0), 0)
    return travel.in_place(actor, clip)


def _restarted(actor: Actor, clip: Clip) -> Clip:
    """Return `clip` from the origin, facing the front. One that goes straight goes exactly forwards, or sideways."""
    path = actor.steady_path(clip)
    way, heading = path.places[-1] - path.places[0], path.headings[0]
    if vec.norm(way) > _TRAVELLED * actor.skeleton.size and np.ptp(path.headings) < _STRAIGHT:
        direction = np.arctan2(vec.cross(actor.front, way) @ actor.up, way @ actor.front)
        heading = direction - _COMPASS * np.rint((direction - path.headings.mean()) / _COMPASS)
    return actor.carried(clip, Path(path.places[:1], np.array([heading])), Path(np.zeros(3), np.array(0.0)))


def clip_name(action: str, rig: str, fallback: str) -> str:
    """Return an action's name without what importers add to it, or `fallback` if nothing else is left."""
    if "|" in action or action.endswith((f"_{rig}", "_Armature")):
        parts = [part.removesuffix(f"_{rig}").removesuffix("_Armature") for part in action.split("|")]
        action = next((part for part in parts[::-1] if part != rig and not _NO_NAME.fullmatch(part)), "")
    return fallback if _NO_NAME.fullmatch(action) and not action.replace("_", "").isdigit() else action


def distinct(names: Iterable[str]) -> list[str]:
    """Return `names` with a number on each that repeats an earlier one, in any case."""
    taken: dict[str, str] = {}
    for name in names:
        candidate, copy = name, 1
        while candidate.casefold() in taken:
            copy += 1
            candidate = f"{name}_{copy}"
        taken[candidate.casefold()] = candidate
    return list(taken.values())
