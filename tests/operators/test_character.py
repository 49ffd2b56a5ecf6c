import json

import bpy
import numpy as np
import pytest
from scipy.spatial import cKDTree

from support import blender, commands, meshes, rigs
from support.blender import frames_of, import_bvh
from support.data import WALK, mocap, shared

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def vertices(obj):
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return np.array([evaluated.matrix_world @ vertex.co for vertex in evaluated.data.vertices])


def body_mesh(arm_drop=0.0, *, in_one_piece=False):
    """Our mannequin as a plain mesh, with its arms lowered by that angle; and where its joints are."""
    armature = import_bvh(WALK)
    armature.animation_data.action = None
    for bone in armature.pose.bones:
        bone.matrix_basis.identity()
    armature.pose.bones["LeftArm"].rotation_euler.z, armature.pose.bones["RightArm"].rotation_euler.z = (
        -arm_drop,
        arm_drop,
    )
    ops.add_mannequin()
    joints = dict(zip(armature.pose.bones.keys(), blender.heads(armature, [1])[0], strict=True))
    body = armature.children[0]
    if in_one_piece:
        body.modifiers.new("Remesh", "REMESH").voxel_size = 0.025
    mesh = bpy.data.meshes.new_from_object(body.evaluated_get(bpy.context.evaluated_depsgraph_get()))
    plain = rigs.add_mesh("Body", [vertex.co for vertex in mesh.vertices], [face.vertices[:] for face in mesh.polygons])
    bpy.data.batch_remove([armature, body])
    plain.location.x = 3
    rigs.activate(plain)
    return plain, {name: np.add(place, (3, 0, 0)) for name, place in joints.items()}


@pytest.mark.parametrize("name", ["cmu__02_01_walk.bvh", "bandai__walk.bvh", "accad__Male1_B3_Walk.bvh"])
def test_the_mannequin_stands_on_its_feet_with_its_sides_told_apart(name):
    armature = import_bvh(mocap(name))
    ops.add_mannequin()
    blender.go_to(40)
    body = armature.children[0]
    points = vertices(body)
    assert abs(points[:, 2].min()) < 0.08
    assert 1.35 < points[:, 2].max() < 1.95
    for face in body.data.polygons[:][::50]:
        bone = body.vertex_groups[body.data.vertices[face.vertices[0]].groups[0].group].name
        side = body.data.materials[face.material_index].name.split()[-1]
        assert side not in ("left", "right") or bone.startswith(side.title()) or bone.endswith("_" + side[0].upper())
        assert np.linalg.norm(points[face.vertices[0]] - armature.matrix_world @ armature.pose.bones[bone].head) < 0.6


@pytest.mark.parametrize("arm_drop", [0, 0.7])
def test_a_fitted_skeleton_lies_where_the_meshs_joints_are(arm_drop):
    _, joints = body_mesh(arm_drop)
    ops.add_skeleton()
    armature = bpy.context.active_object
    pairs = {"Hips": "Hips", "Head": "Head", "UpperArm.L": "LeftArm", "Forearm.R": "RightForeArm", "Hand.L": "LeftHand"}
    pairs |= {"Thigh.R": "RightUpLeg", "Shin.L": "LeftLeg", "Foot.R": "RightFoot"}
    fitted = blender.heads(armature, [1], list(pairs))[0]
    assert np.linalg.norm(fitted - [joints[name] for name in pairs.values()], axis=-1).max() < 0.08
    source = import_bvh(WALK)
    rigs.activate(armature)
    assert ops.retarget(source=source.name) == {"FINISHED"}


@pytest.mark.parametrize(
    ("method", "in_one_piece"), [("AUTOMATIC", True), ("AUTOMATIC", False), ("DISTANCE", True), ("RIGID", False)]
)
def test_skinning_leaves_no_vertex_behind(method, in_one_piece):
    body, _ = body_mesh(in_one_piece=in_one_piece)
    before = vertices(body)
    ops.add_skeleton()
    armature = bpy.context.active_object
    ops.skin(method=method)
    ops.skin(method=method)
    assert len(body.modifiers) == 1
    np.testing.assert_allclose(vertices(body), before, atol=1e-5)
    armature.pose.bones["Hips"].location.y = 1
    np.testing.assert_allclose(np.linalg.norm(vertices(body) - before, axis=-1), 1, atol=1e-4)
    armature.pose.bones["Hips"].location.y = 0
    armature.pose.bones["Forearm.L"].rotation_quaternion = (0.7, 0.7, 0, 0)
    moved = np.linalg.norm(vertices(body) - before, axis=-1)
    assert moved[before[:, 0] > 3.75].min() > 0.2
    assert moved[before[:, 0] < 3.2].max() < 0.01
    assert method != "RIGID" or {len(vertex.groups) for vertex in body.data.vertices} == {1}


