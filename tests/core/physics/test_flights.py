from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.core.anatomy.guesses import guess_figure
from mocapsmith.core.edit.motion import Motion
from mocapsmith.core.formats.bvh import read_bvh
from mocapsmith.core.math.interpolation import smoothstep
from mocapsmith.core.model.kinematics import forward
from mocapsmith.core.physics import balance
from mocapsmith.core.physics.flights import find_flights
from mocapsmith.core.physics.masses import Masses
from mocapsmith.core.tools import TOOLS
from mocapsmith.core.tools.host import MemoryHost
from mocapsmith.core.tools.legs import Legs
from support.data import WALK, WAVE, shared
from support.libraries import Y_UP

OBSTACLE, JUMP = "jumps/sfu__jump_over_obstacle.bvh", "mocap/cmu__02_04_jump.bvh"
REAL = (OBSTACLE, JUMP, "jumps/accad__leap.bvh", "mocap/cmumax__jumping_jacks.bvh")


@cache
def motion_of(path):
    capture = read_bvh(shared(path) if isinstance(path, str) else path)
    metres = guess_figure(capture.skeleton, capture.clip).metres_per_unit
    skeleton, clip = capture.skeleton.scaled(metres), capture.clip.scaled(metres)
    return Motion(skeleton, clip, Y_UP, np.zeros((len(skeleton), 3)), clip.fps)


def weighed(motion):
    legs = Legs.of(motion)
    masses = Masses.of(legs.actor, legs.clip)
    return legs, masses, masses.centres(legs.clip)


def flights_of(motion):
    legs, _, centres = weighed(motion)
    return find_flights(legs.actor, legs.clip, legs.feet, centres)


def after(name, motion, **options):
    TOOLS[name](host := MemoryHost(motion), **options).apply()
    return host.motion


def shifted(motion, shifts):
    clip = motion.clip.copy()
    clip.translations[:, 0] += shifts
    return replace(motion, clip=clip)


def lifted(heights):
    """Return the sample's first pose, standing still but for those heights."""
    wave = motion_of(WAVE)
    return shifted(replace(wave, clip=wave.clip[[0] * len(heights)]), np.outer(heights, (0, 1, 0)))


def positions(motion):
    return forward(motion.skeleton, motion.clip).positions


def test_a_standing_person_has_the_centre_of_mass_that_is_published():
    standing = lifted([0.0])
    assert weighed(standing)[2][0, 1] / (positions(standing)[0, :, 1].max() + 0.17) == pytest.approx(0.56, abs=0.025)


def test_real_jumps_fly_under_the_earths_gravity_and_are_hardly_changed():
    gravities = np.array([flight.gravity for path in REAL for flight in flights_of(motion_of(path))])
    assert (len(gravities), ((gravities > 9.2) & (gravities < 10.1)).mean() >= 0.9) == (11, True)
    assert max(motion_of(path).farthest_from(after("fix_flight", motion_of(path)).clip) for path in REAL) < 0.025


@pytest.mark.parametrize("way", [(0, 0.1, 0), (0, -0.1, 0), (0.1, 0, 0), (0, 0.07, 0.07)])
@pytest.mark.parametrize("power", [1, 2])
def test_a_spoilt_arc_comes_back(way, power):
    real, bump = motion_of(OBSTACLE), np.zeros(motion_of(OBSTACLE).clip.frame_count)
    for first, last, _ in flights_of(real):
        bump[first : last + 1] = np.sin(np.linspace(0, np.pi, last + 1 - first)) ** power
    assert real.farthest_from(after("fix_flight", shifted(real, np.outer(bump, way))).clip) < 0.025


def at_rate(motion, fps, rows=slice(None)):
    return replace(motion, clip=motion.clip[rows].resample(fps))


@pytest.mark.parametrize(("fps", "wider"), [(120, 2), (120, -3), (30, 0), (24, -1)])
@pytest.mark.parametrize("height", [0.1, -0.1])
def test_a_spoilt_arc_comes_back_at_any_rate_wherever_the_fault_begins(fps, wider, height):
    real = at_rate(motion_of(OBSTACLE), fps, slice(200, 1100))
    bump = np.zeros(real.clip.frame_count)
    for first, last, _ in flights_of(real):
        bump[first - wider : last + wider + 1] = np.sin(np.linspace(0, np.pi, last + 2 * wider + 1 - first))
    assert real.farthest_from(after("fix_flight", shifted(real, np.outer(bump, (0, height, 0)))).clip) < 0.025


@pytest.mark.parametrize("fps", [24, 25])
def test_a_landing_between_two_frames_does_not_lift_a_real_arc(fps):
    real = at_rate(motion_of("jumps/accad__leap.bvh"), fps, slice(1, None))
    assert real.farthest_from(after("fix_flight", real).clip) < 0.02


RISE = smoothstep(np.linspace(0, 1, 19))


