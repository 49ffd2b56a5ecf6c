"""Plan an export for a game engine: the file's axes and unit, one root, where the travel goes, and clip names."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..anatomy.completion import find_whole_body
from ..edit import placing, travel
from ..math import axes, quat, vec
from ..math.affine import Inheritance
from ..math.vec import Floats
from ..model import transfer
from ..model.bones import bone_names, lay_out_bones
from ..model.clip import Clip
from ..model.kinematics import moved_rigidly, rest_pose
from ..model.skeleton import EndSite, Skeleton
from .bvh.channels import POSITIONS, Channels, with_order

TRAVELS = ("KEEP", "IN_PLACE", "ROOT")
_NOT_IN_FILE_NAMES = re.compile(r'[\x00-\x1f<>:"/\\|?*]')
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


class Plan(NamedTuple):
    """A plan has a skeleton and its clips as the file will have them."""

    skeleton: Skeleton
    clips: dict[str, Clip]
    to_file: Floats  # (4, 4), which takes a mesh to the new rest pose
    warnings: list[str]


def for_game(
    skeleton: Skeleton,
    clips: Mapping[str, Clip],
    options: GameOptions,
    captured: Collection[str] = (),
    cuts: Mapping[str, Floats | None] = {},
) -> Plan:
    """Return the plan for a skeleton and its clips, which are in metres with Z up.

    There is one root, and no joint above the hips is turned at rest. The clips named in `captured` happen anywhere in
    a studio, and are the ones that `at_origin` moves. Pieces of one take have their `cuts`,
    as `placing.placed` takes them.
    """
    first = next((clip for clip in clips.values() if clip.frame_count), Clip.at_rest(skeleton))
    whole, body = find_whole_body(skeleton, first)
    hips = -1 if body.hips is None else whole.bones[body.hips]
    above = [] if hips < 0 else skeleton.lineage(hips)[:-1]
    standing: Floats = np.eye(4)
    yaw, warnings = quat.IDENTITY, list[str]()
    if options.at_origin and body.limbs:
        standing, yaw, warnings = placing.rest_placement(whole.actor(whole.extend(first), np.eye(3)[2], body), above)
    clips, travels = dict(clips), {}
    for name, clip in clips.items():
        is_moved = options.at_origin and name in captured
        clip = clip if yaw is quat.IDENTITY else moved_rigidly(skeleton, clip, skeleton.roots, yaw, np.zeros(3))
        clips[name], travels[name] = placing.placed(
            skeleton, clip, options.travel, restarts=is_moved, cuts=cuts.get(name)
        )
    # Engines put their capsule where the root is, so one at the height of the hips cannot carry the travel.
    root_places = np.array([skeleton.offsets[0], (standing @ [*skeleton.offsets[0], 1])[:3]])
    is_root_free = bool(above) and bool(vec.norm(root_places).min() < placing.TRAVELLED * skeleton.size)
    if options.at_origin:
        skeleton = placing.with_rest_moved(skeleton, standing, centres_root=is_root_free and options.travel == "ROOT")
    if len(skeleton.roots) > 1 or (options.travel == "ROOT" and not is_root_free):
        skeleton, clips = with_root(skeleton), {name: with_still_root(clip) for name, clip in clips.items()}
        above = [0, *(joint + 1 for joint in above)]
    for name, way in travels.items():
        clips[name] = travel.on_root(skeleton, clips[name], way) if way else clips[name]
    skeleton, clips = _in_file_axes(skeleton, clips, options.turn, above)
    to_file, scale = np.eye(4), 1 / options.metres
    to_file[:3, :3] = quat.to_matrix(options.turn) * scale
    return Plan(
        skeleton.scaled(scale), {name: clip.scaled(scale) for name, clip in clips.items()}, to_file @ standing, warnings
    )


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


def clip_name(action: str, rig: str, fallback: str) -> str:
    """Return an action's name without what importers add to it, or `fallback` if nothing else is left."""
    if "|" in action or action.endswith((f"_{rig}", "_Armature")):
        parts = [part.removesuffix(f"_{rig}").removesuffix("_Armature") for part in action.split("|")]
        action = next((part for part in parts[::-1] if part != rig and not _NO_NAME.fullmatch(part)), "")
    return fallback if _NO_NAME.fullmatch(action) and not action.replace("_", "").isdigit() else action


def distinct(names: Iterable[str], key: Callable[[str], str] = str) -> list[str]:
    """Return `names` with a number on each that has the same `key` as an earlier one."""
    taken: dict[str, str] = {}
    for name in names:
        candidate, copy = name, 1
        while key(candidate) in taken:
            copy += 1
            candidate = f"{name}_{copy}"
        taken[key(candidate)] = candidate
    return list(taken.values())


def file_stems(stem: str, labels: Iterable[str], taken: Sequence[str] = ()) -> list[str]:
    """Return a name beside the file `stem` for each of `labels`. None is `taken`, in any case."""
    wanted = (f"{stem}_{_NOT_IN_FILE_NAMES.sub('_', label)}" for label in labels)
    return distinct([*taken, *wanted], str.casefold)[len(taken) :]
