"""How each bone may move under IK, from Blender's own settings and from the hinges and sliders that we store."""

import math
from collections.abc import Iterable

from bpy.types import Constraint, Context, Object, PoseBone

from ...core.anatomy import find_body
from ...core.anatomy.guesses import has_calibration_frame
from ...core.errors import MocapError, NothingToDoError
from ...core.ik import EulerLimits, Hinge, Joint, Slider, learning
from ...core.ik.joints import UNLIMITED, Range
from ...core.math import euler
from ...core.model.frames import frames_over
from ..stored import Record
from . import reading
from .armature import Rig

# Blender's limits go by a bone's own X, Y and Z, and a captured knee's axis is seldom one of those.
_JOINT = Record("mocapsmith_ik", 1)  # on the pose bone
_LOCKED = EulerLimits((None, None, None))
_FULL_CIRCLE = math.tau - 1e-4  # a wider range limits nothing
_HINGE_WOBBLE = math.radians(0.5)  # a bone that strays further from one axis is no hinge


def stored_joint(bone: PoseBone) -> Hinge | Slider | None:
    if (content := _JOINT.load(bone)) is None:
        return None
    return (Hinge if content["kind"] == "HINGE" else Slider)(tuple(content["axis"]), (content["min"], content["max"]))


def store_joint(bone: PoseBone, joint: Hinge | Slider | None) -> None:
    if bone.id_data.override_library:
        raise MocapError("Blender does not save new bone settings on a library override; set the joints in the library")
    if joint is None:
        _JOINT.clear(bone)
    else:
        kind = "HINGE" if isinstance(joint, Hinge) else "SLIDER"
        _JOINT.save(bone, {"kind": kind, "axis": joint.axis, "min": joint.range[0], "max": joint.range[1]})


def read_joints(rig: Rig, joints: Iterable[int]) -> dict[int, Joint]:
    return {joint: _read_joint(rig.pose_bone(joint)) for joint in joints}


def _read_joint(bone: PoseBone) -> Joint:
    stiffness = tuple(getattr(bone, f"ik_stiffness_{axis}") for axis in "xyz")
    stored = stored_joint(bone)
    if isinstance(stored, Hinge):
        return Joint(stored, _sliders(bone), stiffness)
    if isinstance(stored, Slider) and not bone.bone.use_connect:
        return Joint(_LOCKED, (stored,), stiffness)
    return Joint(_rotation_limits(bone), _sliders(bone), stiffness)


def _live_constraints(bone: PoseBone) -> list[Constraint]:
    return [each for each in bone.constraints if each.enabled and each.influence]


def _limit_constraints(bone: PoseBone, kind: str) -> list[Constraint]:
    return [each for each in _live_constraints(bone) if each.type == kind and is_understood(each)]


def _limits(constraint: Constraint, axis: str) -> Range:
    return getattr(constraint, f"min_{axis}"), getattr(constraint, f"max_{axis}")


def is_understood(constraint: Constraint) -> bool:
    """Say whether the solvers allow for this constraint."""
    return constraint.type in ("LIMIT_ROTATION", "LIMIT_LOCATION") and constraint.owner_space == "LOCAL"


def _rotation_limits(bone: PoseBone) -> EulerLimits | None:
    mode = bone.rotation_mode if bone.rotation_mode in euler.ORDERS else "XYZ"
    ranges: list[Range | None] = []
    constraints = _limit_constraints(bone, "LIMIT_ROTATION")
    for axis in "xyz":
        spans = [_limits(each, axis) for each in constraints if getattr(each, f"use_limit_{axis}")]
        if getattr(bone, f"use_ik_limit_{axis}"):
            spans.append((getattr(bone, f"ik_min_{axis}"), getattr(bone, f"ik_max_{axis}")))
        low = max((span[0] for span in spans), default=-math.inf)
        high = min((span[1] for span in spans), default=math.inf)
        if low > high:
            raise MocapError(f'The {axis.upper()} limits of "{bone.name}" leave no angle; widen them')
        is_full_circle = high - low > _FULL_CIRCLE
        ranges.append(None if getattr(bone, f"lock_ik_{axis}") else UNLIMITED if is_full_circle else (low, high))
    mode = next((each.euler_order for each in constraints if each.euler_order != "AUTO"), mode)
    return None if ranges == [UNLIMITED] * 3 else EulerLimits(tuple(ranges), mode[::-1])


def _sliders(bone: PoseBone) -> tuple[Slider, ...]:
    """Return a slider for each axis on which the first Limit Location has both ends, with room between them."""
    sliders = []
    for constraint in () if bone.bone.use_connect else _limit_constraints(bone, "LIMIT_LOCATION")[:1]:
        for axis in "xyz":
            low, high = _limits(constraint, axis)
            if getattr(constraint, f"use_min_{axis}") and getattr(constraint, f"use_max_{axis}") and low < high:
                sliders.append(Slider(tuple(float(axis == other) for other in "xyz"), (low, high)))
    return tuple(sliders)


def learn_joints(context: Context, rig: Rig) -> list[str]:
    """Make knees and elbows hinges, or with no limbs each bone that moves as a hinge or slider. Return the names."""
    skeleton, armature = rig.skeleton, rig.object
    span = reading.played_range(armature) or (context.scene.frame_current,) * 2
    clip = reading.shown_clip(context, rig, frames_over(span))
    clip = clip[1:] if has_calibration_frame(clip) else clip
    found: dict[int, Hinge | Slider] = {**learning.learn_limb_hinges(skeleton, clip, find_body(skeleton, clip))}
    for joint in () if found else range(len(skeleton)):
        fitted = learning.learn_hinge(skeleton, clip, joint)
        if fitted and fitted[1] < _HINGE_WOBBLE:
            found[joint] = fitted[0]
        elif not fitted and (slider := learning.learn_slider(skeleton, clip, joint)):
            found[joint] = slider
    if not found:
        raise NothingToDoError("No knees or elbows were found, and no bone moves as a hinge; use Set Joint on a bone")
    for joint, learnt in found.items():
        store_joint(rig.pose_bone(joint), learnt)
    return [skeleton.names[joint] for joint in found]


def overriding_constraints(armature: Object, names: Iterable[str]) -> list[str]:
    """Return the bones among `names` that have a constraint that may undo what is keyed on them."""
    return [name for name in names if not all(map(is_understood, _live_constraints(armature.pose.bones[name])))]
