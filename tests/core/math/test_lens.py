import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.core.cameras import Camera
from mocapsmith.core.math import lens, projection


def test_distortion_follows_browns_formula():
    radial = 1 + 0.1 * 0.25 + 0.01 * 0.25**2 + 0.001 * 0.25**3
    expected = 0.3 * radial + 2 * 0.02 * 0.12 + 0.03 * 0.43, 0.4 * radial + 0.02 * 0.57 + 2 * 0.03 * 0.12
    np.testing.assert_allclose(
        lens.distort(np.array([0.3, 0.4]), np.array([0.1, 0.01, 0.02, 0.03, 0.001, 0, 0, 0])), expected
    )


@pytest.mark.parametrize("is_fisheye", [False, True])
def test_the_ray_of_a_points_pixel_goes_through_the_point(is_fisheye):
    rng = np.random.default_rng(0)
    for turn in Rotation.random(20, rng):
        distortion = rng.uniform(-1, 1, 8) * (0.25, 0.05, 0.005, 0.005, 0.02, 0.05, 0.01, 0.01)
        matrix = np.array([[900, rng.normal(), 640], [0, rng.choice([-910, 910]), 350], [0, 0, 1]])
        camera = Camera(
            "a", None, matrix, turn.as_matrix(), rng.normal(size=3), distortion[: 4 if is_fisheye else 8], is_fisheye
        )
        ways = turn.inv().apply(np.column_stack([rng.uniform(-0.55, 0.55, (50, 2)), np.ones(50)]))
        found = camera.directions(camera.project(camera.position + 3 * ways))
        np.testing.assert_allclose(found, ways / np.linalg.norm(ways, axis=1, keepdims=True), atol=1e-6)


def test_a_fisheye_shows_angles_as_distances():
    camera = Camera("a", None, np.diag([500.0, 500, 1]), distortion=np.array([0.1, 0, 0, 0]), is_fisheye=True)
    np.testing.assert_allclose(camera.project(np.array([1.0, 0, 1])), (500 * (np.pi / 4 + 0.1 * (np.pi / 4) ** 3), 0))


def test_a_pixel_that_the_lens_cannot_show_has_no_ray():
    assert np.isnan(lens.undistort(np.array([[2.0, 0.0]]), np.array([-0.4, 0, 0, 0, 0, 0, 0, 0]))).all()


@pytest.mark.parametrize("sense", [1, -1])
def test_a_projection_is_fitted_and_taken_apart(sense):
    rng = np.random.default_rng(1)
    for turn in Rotation.random(10, rng):
        camera = Camera(
            "a",
            None,
            np.array([[800, 3, 600], [0, sense * 820, 400], [0, 0, 1]]),
            turn.as_matrix(),
            np.array([0.2, 0.1, 6]),
        )
        points = rng.normal(size=(9, 3))
        found = projection.split_projection(projection.fit_projection(points, camera.project(points)))
        for ours, true in zip(found, (camera.matrix, camera.rotation, camera.translation), strict=True):
            np.testing.assert_allclose(ours, true, atol=1e-5)
