"""Travel counts wherever it is: in the hips, on the object, on a parent, or in the NLA."""

import bpy
import numpy as np
import pytest

from mocapsmith.cli import main
from support import blender, characters, oracle, rigs, walks
from support.blender import frames_of, import_bvh
from support.data import WALK, shared

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def walk():
    """Return two strides that run along no axis, with the travel in the hips."""
    armature = import_bvh(WALK, last_row=65)
    ops.root_motion(mode="RESTART", heading=0.6)
    return armature


def walk_with_travel_on_the_object():
    armature = walk()
    before = walks.played(armature)
    ops.root_motion(mode="TO_OBJECT")
    np.testing.assert_allclose(walks.played(armature), before, atol=1e-4)
    return armature


def walk_with_travel_on_a_parent():
    armature = walk_with_travel_on_the_object()
    frames, before = frames_of(armature), walks.played(armature)
    location = [curve for curve in blender.curves(armature) if curve.data_path == "location"]
    places = np.array([[curve.evaluate(frame) for curve in location] for frame in frames])
    for frame in frames:
        armature.keyframe_delete("location", frame=frame)
    armature.location, armature.parent = (0, 0, 0), rigs.add_empty("Carrier", places, frames)
    np.testing.assert_allclose(walks.played(armature), before, atol=1e-4)
    return armature


def retargeted(source):
    character = characters.mixamo()
    ops.retarget(source=source.name)
    return walks.played(character)


def test_retarget_keeps_the_travel_of_a_source_under_an_animated_parent():
    assert walks.farthest(retargeted(walk_with_travel_on_a_parent()), retargeted(walk())) < 0.005


@pytest.mark.parametrize("how", ["excluded", "disabled in viewports"])
@pytest.mark.parametrize("make", [walk, walk_with_travel_on_the_object])
def test_retarget_reads_the_nla_of_a_source_in_a_disabled_collection(make, how, scene):
    expected, source = retargeted(walk()), make()
    animation = source.animation_data
    animation.nla_tracks.new().strips.new("Walk", 1, animation.action)
    animation.action = None
    scene.collection.children.link(collection := bpy.data.collections.new("Sources"))
    source.users_collection[0].objects.unlink(source)
    collection.objects.link(source)
    layer = bpy.context.view_layer.layer_collection.children["Sources"]
    layer.exclude, collection.hide_viewport = settings = how == "excluded", how != "excluded"
    assert walks.farthest(retargeted(source), expected) < 0.005
    assert (layer.exclude, collection.hide_viewport) == settings


@pytest.mark.parametrize(
    ("tool", "options", "old_frames"),
    [
        ("trim", {"frame_start": 21, "frame_end": 50, "to_start": True}, np.arange(21, 51)),
        ("retime", {"speed": 2}, np.arange(1, 66, 2)),
        ("retime", {"reverse": True}, np.arange(65, 0, -1)),
    ],
    ids=["trim", "faster", "backwards"],
)
def test_steps_keep_up_with_a_parent_that_carries_the_travel(tool, options, old_frames):
    armature = walk_with_travel_on_a_parent()
    expected = blender.heads(armature, old_frames)
    getattr(ops, tool)(**options)
    assert walks.farthest(walks.played(armature), expected) < 1e-3


@pytest.mark.parametrize("tool", ["join", "mix", "loop", "mirror"])
def test_travel_on_the_object_gives_the_same_result_as_in_the_hips(tool):
    source = walks.sliding_walk(last_row=65).animation_data.action.name
    options = {"join": {"source": source}, "mix": {"source": source}, "loop": {"search": False, "repeats": 2}}
    results = []
    for make in (walk, walk_with_travel_on_the_object):
        armature = make()
        getattr(ops, tool)(**options.get(tool, {}))
        results.append(walks.played(armature))
    assert walks.farthest(*results) < 1e-3


@pytest.mark.parametrize("tool", ["join", "mix"])
def test_a_source_action_brings_the_travel_of_its_object(tool):
    results = []
    for make in (walk, walk_with_travel_on_the_object):
        source, armature = make(), walk()
        getattr(ops, tool)(source=source.animation_data.action.name)
        results.append(walks.played(armature))
    assert walks.farthest(*results) < 1e-3


def converted_hips(folder, *options):
    """Return the hips' places on the floor, in metres. In the file they go 1 m in 31 frames, 0.95 m above it."""
    words = [shared("cases/travel_on_root_node.fbx"), "--to", "bvh", "--output", folder, *options]
    assert main(["convert", *map(str, words)]) == 0
    bvh = oracle.load(folder / "travel_on_root_node.bvh")
    hips = bvh.positions()[:, [joint.name for joint in bvh.joints].index("Hips")]
    return hips[:, [0, 2]] * 0.95 / hips[0, 1]


@pytest.mark.parametrize(
    ("options", "rows", "first", "last"),
    [(["--end", 16], 16, 0, 0.5), (["--start", 6, "--fps", 60], 51, 1 / 6, 1)],
    ids=["end", "start and rate"],
)
def test_convert_cuts_the_travel_of_a_root_node_with_the_steps(options, rows, first, last, tmp_path):
    distances = np.linalg.norm(converted_hips(tmp_path, *options), axis=1)
    np.testing.assert_allclose(distances, np.linspace(first, last, rows), atol=0.005)


def test_a_recipe_takes_out_the_travel_of_a_root_node(tmp_path):
    hips = converted_hips(tmp_path, "--recipe", shared("cases/in_place.toml"))
    assert np.linalg.norm(hips - hips[0], axis=1).max() < 0.02


def test_retargeting_again_ignores_how_far_the_last_take_has_turned_the_object(scene):
    source, character = blender.import_bvh(WALK, last_row=30), blender.import_bvh(WALK, last_row=30)
    ops.retarget(source=source.name)
    before = walks.played(character)
    for frame, angle in ((1, 0.0), (30, 1.0)):
        character.rotation_euler.z = character.location.x = angle
        for path in ("location", "rotation_euler"):
            character.keyframe_insert(path, frame=frame)
    scene.frame_set(30)
    ops.retarget(source=source.name)
    assert walks.farthest(walks.played(character), before) < 1e-4
