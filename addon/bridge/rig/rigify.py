"""A generated Rigify rig as the plain skeleton inside it, and that skeleton's motion as poses of the controls."""

import re
from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Object

from ...core.anatomy import find_body
from ...core.anatomy.skin import Skin
from ...core.ik.two_bone import bend_axes
from ...core.math import quat, vec
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.model.kinematics import Pose, forward, oriented, partial_pose, rest_pose
from ...core.model.skeleton import EndSite, Skeleton
from .armature import Rig

_ORIGINAL, _DEFORMING = "ORG-", "DEF-"
_IK_END = re.compile(r"(hand|\w*foot)_ik\.[LR]")
_MOST_IK_ERROR = np.radians(2.4)  # a limb whose IK is further off goes to FK; lower is truer, but leaves fewer in IK


def is_rigify(rig: Rig) -> bool:
    return "rig_id" in rig.object.data and any(name.startswith(_ORIGINAL) for name in rig.skeleton.names)


def bone_for(armature: Object, name: str) -> str:
    """Return the bone that a bone map means by `name`. On a Rigify rig, maps go by the metarig's names."""
    is_inner = "rig_id" in armature.data and _ORIGINAL + name in armature.data.bones
    return _ORIGINAL + name if is_inner else name


def deforming_stand_ins(rig: Rig) -> dict[int, int]:
    """Return the DEF bone of each ORG bone. Many DEF bones hang from ORG bones, and not from each other."""
    index = {name: joint for joint, name in enumerate(rig.skeleton.names)}
    stems = {name.removeprefix(_ORIGINAL): joint for name, joint in index.items() if name.startswith(_ORIGINAL)}
    return {joint: index[_DEFORMING + stem] for stem, joint in stems.items() if _DEFORMING + stem in index}


@dataclass(frozen=True, eq=False)
class InnerSkeleton:
    skeleton: Skeleton  # the metarig's bones that deform, under the root
    joints: list[int]  # the rig's own for each
    skin: Skin | None

    def control_name(self, joint: int, suffix: str) -> str:
        stem, dot, ending = self.skeleton.names[joint].partition(".")
        return f"{stem}{suffix}{dot}{ending}"

    @classmethod
    def of(cls, rig: Rig) -> "InnerSkeleton":
        """Rebuild the metarig's hierarchy. The ORG bones hang from controls, so it comes from the DEF bones."""
        outer = rig.skeleton
        index = {name: joint for joint, name in enumerate(outer.names)}
        stems = {name[4:]: joint for name, joint in index.items() if name.startswith(_ORIGINAL)}
        originals = {stem: joint for stem, joint in stems.items() if _DEFORMING + stem in index}

        def parent_of(name: str) -> str:
            starts = index[_DEFORMING + name], originals[name]
            above = [outer.names[joint] for start in starts for joint in outer.lineage(start)[-2::-1]]
            options = [each[4:] for each in above if each.startswith((_ORIGINAL, _DEFORMING)) and each[4:] in originals]
            return next((option for option in options if option != name), "")

        parents = {name: parent_of(name) for name in originals}
        order = [""]
        for name in order:
            order += [child for child, parent in parents.items() if parent == name]
        joints = [index.get("root", outer.roots[0]), *(originals[name] for name in order[1:])]
        above = [-1, *(order.index(parents[name]) for name in order[1:])]
        sites = tuple(EndSite(joint, tuple(rig.tails[own])) for joint, own in enumerate(joints) if joint not in above)
        rest = rest_pose(outer).of_joints(joints)
        skeleton = Skeleton.from_rest_pose(["root", *order[1:]], above, rest.positions[0], rest.rotations[0], sites)
        if rig.skin is None:
            return cls(skeleton, joints, None)
        # A bone that only divides a limb, such as DEF-shin.L.001, counts as the one above it.
        inner = {prefix + name: joint for joint, name in enumerate(order) for prefix in (_ORIGINAL, _DEFORMING)}
        owners = [
            next((inner[outer.names[each]] for each in outer.lineage(joint)[::-1] if outer.names[each] in inner), 0)
            for joint in range(len(outer))
        ]
        weights = rig.skin.weights @ np.eye(len(skeleton))[owners]
        return cls(skeleton, joints, replace(rig.skin, skeleton=skeleton, weights=weights))


def with_skin_on_controls(rig: Rig) -> Rig:
    """Return `rig` with its limbs' mesh on their FK controls, which are the limbs that the clean-up tools find."""
    if rig.skin is None or not is_rigify(rig):
        return rig
    index = {name: joint for joint, name in enumerate(rig.skeleton.names)}
    controls = [re.sub(r"^DEF-([^.]+)(\.[LR]).*", r"\1_fk\2", name) for name in index]
    owners = [index.get(name, index.get(name.replace("_fk", ""), joint)) for joint, name in enumerate(controls)]
    return replace(rig, skin=replace(rig.skin, weights=rig.skin.weights @ np.eye(len(index))[owners]))


