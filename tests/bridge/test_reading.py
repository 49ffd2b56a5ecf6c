import bpy
import numpy as np
import pytest

from mocapsmith.bridge.rig import reading
from mocapsmith.bridge.rig.armature import read_rig
from mocapsmith.core import forward, inverse
from support import blender, rigs

pytestmark = pytest.mark.usefixtures("scene")


def assert_is_blenders(rig, clip, frames, tolerance=1e-4):
    pose, expected = forward(rig.skeleton, clip), blender.matrices(rig.object, frames, rig.skeleton.names, world=False)
    np.testing.assert_allclose(pose.positions, expected[..., :3, 3], atol=tolerance)
    np.testing.assert_allclose(pose.axes, expected[..., :3, :3], atol=5 * tolerance)


@pytest.mark.parametrize("seed", range(36))
def test_arrays_give_blenders_pose_on_random_rigs(seed):
    rig = read_rig(rigs.random_rig(seed, scale=("uneven", "even", None)[seed % 3]))
    frames = np.arange(-2, 30, 0.75)
    assert reading.is_posed_by_keys_alone(rig.object)
    clip = reading.read_clip(rig, frames, 24)
    assert_is_blenders(rig, clip, frames)
    assert_is_blenders(rig, inverse(rig.skeleton, forward(rig.skeleton, clip), 24), frames)


@pytest.mark.slow
def test_arrays_give_blenders_pose_on_the_knight():
    rig = read_rig(blender.import_knight(is_whole=True))
    for action in list(bpy.data.actions)[::6]:
        frames = blender.play(rig.object, action)[::3]
        assert reading.is_posed_by_keys_alone(rig.object)
        assert_is_blenders(rig, reading.read_clip(rig, frames, 24), frames, 1e-5)


def test_drivers_and_the_nla_are_evaluated(scene):
    armature = rigs.random_rig(3, scale=None, modifiers=False)
    animation = armature.animation_data
    animation.nla_tracks.new().strips.new("strip", 5, animation.action).scale = 0.7
    animation.action_influence = 0.4
    armature.pose.bones[0].driver_add("location", 1).driver.expression = "frame / 50"
    rig = read_rig(armature)
    assert_is_blenders(rig, reading.own_clip(bpy.context, rig, rigs.FRAMES), rigs.FRAMES)


def test_evaluating_keeps_the_frame_and_an_unkeyed_pose(scene):
    rig = read_rig(rigs.random_rig(2))
    scene.frame_set(7)
    rig.object.pose.bones[0].location.x = 5
    reading.evaluate_pose(bpy.context, rig, rigs.FRAMES)
    bpy.context.view_layer.update()
    assert (scene.frame_current, rig.object.pose.bones[0].location.x) == (7, 5)
