"""Splice, Join and Mix with a source whose skeleton is not the take's own."""

import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.cli import main
from mocapsmith.core import write_bvh
from mocapsmith.core.model.kinematics import Pose, forward, inverse
from mocapsmith.core.model.skeleton import Skeleton
from support import blender, motions
from support.blender import frames_of, import_bvh
from support.data import WALK, WAVE, shared

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith
LIMBS = [side + part for side in motions.SIDES for part in ("UpLeg", "Leg", "Foot", "Arm", "ForeArm", "Hand")]


def stranger(folder, prefix="", size=1.0):
    """Write the sample wave on a skeleton whose arms hang down at rest."""
    skeleton, pose = motions.a_posed(80), forward(motions.SKELETON, motions.WAVING)
    turns = motions.matrices(pose.rotations)
    for side, sign in zip(motions.SIDES, (1, -1), strict=True):
        arm = motions.joints(side + "Arm", side + "ForeArm", side + "Hand")
        turns[:, arm] = turns[:, arm] @ Rotation.from_euler("z", sign * 80, degrees=True).as_matrix()
    clip = inverse(skeleton, Pose(pose.positions, motions.quaternions(turns)), 30.0)
    names = [prefix + name for name in skeleton.names]
    skeleton = Skeleton.from_offsets(names, skeleton.parents, skeleton.offsets, skeleton.end_sites)
    write_bvh(folder / "stranger.bvh", skeleton.scaled(size), clip.scaled(size))
    return folder / "stranger.bvh"


def last_pose(armature):
    places = blender.heads(armature, frames_of(armature)[-1:], LIMBS)[0]
    return places - (*places[[0, 6], :2].mean(axis=0), 0)


@pytest.mark.parametrize("is_deleted", [False, True])
@pytest.mark.parametrize(("prefix", "size"), [("", 1.0), ("mixamorig:", 0.8)])
def test_join_ends_in_the_sources_pose_and_says_that_it_retargeted(prefix, size, is_deleted, tmp_path, capfd):
    wanted, source = last_pose(import_bvh(WAVE)), import_bvh(stranger(tmp_path, prefix, size))
    if is_deleted:
        bpy.data.objects.remove(source)
    import_bvh(WALK)
    armature, objects = blender.reopen(tmp_path), len(bpy.data.objects)
    ops.join(source="stranger")
    assert "was retargeted on the way" in blender.printed(capfd)
    np.testing.assert_allclose(last_pose(armature), wanted, atol=0.04)
    assert len(bpy.data.objects) == objects


@pytest.mark.parametrize("tool", ["splice", "mix"])
def test_the_result_is_that_of_the_same_motion_on_the_same_skeleton(tool, tmp_path, capfd):
    import_bvh(WAVE)
    import_bvh(stranger(tmp_path, "mixamorig:"))
    results = []
    for source in ("wave", "stranger"):
        armature = import_bvh(WALK)
        ops.select_part(part="UPPER_BODY")
        getattr(ops, tool)(source=source)
        assert ("retargeted" in blender.printed(capfd)) == (source == "stranger")
        results.append(blender.heads(armature, frames_of(armature)))
        bpy.ops.object.mode_set(mode="OBJECT")
    np.testing.assert_allclose(*results, atol=0.04)


def test_a_recipes_source_is_retargeted_too(tmp_path):
    wanted = last_pose(import_bvh(WAVE))
    stranger(tmp_path, "mixamorig:", 0.8)
    (tmp_path / "join.toml").write_text('version = 1\n[[step]]\ndo = "join"\nsource = "stranger.bvh"\n')
    words = [WALK, "--recipe", tmp_path / "join.toml", "--to", "bvh", "--output", tmp_path]
    assert main(["convert", *map(str, words)]) == 0
    np.testing.assert_allclose(last_pose(import_bvh(tmp_path / "walk.bvh")), wanted, atol=0.04)


def test_a_run_whose_toes_dip_goes_on_at_the_level_where_the_take_stands():
    source, armature = (import_bvh(shared(f"hard/{name}.bvh")) for name in ("mixamo__warrok_run", "blender__mixed_3_6"))
    toes = [bone.name for bone in armature.pose.bones if bone.name.endswith("ToeBase")]
    standing = np.median(blender.heads(armature, frames_of(armature), toes)[..., 2].min(axis=1))
    ops.join(source=source.animation_data.action.name)
    joined = blender.heads(armature, frames_of(armature)[-15:], toes)[..., 2].min(axis=1)
    assert np.median(joined) == pytest.approx(standing, abs=0.02)


@pytest.mark.parametrize("is_reopened", [False, True])
def test_an_imported_action_whose_rig_is_gone_is_refused(is_reopened, tmp_path):
    bpy.ops.import_scene.fbx(filepath=str(shared("cases/travel_on_root_node.fbx")))
    action = next(obj for obj in bpy.data.objects if obj.pose).animation_data.action
    action.name, action.use_fake_user = "orphan", True
    bpy.data.batch_remove(list(bpy.data.objects))
    import_bvh(WALK)
    if is_reopened:
        blender.reopen(tmp_path)
    with blender.refused("rig that has been deleted"):
        ops.join(source="orphan")