@pytest.mark.parametrize("options", [{}, {"retime": True}, {"height": 0.3, "distance": 1.2}])
def test_a_jump_that_floats_gets_a_true_arc_with_its_feet_planted_before_and_after(options):
    floating = lifted(0.5 * np.r_[np.zeros(20), RISE, RISE[::-1], np.zeros(20)])
    fixed = after("fix_flight", floating, **options)
    places = positions(fixed)
    air = np.flatnonzero(places[..., 1].min(axis=1) > places[0, :, 1].min() + 0.04)
    np.testing.assert_allclose(
        np.diff(places[air, 0], 2, axis=0) * 30**2, np.tile((0, -9.81, 0), (len(air) - 2, 1)), atol=1e-3
    )
    ankle, rise = fixed.skeleton.index("LeftFoot"), places[:, 0, 1].max() - places[0, 0, 1]
    assert np.ptp(places[:20, ankle], axis=0).max() < 2e-3
    assert places[:20, 0, 1].min() < places[0, 0, 1] - 0.02  # it crouches for the push
    if options:
        assert rise == pytest.approx(options.get("height", 0.5), abs=0.05)
        assert np.linalg.norm(places[-1, 0] - places[0, 0]) == pytest.approx(options.get("distance", 0), abs=1e-6)
    else:
        assert len(places) == floating.clip.frame_count


def test_a_longer_jump_is_pushed_off_and_braked_with_the_feet_planted():
    real = at_rate(motion_of(JUMP), 30, slice(1, 300))
    fixed, ((first, _, _),) = after("fix_flight", real, distance=1.0), flights_of(real)
    speeds = np.linalg.norm(np.diff(weighed(fixed)[2][:, [0, 2]], axis=0), axis=-1) * 30
    assert np.abs(np.diff(speeds)).max() < 0.45 * speeds.max()
    ankle = real.skeleton.index("LeftFoot")
    np.testing.assert_allclose(positions(fixed)[: first - 2, ankle], positions(real)[: first - 2, ankle], atol=0.01)


def test_standing_on_a_box_hanging_and_walking_are_no_flights():
    hop = np.linspace(0, 0.4, 13)
    up = 3.2 * hop - 9.81 / 2 * hop**2
    flights = flights_of(lifted(np.r_[np.zeros(20), up, np.full(25, up[-1]), up[::-1], np.zeros(20)]))
    assert [(first < 23 < 30 < last < 35) or (55 < first < 61 < 66 < last) for first, last, _ in flights] == [
        True,
        True,
    ]
    assert flights_of(motion_of(WALK)) == []


def test_a_wrong_frame_rate_shows_as_a_wrong_gravity():
    flights = flights_of(motion_of("jumps/unknown__backflip_too_fast.bvh"))
    assert [flight.gravity for flight in flights] == pytest.approx([59, 59], rel=0.05)
    slow = replace(motion_of(JUMP), clip=replace(motion_of(JUMP).clip, fps=40))
    assert [flight.gravity for flight in flights_of(slow)] == pytest.approx([9.8 / 9], rel=0.06)


def test_the_spin_keeps_its_angular_momentum_and_the_landing():
    real = motion_of(OBSTACLE)
    real = replace(real, clip=real.clip[250:400])
    ((first, last, _),) = flights_of(real)
    clip, wobble = real.clip.copy(), 0.5 * np.sin(np.linspace(0, np.pi, last + 1 - first)) ** 2
    turns = Rotation.from_rotvec(np.outer(wobble, (0.3, 1, 0))) * Rotation.from_quat(
        clip.rotations[first : last + 1, 0], scalar_first=True
    )
    clip.rotations[first : last + 1, 0] = turns.as_quat(scalar_first=True)
    fixed = after("fix_flight", replace(real, clip=clip), keep_momentum=True)

    def unrest(motion):
        _, masses, centres = weighed(motion)
        arms = (masses.points.posed(motion.clip) - centres[:, None])[first + 2 : last - 1]
        return np.einsum("p,fpi->fi", masses.shares, np.cross(arms[:-1], arms[1:])).std(axis=0).max()

    assert unrest(fixed) < 0.02 * unrest(replace(real, clip=clip))
    np.testing.assert_allclose(positions(fixed)[last + 45 :], positions(real)[last + 45 :], atol=1e-6)


def test_a_still_lean_would_fall_and_its_fix_moves_the_hips_over_the_feet():
    def toppling(motion):
        legs, masses, _ = weighed(motion)
        return balance.toppling(legs.actor, legs.clip, legs.feet, masses)

    standing = lifted(np.zeros(30))
    clip = standing.clip.copy()
    for name, angle in (("Spine", -0.9), ("LeftFoot", 0.12), ("RightFoot", 0.12), ("Hips", -0.12)):
        clip.rotations[:, standing.skeleton.index(name)] = Rotation.from_euler("x", angle).as_quat(scalar_first=True)
    leaning = replace(standing, clip=clip)
    assert (toppling(standing), toppling(motion_of(WALK)), [each[:2] for each in toppling(leaning)]) == (
        [],
        [],
        [(0, 29)],
    )
    fixed, (ankle, toe) = (
        after("fix_balance", leaning),
        (standing.skeleton.index(name) for name in ("LeftFoot", "LeftToeBase")),
    )
    places = positions(fixed)
    np.testing.assert_allclose(places[:, [ankle, toe]], positions(leaning)[:, [ankle, toe]], atol=2e-3)
    assert places[0, ankle, 2] - 0.05 < weighed(fixed)[2][0, 2] < places[0, toe, 2]
