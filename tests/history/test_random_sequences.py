"""Tools, undo, renaming, saving and reopening, in any order, lose nothing."""

import random

import bpy
import numpy as np
import pytest

from support import blender, history, performances, rigs, walks
from support.data import WALK, WAVE

ops = bpy.ops.mocapsmith


class Session:
    """It knows what each take must show, from Blender's evaluation just after the take was last changed on purpose."""

    def __init__(self, seed, folder):
        self.random, self.folder = random.Random(seed), folder
        armature = blender.import_bvh(WAVE, last_row=40)
        keys = performances.add_face(armature)
        performances.key_shape(armature, keys, 12)
        blender.import_bvh(WALK, target="ACTIVE", last_row=49)
        performances.key_shape(armature, keys, 25, in_take=True)
        performances.add_company(armature, WAVE, last_row=40)[0].name = "Other"
        armature.name, self.first, self.wanted = "Rig", {}, {}
        self.company = self.others()
        for name in ("wave", "walk"):
            ops.play_take(take=name)
            self.first[name] = self.wanted[name] = self.shown()

    @property
    def rig(self):
        return bpy.data.objects["Rig"]

    @property
    def take(self):
        return self.rig.animation_data.action.name

    def others(self):
        return performances.company_motion(bpy.data.objects["Other"], bpy.data.objects["Camera"])

    def shown(self):
        frames, values = performances.shape_values(self.rig, bpy.data.shape_keys[0])
        return blender.heads(self.rig, frames[::4]), values, performances.events(self.rig)

    def expect(self, wanted):
        for found, true in zip(self.shown(), wanted, strict=True):
            np.testing.assert_allclose(found, true, atol=1e-4)

    def moved(self, old):
        """Follow the take that had the name `old`."""
        for table in (self.first, self.wanted):
            table[self.take] = table.pop(old)

    def run_a_tool(self):
        frames, pick = blender.frames_of(self.rig).tolist(), self.random.choice
        rigs.select(self.rig, self.rig.pose.bones.keys()[6:9])
        blender.go_to(pick(frames))
        tool, options = pick(
            [
                *((each, {}) for each in (ops.mirror, ops.smooth, ops.freeze, ops.detect_contacts, ops.reduce_keys)),
                (ops.retime, {"speed": 0.5 if len(frames) < 40 else 2, "reverse": pick([True, False])}),
                (ops.trim, {"frame_start": frames[2], "to_start": pick([True, False])}),
                (ops.loop, {"search": False}),
            ]
        )
        tool(**options)

    def edit(self):
        name = self.take
        self.run_a_tool()
        self.moved(name)
        self.wanted[self.take] = self.shown()

    def edit_and_undo(self):
        bpy.ops.ed.undo_push()
        self.run_a_tool()
        bpy.ops.ed.undo_push()
        bpy.ops.ed.undo()

    def rebuild(self):
        if history.labels(self.rig):
            ops.mute_step(index=0, mute=False)

    def switch(self):
        ops.play_take(take=self.random.choice(sorted(self.wanted)))

    def duplicate(self):
        name = self.take
        ops.duplicate_take()
        self.first[self.take], self.wanted[self.take] = self.first[name], self.wanted[name]

    def rename_take(self):
        name = self.take
        self.rig.animation_data.action.name = f"take {self.random.random():.4f} (old)"
        self.moved(name)

    def rename_bone(self):
        self.random.choice(self.rig.data.bones[:]).name += "é"

    def reopen(self):
        blender.reopen(self.folder)


@pytest.mark.usefixtures("scene")
@pytest.mark.parametrize("seed", range(3))
def test_nothing_is_lost(seed, tmp_path):
    session = Session(seed, tmp_path)
    moves = [session.edit] * 3 + [session.edit_and_undo, session.rebuild, session.switch, session.switch]
    moves += [session.duplicate, session.rename_take, session.rename_bone, session.reopen]
    for move in session.random.choices(moves, k=30):
        move()
        session.expect(session.wanted[session.take])
    session.reopen()
    for name, wanted in session.wanted.items():
        ops.play_take(take=name)
        session.expect(wanted)
        session.rebuild()
        session.expect(wanted)
        if history.labels(session.rig):
            ops.restore_original()
        session.expect(session.first[name])
    assert walks.farthest(session.others(), session.company) < 1e-5
