import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import MocapError
from mocapsmith.core.math import axes
from support.oracle import rotation


def test_each_of_the_24_conventions_is_turned_to_y_forward_and_z_up():
    assert len(set(axes.PAIRS)) == 24
    for forward, up in axes.PAIRS:
        turn = rotation(axes.to_blender(forward, up))
        assert_allclose(turn.apply([axes.vector(forward), axes.vector(up)]), np.eye(3)[1:], atol=1e-12)


@pytest.mark.parametrize(
    ("given", "expected"),
    [((None, None), ("-Z", "Y")), ((None, "Z"), ("Y", "Z")), (("-Y", None), ("-Y", "Z")), (("X", None), ("X", "Y"))],
)
def test_a_missing_axis_is_the_usual_one_unless_that_clashes(given, expected):
    assert axes.complete(*given, ("-Z", "Y")) == expected


def test_forward_and_up_on_one_axis_are_refused():
    with pytest.raises(MocapError, match="lie on one axis"):
        axes.complete("-Y", "Y", ("-Z", "Y"))