def ik_controls(rig: Rig) -> dict[int, int]:
    """Return the FK control of the hand or foot that each IK control stands for."""
    names = rig.skeleton.names
    pairs = {joint: name.replace("_ik", "_fk") for joint, name in enumerate(names) if _IK_END.fullmatch(name)}
    return {joint: names.index(name) for joint, name in pairs.items() if name in names} if is_rigify(rig) else {}


def shown_bone(rig: Rig, control: str) -> str:
    """Return the bone that shows where an FK control's limb is, be that in FK or in IK."""
    original = _ORIGINAL + control.replace("_fk", "")
    return original if "_fk" in control and is_rigify(rig) and original in rig.skeleton.names else control


def control_poses(
    rig: Rig, inner: InnerSkeleton, clip: Clip, moved: list[int]
) -> tuple[dict[int, Floats], dict[int, Floats]]:
    """Return the controls' orientations that make the rig play `clip`, and the positions of those that move."""
    outer, rest, pose = rig.skeleton, rest_pose(rig.skeleton), forward(inner.skeleton, clip)
    turns = quat.multiply(pose.rotations, quat.inverse(rest.rotations[:, inner.joints]))
    rotations: dict[int, Floats] = {}
    positions: dict[int, Floats] = {}

    def follow(control: str, joint: int, *, moves: bool = False, turn: Floats | None = None) -> None:
        if control in outer.names:
            own, turn = outer.index(control), turns[:, joint] if turn is None else turn
            rotations[own] = quat.multiply(turn, rest.rotations[0, own])
            if moves:
                offset = rest.positions[0, own] - rest.positions[0, inner.joints[joint]]
                positions[own] = pose.positions[:, joint] + quat.rotate(turn, offset)

    body = find_body(inner.skeleton)
    trunk = [joint for joint in (body.hips, *body.spine) if joint is not None]
    for joint in moved:
        fk = inner.control_name(joint, "_fk")
        follow(fk if fk in outer.names else inner.skeleton.names[joint], joint, moves=joint in (0, *trunk))
    for name, part in (("torso", body.hips), ("neck", next(iter(body.neck), None)), ("head", body.head)):
        if part in moved and part is not None:
            follow(name, part, moves=name == "torso")
    for limb in (limb for limb in body.limbs if limb.end in moved):
        follow(inner.control_name(limb.end, "_ik"), limb.end, moves=True)
        if limb.toe is not None and limb.toe in moved:
            follow(inner.control_name(limb.toe, "_ik"), limb.toe)
        # Rigify's IK bends the middle joint only about the axis that it has at rest. Turn that into the limb's plane.
        upper, lower, end = rest.positions[0, [inner.joints[joint] for joint in limb.joints]]
        usual = quat.rotate(turns[:, limb.upper], vec.normalize(vec.cross(end - lower, upper - lower)))
        places = [pose.positions[:, joint] for joint in limb.joints]
        along, actual = vec.normalize(places[1] - places[0]), bend_axes(places[0], places[1], places[2], usual)
        swivel = np.arctan2(vec.dot(vec.cross(usual, actual), along), vec.dot(usual, actual))
        in_plane = quat.multiply(quat.from_axis_angle(along, swivel), turns[:, limb.upper])
        follow(inner.control_name(limb.upper, "_ik"), limb.upper, turn=in_plane)
        follow(inner.control_name(limb.upper, "_ik_target"), limb.upper, moves=True, turn=in_plane)
    return rotations, positions


def switches_of_straying_limbs(rig: Rig, inner: InnerSkeleton, clip: Clip, shown: Pose) -> list[str]:
    """Return the bones with the IK-FK switches of limbs that are too straight or bent back for Rigify's IK."""
    wanted, switches = forward(inner.skeleton, clip).positions, []
    for limb in find_body(inner.skeleton).limbs:
        ours, theirs = wanted[:, list(limb.joints)], shown.positions[:, [inner.joints[joint] for joint in limb.joints]]
        cosines = vec.dot(*(vec.normalize(np.diff(each, axis=1)) for each in (ours, theirs)))
        switch = rig.object.pose.bones.get(inner.control_name(limb.upper, "_parent"))
        if switch and "IK_FK" in switch and np.arccos(np.clip(cosines, -1, 1)).mean(axis=0).max() > _MOST_IK_ERROR:
            switches.append(switch.name)
    return switches


def posed_like(rig: Rig, clip: Clip, rotations: dict[int, Floats], positions: dict[int, Floats]) -> Clip:
    """Return `clip` with those bones at those orientations and positions. The others follow their parents."""
    clip = oriented(rig.skeleton, clip, rotations).copy()
    for joint in sorted(positions):
        if (parent := rig.skeleton.parents[joint]) < 0:
            clip.translations[:, joint] = positions[joint]
        else:
            above = partial_pose(rig.skeleton, clip, [parent])
            clip.translations[:, joint] = above.direction_in(0, positions[joint] - above.positions[:, 0])
    return clip
