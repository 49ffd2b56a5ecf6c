from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.core import MocapError
from mocapsmith.core.edit.motion import Motion, Travel
from mocapsmith.core.tools.host import MemoryHost
from mocapsmith.core.tools.recipe import load_recipe
from mocapsmith.core.tools.recipe_keys import step_of, table_of
from mocapsmith.core.tools.steps import run_step
from support.data import WALK
from support.motions import SKELETON, WALKING, assert_same, positions, quaternions, track

WORLD = np.eye(4)
WORLD[:3, :3] = 0.01 * Rotation.from_euler("x", 90, degrees=True).as_matrix()
MOTION = Motion(SKELETON, WALKING, WORLD, np.zeros((len(SKELETON), 3)), WALKING.fps)


def after(*steps):
    host = MemoryHost(MOTION)
    for name, options in steps:
        run_step(step_of(name, options), host)
    return host.motion


def load(folder, text, encoding="utf-8"):
    (folder / "recipe.toml").write_bytes(text.encode(encoding))
    return load_recipe(folder / "recipe.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_recipe_as_people_type_it_reads_like_a_clean_one(encoding, tmp_path):
    typed = """Version = "1"
        [[STEP]]
        Do = "SMOOTH"
        Cutoff = " 7.5"
        bones = ["Hüfte"]
        [[STEP]]
        do = "Root Motion"
        mode = "In-Place"
        turning = "True"
        [[STEP]]
        do = "ik"
        root = "1"
        tip = "true"
        target = ["0", "-1.5", 2]
        END = 40.0"""
    assert [{"do": step.tool} | table_of(step) for step in load(tmp_path, typed, encoding)] == [
        {"do": "smooth", "cutoff": 7.5, "bones": ["Hüfte"]},
        {"do": "root_motion", "mode": "in_place", "turning": True},
        {"do": "solve_ik", "root": "1", "tip": "true", "cursor": [0, -1.5, 2], "start": 1, "end": 40},
    ]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('do = "trim"\nstart = "2.5"', "must be a whole number"),
        ('do = "smooth"\ncutoff = "7,5"', "must be a number"),
        ('do = "smooth"\ncutoff = 3\nCUTOFF = 4', "given twice"),
        ('do = "join"', '"source" is missing'),
        ('do = "set_joint"\nbones = ["a"]\nangles = [0, 400]', "from -360 to 360"),
    ],
)
def test_what_is_unclear_is_refused(keys, cause, tmp_path):
    with pytest.raises(MocapError, match=cause):
        load(tmp_path, f"version = 1\n[[step]]\n{keys}")


def test_frames_count_from_one_at_each_step():
    assert_same(after(("trim", {"start": 11}), ("trim", {"start": 3, "end": 9})).clip, WALKING[12:19])


def test_corrected_contacts_outlast_a_join_and_the_new_part_gets_its_own():
    free = {"bones": ["LeftFoot"], "planted": False, "start": 1, "end": 60}
    motion = after(("set_contact", free), ("join", {"source": WALK}))
    toe, count = motion.contacts["LeftFoot"][:, 1], WALKING.frame_count
    assert len(toe) == motion.clip.frame_count
    assert not toe[:60].any()
    assert 0.3 < toe[count:].mean() < 0.7
    speeds = np.linalg.norm(np.diff(track(motion.clip, "LeftToeBase"), axis=0), axis=-1)
    assert np.median(speeds[count:][toe[count:-1]]) < 0.05 * np.median(speeds[count:][~toe[count:-1]])


@pytest.mark.parametrize("seed", range(3))
def test_travel_moves_between_object_and_bones_without_moving_a_joint(seed):
    rng, count = np.random.default_rng(seed), WALKING.frame_count
    turns, shifts = Rotation.random(count, rng).as_matrix(), rng.normal(0, 100, (count, 3))
    travel = Travel(quaternions(turns), shifts)
    folded = replace(MOTION, travel=travel).with_travel_in_bones()
    wanted = np.einsum("fij,fnj->fni", turns, positions(WALKING)) + shifts[:, None]
    np.testing.assert_allclose(positions(folded.clip), wanted, atol=1e-6)
    assert_same(folded.with_travel_on_object(travel).clip, WALKING)
