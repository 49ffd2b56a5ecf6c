"""Object paths against closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.core.math.polyline import Polyline
from mocapsmith.core.paths import frames
from mocapsmith.core.paths.animation import Centre, PathAnimation

RADIUS, RISE = 2.0, 0.5  # of the helix, whose height grows by RISE for each radian
SPEED, FPS = 1.5, 30
KINDS = ["FRENET", "LEAST_TWIST", "UPRIGHT"]


def helix(angles):
    return np.column_stack([RADIUS * np.cos(angles), RADIUS * np.sin(angles), RISE * angles])


def animation_on(points, **options):
    return PathAnimation.of(Polyline.through(points), FPS, SPEED, **options)


def helix_animation(tilt=None):
    points = helix(np.linspace(0, 4 * np.pi, 1500))
    animation = animation_on(tilt.apply(points) if tilt else points)
    angles = np.linspace(0, 4 * np.pi, len(animation.rows))
    tangents = np.column_stack([-RADIUS * np.sin(angles), RADIUS * np.cos(angles), RISE + 0 * angles])
    tangents /= np.hypot(RADIUS, RISE)
    normals = -np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return animation, angles, tangents, normals, np.cross(tangents, normals)


def turning(aim):
    rotations = Rotation.from_quat(frames.rotations(*aim, *np.eye(3)[1:]), scalar_first=True)
    return (rotations[:-1].inv() * rotations[1:]).magnitude()


def test_the_helix_is_travelled_at_an_even_speed():
    animation, angles, *_ = helix_animation()
    np.testing.assert_allclose(animation.places, helix(angles), atol=1e-4)
    np.testing.assert_allclose(np.linalg.norm(np.diff(animation.places, axis=0), axis=1) * FPS, SPEED, rtol=0.005)


@pytest.mark.parametrize("length", [0.04, 0.52, 1.27])
def test_a_short_curve_keeps_its_speed_and_ends_between_frames(length):
    animation = animation_on(np.array([(0, 0, 0), (length, 0, 0)]))
    np.testing.assert_allclose(np.diff(animation.places[:, 0]) / np.diff(animation.rows) * FPS, SPEED)


@pytest.mark.parametrize("tilt", [Rotation.identity(), Rotation.from_euler("y", 0.3)])
def test_the_frenet_frame_of_a_helix(tilt):
    animation, _, tangents, _, binormals = helix_animation(tilt)
    np.testing.assert_allclose(animation.tangential("FRENET"), [tilt.apply(tangents), tilt.apply(binormals)], atol=0.01)


def test_the_frame_of_least_twist_lags_the_frenet_frame_by_the_torsion():
    animation, angles, _, normals, binormals = helix_animation()
    lag = (angles * RISE / np.hypot(RADIUS, RISE))[:, None]
    np.testing.assert_allclose(
        animation.tangential("LEAST_TWIST").ups, np.cos(lag) * binormals + np.sin(lag) * normals, atol=1e-3
    )


def test_a_bank_balances_the_turn():
    animation, _, _, normals, binormals = helix_animation()
    lean = np.arctan(SPEED**2 * RADIUS / (RADIUS**2 + RISE**2) / 9.81)
    np.testing.assert_allclose(animation.banked(9.81).ups, np.cos(lean) * binormals + np.sin(lean) * normals, atol=2e-3)


def test_looking_ahead_on_a_circle_looks_at_the_centroid_of_the_arc():
    angles = np.linspace(0, 2 * np.pi, 2000)
    animation, arc = animation_on(helix(angles) * (1, 1, 0)), 2 * SPEED / RADIUS
    here = np.exp(1j * np.linspace(0, 2 * np.pi, len(animation.rows)))
    ways = here * ((np.exp(1j * arc) - 1) / (1j * arc) - 1)
    np.testing.assert_allclose(animation.looking_ahead(2.0).forwards @ (1, 1j, 0), ways / np.abs(ways), atol=2e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_an_s_bend_with_a_straight_in_it_turns_no_more_than_its_tangent(kind, seed):
    bends = np.repeat([0, 1, 0, -1, 0], 300) * 0.9 / 300
    steps = np.exp(1j * np.cumsum(bends)) / 100
    points = np.cumsum(np.column_stack([steps.real, steps.imag, 0 * bends]), axis=0)
    tilt = Rotation.from_euler("z", seed) if kind == "UPRIGHT" else Rotation.random(random_state=seed)
    assert turning(animation_on(tilt.apply(points).astype(np.float32)).tangential(kind)).sum() < 1.8 * 1.01


def test_the_frenet_frame_does_not_whirl_where_an_s_bend_is_nearly_flat():
    along = np.linspace(0, 2 * np.pi, 900)
    aim = animation_on(np.column_stack([2 * along, np.sin(along), 0.05 * np.cos(along)])).tangential("FRENET")
    assert (aim.ups[:, 2].min() > 0.9, turning(aim).max() < np.radians(2)) == (True, True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("way", [(1, 2, 0), (0, 0, 1), (0, 0, -1), (-1, 0.3, 2)])
def test_a_straight_line_never_turns(kind, way):
    points = (np.linspace(0, 5, 400)[:, None] * way + (3, -7, 1)).astype(np.float32)
    assert turning(animation_on(points).tangential(kind)).max() < 2e-4


def test_an_upright_frame_rolls_over_where_a_loop_is_steep_and_a_closed_one_of_least_twist_closes():
    angles = np.linspace(0, 2 * np.pi, 900)
    aim = animation_on(np.column_stack([np.sin(angles), 0 * angles, -np.cos(angles)]) * 4).tangential("UPRIGHT")
    assert (aim.ups[np.abs(aim.forwards[:, 2]) < 0.9, 2] > 0.4).all()
    assert turning(aim).max() < np.radians(6)
    knot = np.column_stack(
        [np.sin(angles) + 2 * np.sin(2 * angles), np.cos(angles) - 2 * np.cos(2 * angles), np.sin(3 * angles)]
    )
    np.testing.assert_allclose(*animation_on(knot).tangential("LEAST_TWIST").ups[[0, -1]], atol=1e-3)


def test_centres_take_turns_with_an_eased_move():
    animation = animation_on(np.array([(0, 0, 1), (12, 0, 1)]))
    first, second = np.array([(3, 5, 0)]), np.array([(9, -4, 3)])
    aim = animation.looking_at([Centre(first), Centre(second, 150)], 2.0)
    for rows, point in ((slice(91), first), (slice(150, None), second)):
        ways = point - animation.places[rows]
        np.testing.assert_allclose(aim.forwards[rows], ways / np.linalg.norm(ways, axis=1)[:, None], atol=1e-9)
    assert np.abs(np.diff(turning(aim))).max() < np.radians(0.4)
    np.testing.assert_allclose(np.cross(aim.forwards, aim.ups)[:, 2], 0, atol=1e-9)


def test_easing_starts_and_ends_at_rest_and_a_duration_is_met():
    animation = animation_on(np.array([(0, 0, 0), (9, 0, 0)]), duration=8.0, easing=(1.0, 3.0))
    speeds = np.diff(animation.places[:, 0]) * FPS
    assert (animation.rows[-1], animation.places[-1, 0]) == pytest.approx((8 * FPS, 9))
    assert speeds[[0, 60, -1]] == pytest.approx([0, 1.5, 0], abs=0.01)
