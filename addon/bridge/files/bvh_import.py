"""Importing BVH files. Every file is read and checked before the scene is changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Action, Context, Object
from mathutils import Matrix

from ...core.errors import MocapError, counted, listed
from ...core.formats import import_plan
from ...core.formats.bvh import Capture, read_bvh
from ...core.formats.bvh.channels import POSITIONS, full_order, present, rotation_order
from ...core.formats.import_plan import Placement
from ...core.math import axes, quat
from ...core.math.vec import Floats
from ...core.model import transfer
from ...core.model.bones import bone_names, lay_out_bones
from ...core.model.clip import Clip
from ...core.model.frames import LAST_FRAME
from ...core.model.skeleton import Skeleton
from ...core.tools.steps import Step
from .. import compat
from ..rig import building, rest_pose
from ..rig.armature import read_rig
from ..rig.choosing import active_rig
from ..rig.source import SourceFile, SourceJoint, TakeTiming
from ..scene import clock, objects
from ..takes import copies, origins, rates
from ..takes.origins import Origin

_MOST_ERRORS = 8  # files named in one report; more would not fit its popup
_EMPTY_SIZE = 0.04  # of the skeleton: large enough to click, and small enough to tell joints apart
_MOST_REST_ANGLE = np.radians(15)  # between two rest poses; lower also warns of mere differences in build


@dataclass(frozen=True)
class ImportOptions:
    """Holds the keywords of `mocapsmith.import_bvh`. What is None is guessed."""

    target: str = "ARMATURE"
    global_scale: float | None = None
    unit: str | None = None
    axis_forward: str | None = None
    axis_up: str | None = None
    on_floor: bool | None = None
    frame_start: int = 1
    use_fps_scale: bool | None = None
    update_scene_fps: bool | None = None
    update_scene_duration: bool | None = None
    use_cyclic: bool = False
    rotate_mode: str = "NATIVE"
    root_position: str = "AUTO"
    joint_position: str = "AUTO"
    first_row: int = 0
    last_row: int = 0
    drop_calibration: bool = False
    encoding: str | None = None


@dataclass
class Import:
    """Holds one file's motion and placement, and afterwards the objects that were made from it."""

    name: str
    capture: Capture  # holding the poses to key
    frames: Floats
    take: TakeTiming
    placement: Placement
    notes: list[str]
    warnings: list[str]
    file_rows: int
    matches: list[int] = field(default_factory=list)  # the file's joint for each bone of the active armature
    rest: Skeleton | None = None  # the rest pose of that armature which the file fits
    objects: list[Object] = field(default_factory=list)
    action: Action | None = None

    def summary(self) -> str:
        size = f"{counted(len(self.capture.skeleton), 'joint')}, {counted(self.take.rows, 'frame')}"
        return "; ".join([f"{self.name}: {size} at {1 / self.take.frame_time:.4g} fps", *self.notes])


def import_bvh(context: Context, paths: Sequence[Path], options: ImportOptions) -> list[Import]:
    imports = import_captures(context, paths, _read_all(context, paths, options), options)
    for path, item in zip(paths, imports, strict=True):
        if origin := Origin.load(item.action):
            replace(origin, file=str(path.resolve())).save(item.action)
    return imports


def import_again(context: Context, armature: Object, path: Path, options: ImportOptions, fps: float) -> Origin:
    """Make the armature's active action play a file at that rate, in place of the motion that it had."""
    (capture,) = _read_all(context, [path], options)
    item = _prepare(context, path, capture, fps, replace(options, target="ARMATURE"))
    try:
        _match_active(armature, item, options)
    except MocapError as error:
        raise MocapError(f"{path.name}: {error}") from None
    for curve in compat.fcurves(armature):
        compat.remove_fcurve(armature, curve)
    armature.animation_data.action.use_frame_range = False
    _key_armature(armature, item, None, item.matches)
    _repeat([armature], options)
    return replace(_origin(context, item, options), file=str(path.resolve()))


def _origin(context: Context, item: Import, options: ImportOptions) -> Origin:
    given = {name: value for name, value in vars(options).items() if value != getattr(ImportOptions, name)}
    return Origin(Step(origins.IMPORT, given), f"{item.name}.bvh", _as_input(context, item, options))


