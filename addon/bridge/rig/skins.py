"""The mesh that an armature deforms or carries, as the points and weights that tell where its body is."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from bpy.types import Context, Object

from ...core.anatomy import find_body
from ...core.anatomy.extremities import with_ends_on_skin
from ...core.anatomy.skin import Skin
from ...core.math import vec
from ...core.math.vec import Floats, Ints
from ...core.model.kinematics import rest_pose
from ..scene import clock, meshes
from .armature import Rig

# Weights are read one vertex at a time, so a dense mesh is thinned: to this many at the feet, and again elsewhere.
_MOST_POINTS = 2500
_AT_THE_FEET = 0.35  # of a leg, from the ankle
_FINEST_GRID, _GRID_STEP = 200.0, 0.85  # cells across, and their factor each pass; higher keeps more but is slower


def skins_of(armature: Object, among: Sequence[Object]) -> list[Object]:
    """Return the meshes that the armature deforms or carries."""
    children = set(armature.children_recursive)
    return [obj for obj in among if obj.type == "MESH" and (obj in children or is_deformed(obj, armature))]


def is_deformed(obj: Object, armature: Object) -> bool:
    by_parent = obj.parent == armature and obj.parent_type == "ARMATURE"
    return by_parent or any(modifier.type == "ARMATURE" and modifier.object == armature for modifier in obj.modifiers)


def carrying_bone(obj: Object, armature: Object) -> str | None:
    while obj.parent is not None and obj.parent != armature:
        obj = obj.parent
    return obj.parent_bone if obj.parent == armature and obj.parent_type == "BONE" else None


def with_skin(context: Context, rig: Rig) -> Rig:
    """Return `rig` with its visible meshes as its skin, and with its guessed End Sites moved to their surface."""
    armature = rig.object
    skins, names = skins_of(armature, context.view_layer.objects), rig.skeleton.names
    bound = [obj for obj in skins if is_deformed(obj, armature) or carrying_bone(obj, armature) in names]
    # Artists hide the whole mesh to play faster, but single parts because they are not worn.
    if not (objects := [obj for obj in bound if obj.visible_get()] or bound):
        return rig
    with clock.overriding(armature.data, pose_position="REST"):
        graph = context.evaluated_depsgraph_get()
        shown = [obj.evaluated_get(graph) for obj in objects]
        into_rig = armature.evaluated_get(graph).matrix_world.inverted_safe()
        parts = [meshes.vertices_of(obj.data, into_rig @ obj.matrix_world) for obj in shown]
        points, starts = np.concatenate(parts), np.cumsum([0, *map(len, parts)])
        chosen = _thinned(points, rig)
        shares = [chosen[(chosen >= start) & (chosen < stop)] - start for start, stop in pairwise(starts)]
        weights = np.concatenate([_weights(rig, *each) for each in zip(objects, shown, shares, strict=True)])
    context.view_layer.update()
    totals = weights.sum(axis=1)
    if not (is_bound := (totals > 1e-4) & np.isfinite(points[chosen]).all(axis=1)).any():
        return rig
    chosen = chosen[is_bound]
    is_attached = np.repeat([not is_deformed(obj, armature) for obj in objects], np.diff(starts))
    skin = Skin(rig.skeleton, points[chosen], weights[is_bound] / totals[is_bound, None], is_attached[chosen])
    skin = with_ends_on_skin(skin, rig.guessed_ends)
    return replace(rig, skeleton=skin.skeleton, skin=skin)


def _thinned(points: Floats, rig: Rig) -> Ints:
    """Return the indices of vertices that are spread evenly over the mesh, and more closely over its feet."""
    if len(points) <= 2 * _MOST_POINTS:
        return np.arange(len(points))
    heads, is_at_feet = rest_pose(rig.skeleton).positions[0], np.zeros(len(points), bool)
    for leg in find_body(rig.skeleton).legs.values():
        is_at_feet |= vec.norm(points - heads[leg.end]) < _AT_THE_FEET * vec.norm(heads[leg.upper] - heads[leg.end])
    parts = (np.flatnonzero(is_at_feet), np.flatnonzero(~is_at_feet))
    return np.sort(np.concatenate([part[_one_in_each_cell(points[part])] for part in parts]))


def _one_in_each_cell(points: Floats) -> Ints:
    """Return the first point in each cell of the finest grid that leaves few enough."""
    kept = np.arange(len(points))
    if len(points) > _MOST_POINTS:
        shares = np.nan_to_num((points - points.min(axis=0)) / max(np.ptp(points, axis=0).max(), vec.TINY))
        cells = _FINEST_GRID
        while len(kept) > _MOST_POINTS:
            kept = kept[np.unique((shares[kept] * cells).astype(int) @ (1, 1 << 10, 1 << 20), return_index=True)[1]]
            cells *= min(_GRID_STEP, (_MOST_POINTS / len(kept)) ** 0.5)
    return kept


def _weights(rig: Rig, obj: Object, evaluated: Object, chosen: Ints) -> Floats:
    """Return the (chosen, joints) weights of those vertices of the evaluated mesh."""
    armature, names = rig.object, rig.skeleton.names
    table = np.zeros((len(chosen), len(names) + 1), np.float32)  # the last column takes the groups of no bone
    if not is_deformed(obj, armature):
        table[:, names.index(carrying_bone(obj, armature) or "")] = 1.0
        return table[:, :-1]
    deforming = {name: joint for joint, name in enumerate(names) if armature.data.bones[name].use_deform}
    joints = np.array([*(deforming.get(group.name, -1) for group in obj.vertex_groups), -1])
    vertices = evaluated.data.vertices[:] if len(chosen) * 4 > len(evaluated.data.vertices) else evaluated.data.vertices
    memberships = (vertices[index].groups for index in chosen.tolist())
    entries = [(row, entry.group, entry.weight) for row, member in enumerate(memberships) for entry in member]
    if entries:
        rows, groups, values = np.array(entries).T
        table[rows.astype(int), joints.take(groups.astype(int), mode="clip")] = values
    return table[:, :-1]