def test_where_automatic_weights_fail_distance_takes_over_aloud(capfd):
    """A mesh of edges alone has no surface for Blender's method."""
    armature, wire = import_bvh(WALK), rigs.add_mesh("Wire", [(0, 0, 0), (0.3, 0, 1.4), (0, 0, 1.7)], [])
    rigs.activate(armature)
    wire.select_set(True)
    ops.skin()
    assert "3 vertices, which were weighted by distance" in blender.printed(capfd)
    assert min(sum(entry.weight for entry in vertex.groups) for vertex in wire.data.vertices) > 0.99


def unrigged(name):
    """A real character's meshes alone and selected; and where its limbs' joints were."""
    armature, limbs = meshes.load(name), json.loads(shared("tools/limbs.json").read_text())[meshes.FILES[name]]
    armature.data.pose_position = "REST"
    joints, bodies = blender.heads(armature, [1], np.ravel(limbs).tolist())[0], meshes.bodies(armature)
    for body in bodies:
        world, body.parent = body.matrix_world.copy(), None
        body.matrix_world = world
        body.modifiers.clear()
        body.vertex_groups.clear()
        body.select_set(True)
    bpy.data.batch_remove([obj for obj in bpy.data.objects if obj not in bodies])
    bpy.context.view_layer.objects.active = bodies[0]
    return bodies, joints


@pytest.mark.parametrize("name", ["biped", "casual", "x_axis", "centimetres", "cesium"])
def test_real_men_are_fitted_and_their_seams_stay_closed(name, record_property):
    bodies, joints = unrigged(name)
    rest, faces = meshes.vertices(bodies), [len(body.data.polygons) for body in bodies]
    ops.add_skeleton()
    armature = bpy.context.active_object
    limbs = ("Thigh Shin Foot", "UpperArm Forearm Hand")
    names = [f"{bone}.{side}" for limb in limbs for side in "LR" for bone in limb.split()]
    error = np.linalg.norm(blender.heads(armature, [1], names)[0] - joints, axis=1).max() / np.ptp(rest[:, 2])
    assert error < 0.05

    source, seams, gap = (
        import_bvh(mocap("cmu__02_03_run.bvh")),
        cKDTree(rest).query_pairs(5e-5, output_type="ndarray"),
        0,
    )
    for method in ("DISTANCE", "RIGID", "AUTOMATIC"):
        rigs.activate(armature)
        for body in bodies:
            body.select_set(True)
        ops.skin(method=method)
        ops.retarget(source=source.name)
        points = meshes.played(armature, frames_of(armature)[::8])
        gap = max(gap, np.linalg.norm(points[:, seams[:, 0]] - points[:, seams[:, 1]], axis=-1).max())
    record_property("figures", f"worst joint {error:.1%} of the height off, widest seam {1000 * gap:.3f} mm")
    assert gap < 1e-3
    armature.data.pose_position = "REST"
    np.testing.assert_allclose(meshes.vertices(bodies), rest, atol=1e-5)
    assert [len(body.data.polygons) for body in bodies] == faces


def settings(scene):
    return (
        scene.camera,
        scene.render.engine,
        scene.render.filepath,
        scene.render.resolution_x,
        scene.render.image_settings.file_format,
    )


def test_a_contact_sheet_follows_the_figure_and_leaves_no_trace(scene, tmp_path):
    import_bvh(WALK)
    before = blender.census(), settings(scene), len(bpy.data.scenes), len(bpy.data.materials)
    ops.render_preview(filepath=str(tmp_path / "sheet.png"), size=64, tiles=3)
    assert (blender.census(), settings(scene), len(bpy.data.scenes), len(bpy.data.materials)) == before
    image = bpy.data.images.load(str(tmp_path / "sheet.png"))
    tiles = np.reshape(image.pixels[:], (64, 3, 64, 4)).swapaxes(0, 1)
    for tile in tiles:
        blue = np.argwhere(tile[..., 2] > tile[..., 0] + 0.25)
        assert len(blue) > 20
        assert abs(blue[:, 1].mean() - 32) < 8
    assert np.abs(tiles[0] - tiles[1]).max() > 0.3


def test_a_video_plays_at_true_speed(tmp_path):
    import_bvh(mocap("cmu__02_03_run.bvh"))
    ops.render_preview(filepath=str(tmp_path / "run.mp4"), size=48, frame_start=2, frame_end=25)
    video = bpy.data.movieclips.load(str(tmp_path / "run.mp4"))
    assert (video.frame_duration, video.fps, video.size[:]) == (6, 30, (48, 48))
    assert commands.visible_files(tmp_path) == ["run.mp4"]


def test_refusals(tmp_path):
    import_bvh(WALK)
    for call, message in (
        (ops.add_skeleton, "Select the character's mesh"),
        (ops.skin, "Select the meshes"),
        (lambda: ops.render_preview(filepath=str(tmp_path / "a.gif")), "must end in .mp4"),
        (lambda: ops.render_preview(filepath=str(tmp_path / "absent" / "a.png")), "Cannot write"),
    ):
        with blender.refused(message):
            call()