def _repeat(made: list[Object], options: ImportOptions) -> None:
    for curve in (curve for obj in made for curve in compat.fcurves(obj)) if options.use_cyclic else ():
        curve.modifiers.new("CYCLES")


def import_captures(
    context: Context, paths: Sequence[Path], captures: Sequence[Capture], options: ImportOptions
) -> list[Import]:
    """Put captures that are already read into the scene, and set its rate and range as `options` ask."""
    if options.frame_start < -LAST_FRAME:
        raise MocapError(f"The clip would start before frame {-LAST_FRAME:,}, Blender's first; start it later")
    is_blank = not clock.has_animation(context.scene)
    takes_rate = options.update_scene_fps
    if takes_rate is None:
        takes_rate = is_blank and options.use_fps_scale is None
    moving = [capture.clip.fps for capture in captures if capture.clip.frame_count]
    rate = moving[0] if takes_rate and moving else clock.fps(context.scene)
    imports = [_prepare(context, path, capture, rate, options) for path, capture in zip(paths, captures, strict=True)]

    if takes_rate:
        rates.set_scene_rate(context.scene, rate)
    for item in clock.with_progress(context, imports):
        item.objects = _BUILDERS[options.target](context, item, options)
        if options.target != "OBJECT" and item.capture.clip.frame_count:
            _origin(context, item, options).save(item.action)
        _repeat(item.objects, options)
    if options.target != "ACTIVE":
        objects.select_only(context, [obj for item in imports for obj in item.objects])
    _fit_range(context, [item.frames for item in imports if len(item.frames)], is_blank, options)
    return imports


def _read_all(context: Context, paths: Sequence[Path], options: ImportOptions) -> list[Capture]:
    captures, faults = [], []
    dialect = {name: getattr(options, name) for name in ("root_position", "joint_position", "encoding")}
    for path in clock.with_progress(context, paths):
        try:
            captures.append(read_bvh(path, **dialect))
        except MocapError as error:
            faults.append(str(error))
    if faults:
        outcome = "\nNone of the files was imported" if len(paths) > 1 else ""
        raise MocapError("\n".join(faults[:_MOST_ERRORS]) + outcome)
    return captures


def _prepare(context: Context, path: Path, capture: Capture, rate: float, options: ImportOptions) -> Import:
    """Work out a file's placement and frames, without changing the scene."""
    placement = import_plan.place(
        capture,
        scale=options.global_scale,
        unit=options.unit,
        forward=options.axis_forward,
        up=options.axis_up,
        on_floor=options.on_floor,
        scene_metres=context.scene.unit_settings.scale_length,
    )
    timing = {None: "RESAMPLE", True: "SUBFRAMES", False: "ROWS"}[options.use_fps_scale]
    try:
        first, last = options.first_row, options.last_row
        rows, note = import_plan.choose_rows(capture.clip, first, last, options.drop_calibration)
        clip, frames, step = import_plan.schedule(rows, rate, timing, options.frame_start, LAST_FRAME)
        length = float(frames[-1] - frames[0]) if len(frames) else 0.0
        take = TakeTiming(capture.frame_time, rows.frame_count, step, length, clip.fps != rows.fps)
        item = Import(
            path.stem,
            replace(capture, clip=clip),
            frames,
            take,
            placement,
            [],
            list(capture.warnings),
            capture.clip.frame_count,
        )
        if options.target == "ACTIVE":
            _match_active(active_rig(context), item, options)
    except MocapError as error:
        raise MocapError(f"{path.name}: {error}") from None
    remarks = [
        item.placement.guesses and "guessed " + " and ".join(item.placement.guesses),
        item.placement.lift and f"moved by {item.placement.lift:+.3g} onto the floor",
        take.is_resampled and f"resampled to the scene's {rate:.4g} fps",
        note,
    ]
    item.notes += [*(remark for remark in remarks if isinstance(remark, str) and remark), *capture.notes]
    return item


def _as_input(context: Context, item: Import, options: ImportOptions) -> dict[str, Any]:
    """Return the options that were given, as a recipe's [input] has them. Guesses are left to be made again."""
    take, unit = item.take, options.unit and options.unit.lower()
    table = {
        "unit": None if options.global_scale else unit,
        "scale": options.global_scale and options.global_scale * context.scene.unit_settings.scale_length,
        "up": options.axis_up,
        "forward": options.axis_forward,
        "floor": options.on_floor or (options.on_floor is None and not (options.global_scale or options.axis_up)),
        "start": options.first_row,
        "end": options.last_row,
        "drop_calibration": options.drop_calibration,
        "fps": take.step != 1 and take.step * take.fps,
        "encoding": options.encoding,
        "root_position": options.root_position != "AUTO" and options.root_position.lower(),
        "joint_position": options.joint_position != "AUTO" and options.joint_position.lower(),
    }
    return {key: value for key, value in table.items() if value}


