import numpy as np
import pytest
from scipy import ndimage

from mocapsmith.core import MocapError
from mocapsmith.core.cameras import detect_dots
from mocapsmith.core.cameras.detection import _connected, _extreme

ROWS, COLUMNS = np.mgrid[:240, :400]


def spot(x, y, radius=1.6):
    return np.exp(-((COLUMNS - x) ** 2 + (ROWS - y) ** 2) / (2 * radius**2))


def test_dots_are_found_to_a_tenth_of_a_pixel_among_lamps_a_shirt_and_noise():
    rng, room = np.random.default_rng(0), 0.1 + COLUMNS / 2000 + spot(30, 30) + spot(200, 20)
    places = rng.uniform(0, 20, (12, 4, 2)) + np.array([(60, 80), (150, 200), (250, 90), (370, 210)])

    def image(row):
        shirt = 0.5 * (abs(COLUMNS - 150 - 3 * row) < 25) * (abs(ROWS - 120) < 30)
        return room + shirt + 0.6 * sum(spot(*place) for place in places[row]) + rng.normal(0, 0.01, room.shape)

    view = detect_dots("a", image, 12)
    assert (view.size, view.pixels.shape) == ((400, 240), (12, 4, 2))
    assert np.linalg.norm(view.pixels[:, :, None] - places[:, None], axis=-1).min(axis=1).mean() < 0.1


def test_a_marker_that_never_moves_takes_an_image_of_the_background():
    room = spot(30, 30)
    assert not detect_dots("a", lambda row: room + spot(99.3, 50), 5).pixels.size
    np.testing.assert_allclose(
        detect_dots("a", lambda row: room + spot(99.3, 50), 5, room).pixels[0], [(99.3, 50)], atol=0.05
    )


def test_a_dot_on_a_thin_grey_arm_before_a_black_wall():
    image = np.maximum(0.5 * (abs(COLUMNS - 102) < 4) * (abs(ROWS - 60) < 40), spot(99.3, 50))
    np.testing.assert_allclose(detect_dots("a", lambda row: image, 1).pixels[0], [(99.3, 50)], atol=0.1)


def test_images_of_another_size_are_refused():
    with pytest.raises(MocapError, match="differ in size"):
        detect_dots("a", lambda row: np.zeros((9, 9 + row)), 2)


def test_patches_and_windows_are_scipys():
    rng = np.random.default_rng(0)
    for reach in range(1, 8):
        image = rng.random((30, 41))
        np.testing.assert_array_equal(
            _extreme(image, reach, np.minimum), ndimage.minimum_filter(image, 2 * reach + 1, mode="nearest")
        )
        rows, columns = np.nonzero(mask := image < 0.06 * reach)
        np.testing.assert_array_equal(
            _connected(rows * 42 + columns, 42) + 1, ndimage.label(mask, np.ones((3, 3)))[0][mask]
        )
