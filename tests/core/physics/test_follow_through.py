import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import ellipk

from mocapsmith.core.ik import EulerLimits, Hinge
from mocapsmith.core.math import quat
from mocapsmith.core.model.clip import Clip
from mocapsmith.core.model.kinematics import all_positions, forward
from mocapsmith.core.model.skeleton import EndSite, Skeleton
from mocapsmith.core.physics.chains import Dynamics
from mocapsmith.core.physics.follow_through import bone_vectors, follow_through

G, LENGTH, Y = 9.81, 0.5, np.array([0.0, 1.0, 0.0])
LIMP = Dynamics(0.0, 0.0, G)


def swung(angles, seconds, fps, settings, limits=None, shakes=0.0):
    """Return the (frames, bones, 3) tips of a chain that hangs from 1 m up, and is keyed at those angles about Y."""
    count, down = len(angles), (0.0, 0.0, -LENGTH)
    offsets = [(0, 0, 1), *[down] * (count - 1)]
    skeleton = Skeleton.from_offsets(
        list(map(str, range(count))), range(-1, count - 1), offsets, [EndSite(count - 1, down)]
    )
    clip = Clip.at_rest(skeleton, round(seconds * fps) + 1, fps)
    clip.rotations[:] = quat.from_axis_angle(Y, np.array(angles))
    clip.translations[:, 0] += shakes
    ways = bone_vectors(skeleton, np.zeros((count, 3)), range(count))
    result = follow_through(skeleton, clip, np.eye(4)[None], ways, np.ones(count), limits or {}, settings)
    return all_positions(skeleton, forward(skeleton, result))[:, 1:]


def period_of(values, fps):
    rising = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    return np.diff(rising + values[rising] / (values[rising] - values[rising + 1])).mean() / fps


@pytest.mark.parametrize("fps", [12, 24, 240])
@pytest.mark.parametrize("angle", [0.1, 1.0])
def test_one_limp_bone_is_a_pendulum_that_never_gains_energy(angle, fps):
    tips = swung([angle], 6, fps, LIMP)[:, 0]
    assert period_of(tips[:, 0], fps) == pytest.approx(
        4 * np.sqrt(LENGTH / G) * ellipk(np.sin(angle / 2) ** 2), rel=0.01
    )
    assert tips[1:, 2].max() < tips[0, 2]
    if fps == 240:
        energies = G * (tips[1:-1, 2] - 0.5) + ((tips[2:] - tips[:-2]) ** 2).sum(axis=1) * (fps / 2) ** 2 / 2
        assert energies.max() <= G * (tips[0, 2] - 0.5)
        assert energies[-1] > 0.8 * energies[0]


def test_two_limp_bones_are_a_double_pendulum():
    def rates(_, state):
        (a, b), (da, db) = state[:2], state[2:]
        forces = [-(db**2) * np.sin(a - b) - 2 * G / LENGTH * np.sin(a), da**2 * np.sin(a - b) - G / LENGTH * np.sin(b)]
        return [da, db, *np.linalg.solve([[2, np.cos(a - b)], [np.cos(a - b), 1]], forces)]

    a, b = solve_ivp(rates, (0, 2), [0.3, 0.6, 0, 0], t_eval=np.linspace(0, 2, 61), rtol=1e-9).y[:2]
    np.testing.assert_allclose(swung([0.3, 0.3], 2, 30, LIMP)[:, 1, 0], -LENGTH * (np.sin(a) + np.sin(b)), atol=0.015)


def test_a_spring_swings_at_its_stiffness_and_a_damper_settles_it():
    kick = np.outer(np.arange(241) > 3, (0.02, 0, 0))
    assert period_of(
        swung([0, 0, 0], 4, 60, Dynamics(2.0, 0.1, 0.0), shakes=kick)[40:, -1, 0] - 0.02, 60
    ) == pytest.approx(0.5, rel=0.03)
    assert np.ptp(swung([0, 0, 0], 4, 60, Dynamics(2.0, 1.0, 0.0), shakes=kick)[90:, -1], axis=0).max() < 1e-5


@pytest.mark.parametrize(("fps", "stiffness"), [(1, 0), (5, 100), (30, 3), (1000, 100)])
def test_it_is_stable_and_above_the_floor_at_any_rate_and_stiffness(fps, stiffness):
    seconds, random = min(3, 300 / fps), np.random.default_rng(fps)
    shakes = np.cumsum(random.normal(size=(round(seconds * fps) + 1, 3)), axis=0) * (1, 1, 0) / fps
    tips = swung([1.5, 0.2, -0.1, 0.3], seconds, fps, Dynamics(stiffness, 0.3, G, 0.0), shakes=shakes)
    assert tips[..., 2].min() > -0.005
    assert np.linalg.norm(np.diff(tips, axis=0), axis=-1).max() * fps < 30


@pytest.mark.parametrize("limit", [Hinge((0, 1, 0), (0.4, 1.2)), EulerLimits(((-0.1, 0.1), (0.4, 1.2), None))])
def test_a_joint_stays_within_its_limits(limit):
    tips = swung([1.0], 2, 30, LIMP, {0: limit})[:, 0]
    angles = np.arctan2(-tips[:, 0], 1 - tips[:, 2])
    assert (angles.min(), angles[-1]) == pytest.approx((0.4, 0.4), abs=0.01)