def _fit_range(context: Context, keyed: list[Floats], is_blank: bool, options: ImportOptions) -> None:
    if not keyed:
        return
    last = int(np.ceil(max(frames[-1] for frames in keyed) - 1e-3))
    if options.update_scene_duration:
        context.scene.frame_end = max(context.scene.frame_end, last)
    elif options.update_scene_duration is None and is_blank:
        context.scene.frame_end = last
        context.scene.frame_start = int(keyed[0][0])


def _rotation_mode(channels: Sequence[str], options: ImportOptions) -> str:
    return full_order(rotation_order(channels)) if options.rotate_mode == "NATIVE" else options.rotate_mode


def _build_armature(context: Context, item: Import, options: ImportOptions) -> list[Object]:
    capture, placement = item.capture, item.placement
    skeleton = capture.skeleton.scaled(placement.scale)
    bones = lay_out_bones(transfer.world_aligned(skeleton, placement.turn)[0])
    names = bone_names(skeleton.names)
    if renamed := [new for old, new in zip(skeleton.names, names, strict=True) if old != new]:
        item.notes.append(f"long or repeated names became {listed(renamed, 3)}")
    connected = bones.on_parent_tail & ~present(capture.channels, POSITIONS).any(axis=1) & (capture.clip.scales is None)
    armature = building.build_armature(context, item.name, names, skeleton.parents, bones, connected)
    armature.location.z = placement.lift
    for name, channels in zip(names, capture.channels, strict=True):
        armature.pose.bones[name].rotation_mode = _rotation_mode(channels, options)

    tails = quat.rotate(quat.inverse(placement.turn), bones.tails - bones.heads) / placement.scale
    offsets = capture.skeleton.offsets.tolist()
    joints = [
        SourceJoint(written, name, list(capture.channels[joint]), offsets[joint], [], tails[joint].tolist())
        for joint, (written, name) in enumerate(zip(skeleton.names, names, strict=True))
    ]
    for joint, offset in capture.skeleton.end_sites:
        joints[joint].end_sites.append(list(offset))
    SourceFile(placement.forward, placement.up, placement.scale, placement.lift, capture.frame_time, joints).save(
        armature
    )
    if capture.clip.frame_count:
        item.action = copies.start(armature, item.name)
        _key_armature(armature, item, names, list(range(len(names))))
    return [armature]


def _key_armature(armature: Object, item: Import, order: list[str] | None, matches: list[int]) -> None:
    rig, capture, scale = read_rig(armature, order), item.capture, item.placement.scale
    source = capture.skeleton.scaled(scale)
    clip = transfer.onto(source, capture.clip.scaled(scale), item.rest or rig.skeleton, matches, item.placement.turn)
    has_rotation = np.array([bool(rotation_order(channels)) for channels in capture.channels] + [False])
    has_position = np.append(present(capture.channels, POSITIONS).any(axis=1), False)
    modes = dict(zip(rig.skeleton.names, rig.modes, strict=True))
    replace(item.take, modes=modes).save(armature.animation_data.action)
    turned = has_rotation[matches] | (capture.clip.scales is not None)
    building.fill_action(rig, clip, item.frames, turned, has_position[matches])


def _build_empties(context: Context, item: Import, options: ImportOptions) -> list[Object]:
    capture, placement = item.capture, item.placement
    skeleton = capture.skeleton.scaled(placement.scale)
    clip = capture.clip.scaled(placement.scale) if capture.clip.frame_count else Clip.at_rest(skeleton)
    skeleton, clip = transfer.to_world_aligned(skeleton, clip, placement.turn)
    collection, size = objects.active_collection(context), _EMPTY_SIZE * skeleton.size
    empties: list[Object] = []
    for joint, (name, parent) in enumerate(zip(skeleton.names, skeleton.parents, strict=True)):
        empties.append(building.new_empty(collection, name, size, empties[parent] if parent >= 0 else None))
        empties[joint].rotation_mode = _rotation_mode(capture.channels[joint], options)
        empties[joint].delta_location.z = placement.lift if parent < 0 else 0.0
        building.animate_empty(empties[joint], clip, joint, item.frames)
    for joint, offset in skeleton.end_sites:
        empties.append(building.new_empty(collection, f"{skeleton.names[joint]}_end", size / 2, empties[joint]))
        empties[-1].location = offset
    return empties


