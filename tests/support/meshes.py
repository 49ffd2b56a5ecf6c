"""Real characters, and what their deformed meshes show, from Blender's evaluated scene alone."""

import bpy
import numpy as np

from . import blender, rigs

HUMANOIDS = {
    "mannequiny": "gdquest__mannequiny.glb",
    "godot": "godot__robot.glb",
    "knight": "kaykit__Knight.glb",
    "soldier": "kenney__soldier.glb",
    "cesium": "khronos__CesiumMan.glb",
    "centimetres": "mesh2motion__centimetres.glb",
    "x_axis": "mesh2motion__x_axis_bones.fbx",
    "casual": "quaternius__casual.glb",
    "robot": "quaternius__robot.glb",
    "biped": "rocketbox__man.fbx",
}
FILES = {**HUMANOIDS, "fox": "khronos__Fox.glb"}


def load(name):
    """One of FILES, without any sword or shield."""
    return load_file(blender.character_file(FILES[name]))


def load_file(path):
    bpy.ops.import_scene.fbx(filepath=str(path)) if path.suffix == ".fbx" else blender.import_gltf(path)
    armature = next(obj for obj in bpy.context.selected_objects if obj.type == "ARMATURE")
    bpy.data.batch_remove([obj for obj in armature.children if obj.parent_bone.startswith("handslot")])
    rigs.activate(armature)
    return armature


def bodies(armature):
    return [obj for obj in armature.children_recursive if obj.type == "MESH"]


def vertices(objects):
    graph, found = bpy.context.evaluated_depsgraph_get(), []
    for obj in (each.evaluated_get(graph) for each in objects):
        flat, world = np.empty(3 * len(obj.data.vertices), np.float32), np.array(obj.matrix_world)
        obj.data.vertices.foreach_get("co", flat)
        found.append(flat.reshape(-1, 3) @ world[:3, :3].T + world[:3, 3])
    return np.concatenate(found)


def played(armature, frames):
    """(frames, vertices, 3)."""
    found = []
    for frame in frames:
        blender.go_to(frame)
        found.append(vertices(bodies(armature)))
    return np.array(found)


def owned_by(armature, words):
    """Which vertices belong most to a bone with one of `words` in its name."""
    found = []
    for obj in bodies(armature):
        for vertex in obj.data.vertices:
            entry = max(vertex.groups, key=lambda each: each.weight, default=None)
            bone = obj.parent_bone or (obj.vertex_groups[entry.group].name if entry else "")
            found.append(any(word in bone.lower() for word in words))
    return np.array(found)


def footing(points, floor=0.0):
    """For a walk, in centimetres on a figure of 1.8 m: the usual height of its lowest point, the deepest that it
    sinks, and how far the stillest of its low points slides on average from one frame to the next."""
    points = (points - (0, 0, floor)) * 180 / np.median(np.ptp(points[..., 2], axis=1))
    lowest = points[..., 2].min(axis=1)
    steps = np.linalg.norm(np.diff(points[..., :2], axis=0), axis=-1)
    stillest = np.where(points[1:, :, 2] < lowest[1:, None] + 2, steps, np.inf).min(axis=1)
    return float(np.median(lowest)), float(-lowest.min()), float(stillest.mean())


def assert_walks_on(floor, armature, frames=None):
    frames = blender.frames_of(armature) if frames is None else frames
    found = height, sunk, slide = footing(played(armature, frames), floor)
    assert abs(height) < 1 and sunk < 3 and slide < 0.2, found
    return found
