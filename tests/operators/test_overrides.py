"""On an editable library override, what a tool stores survives saving, or the tool refuses."""

import bpy
import pytest

from support import blender, rigs, walks

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def as_override(armature, folder):
    """Save the rig as a library. Return an editable override in a new file, with a local copy of the action."""
    path, name, fps = str(folder / "library.blend"), armature.name, bpy.context.scene.render.fps
    bpy.ops.wm.save_as_mainfile(filepath=path)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    scene = bpy.context.scene
    scene.render.fps = fps
    with bpy.data.libraries.load(path, link=True) as (_, wanted):
        wanted.objects = [name]
    override = wanted.objects[0].override_hierarchy_create(scene, bpy.context.view_layer, do_fully_editable=True)
    assert not override.override_library.is_system_override
    blender.play(override, override.animation_data.action.copy())
    bpy.context.view_layer.update()
    rigs.activate(override)
    return override


def state(armature):
    bones = [(sorted(bone.keys()), [each.enabled for each in bone.constraints]) for bone in armature.pose.bones]
    return blender.census(), bones


def is_refused(armature, step):
    """Run `step`. If it refuses, it must give the reason and change nothing."""
    before = state(armature)
    try:
        step(armature)
    except RuntimeError as error:
        assert "Traceback" not in str(error)
        assert "override" in str(error) or "librar" in str(error)
        assert state(armature) == before
        return True
    return False


def learn_hinges(armature):
    ops.learn_joints()


def set_a_hinge(armature):
    rigs.select(armature, ["LeftForeArm"])
    ops.set_joint(kind="HINGE", axis=(1, 0, 0), angles=(0, 0.3))


def reach():
    bpy.context.scene.cursor.location = (0.3, -0.1, 1.5)
    ops.solve_ik(root="LeftArm", tip="LeftHand", frame_start=1, frame_end=3)


def correct_contacts(armature):
    """Free the left foot, so that the keyed contacts are not those that Lock Feet would detect."""
    ops.detect_contacts()
    rigs.select(armature, ["LeftFoot"])
    ops.set_contact(frame_start=1, frame_end=49, planted=False)


def lock_feet():
    ops.lock_feet()


@pytest.mark.parametrize(("store", "use"), [(learn_hinges, reach), (set_a_hinge, reach), (correct_contacts, lock_feet)])
def test_hinges_and_contacts_act_after_reopening_as_on_a_local_rig(store, use, tmp_path):
    override = as_override(walks.sliding_walk(last_row=49), tmp_path)
    if is_refused(override, store):
        return
    override = blender.reopen(tmp_path)
    use()
    local = walks.sliding_walk(last_row=49)
    store(local)
    use()
    without = walks.sliding_walk(last_row=49)
    use()
    assert walks.farthest(walks.played(without), walks.played(local)) > 0.01
    assert walks.farthest(walks.played(override), walks.played(local)) < 1e-4


def test_cleared_constraints_of_the_library_do_not_act_after_reopening(tmp_path):
    armature = walks.sliding_walk(last_row=20)
    plain = walks.played(armature)
    constraint = armature.pose.bones["LeftArm"].constraints.new("COPY_ROTATION")
    constraint.target, constraint.subtarget, constraint.mix_mode = armature, "LeftUpLeg", "AFTER"
    constraint.owner_space = constraint.target_space = "LOCAL"
    override = as_override(armature, tmp_path)
    shown = walks.played(override)
    assert walks.farthest(shown, plain) > 0.05
    if is_refused(override, lambda _: ops.bake_fk(clear_constraints=True)):
        return
    assert walks.farthest(walks.played(override), shown) < 1e-4
    assert walks.farthest(walks.played(blender.reopen(tmp_path)), shown) < 1e-4


def test_bones_can_be_mapped_while_the_librarys_action_plays(tmp_path):
    armature = as_override(walks.sliding_walk(last_row=5), tmp_path)
    blender.play(armature, next(action for action in bpy.data.actions if action.library))
    source = walks.sliding_walk(last_row=5)
    rigs.activate(armature)
    ops.map_bones(source=source.name)
    assert ("Head", "Head") in [(row.source, row.target) for row in armature.mocapsmith_map.rows]