def _match_active(armature: Object | None, item: Import, options: ImportOptions) -> None:
    """Pair the file's joints with the armature's bones, and fit the axes and scale to its rest pose."""
    if armature is None:
        raise MocapError("there is no active armature to put the motion on; select one")
    if armature.library or armature.mode == "EDIT":
        raise MocapError(f'"{armature.name}" cannot be animated now; make it local, and leave Edit Mode')
    if armature.animation_data and armature.animation_data.use_tweak_mode:
        raise MocapError(f'an NLA strip of "{armature.name}" is being edited; leave tweak mode first')
    if not item.capture.clip.frame_count:
        raise MocapError("there are no rows of motion to put on the armature")
    source, target = item.capture.skeleton, (rig := read_rig(armature)).skeleton
    joint_of = {name: joint for joint, name in enumerate(bone_names(source.names))}
    item.matches = [joint_of.get(name, -1) for name in target.names]
    matched = set(item.matches) - {-1}
    missing = [joint for joint in range(len(source)) if joint not in matched]
    # Fingers can be done without, but not a link in the middle of a limb.
    links = [joint for joint in missing if matched.intersection(source.subtree(joint))]
    if links or len(missing) > len(matched):
        names = listed([source.names[joint] for joint in links or missing])
        raise MocapError(f'"{armature.name}" has no bones named {names}; import to a new armature instead')
    if missing:
        item.warnings.append(f"the armature has no bones for {listed([source.names[joint] for joint in missing])}")

    if first := rest_pose.first_skeleton(rig):  # the file may have the rest pose from before Set Rest Pose, or after
        item.rest = min(first, target, key=lambda each: transfer.fit_rest(source, each, item.matches, axes.PAIRS)[2])
    _fit_to_armature(armature, item.rest or target, item, options)


def _fit_to_armature(armature: Object, target: Skeleton, item: Import, options: ImportOptions) -> None:
    guess, capture = item.placement, item.capture
    pairs = [(guess.forward, guess.up), *axes.PAIRS]
    if options.axis_forward or options.axis_up:
        # Stated axes lead to the world's, and the object may be turned in the world as FBX rigs are.
        to_file = quat.to_matrix(guess.turn).T @ np.array(objects.world_matrix(armature).to_3x3())
        stated = axes.nearest(to_file[:, 1]), axes.nearest(to_file[:, 2])
        pairs[1:] = [stated] if stated in axes.PAIRS else []
    (forward, up), fitted, mismatch = transfer.fit_rest(capture.skeleton, target, item.matches, pairs)
    if mismatch > _MOST_REST_ANGLE:
        item.warnings.append(f"the armature's rest pose is {np.degrees(mismatch):.0f} degrees from the file's")
    guessed_scale = guess.scale / (objects.size_of(armature) or 1.0)
    scale = options.global_scale or (None if options.unit else fitted) or guessed_scale
    item.placement = Placement(forward, up, scale)

    # The object stays where it is, so the motion itself is raised, less what an earlier import raised the object.
    source = SourceFile.load(armature)
    if lift := guess.lift / guess.scale - (source.lift / scale if source and guess.is_on_floor else 0.0):
        item.capture = import_plan.raised(capture, guess.up, lift)


def _key_active(context: Context, item: Import, _: ImportOptions) -> list[Object]:
    item.action = copies.start(armature := active_rig(context), item.name)
    for bone, match in zip(armature.data.bones, item.matches, strict=True):
        if match >= 0:
            armature.pose.bones[bone.name].matrix_basis = Matrix()  # nothing lingers in unkeyed channels
    _key_armature(armature, item, None, item.matches)
    return [armature]


_BUILDERS: dict[str, Callable[[Context, Import, ImportOptions], list[Object]]] = {
    "ARMATURE": _build_armature,
    "OBJECT": _build_empties,
    "ACTIVE": _key_active,
}
