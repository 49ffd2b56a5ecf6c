from collections import Counter

import numpy as np
import pytest
from scipy.spatial import cKDTree

from mocapsmith.core import Actor, Clip, read_bvh
from mocapsmith.core.shapes.mannequin import COLOURS, mannequin
from support.data import ROBOT
from support.motions import SKELETON, UP, joints, lengths, rerolled, rest_positions


def shape_of(skeleton, clip=None):
    actor = Actor.of(skeleton, clip or Clip.at_rest(skeleton), UP)
    return mannequin(actor, rest_positions(skeleton) + 5 * UP, clip)


SHAPE = shape_of(SKELETON)
SKELETONS = {"human": SKELETON, "machine": read_bvh(ROBOT).skeleton}


@pytest.mark.parametrize("name", SKELETONS)
def test_the_surface_is_closed_but_for_pinholes_and_faces_outwards(name):
    shape = shape_of(SKELETONS[name])
    edges = Counter(map(tuple, np.stack([shape.quads, np.roll(shape.quads, -1, axis=1)], -1).reshape(-1, 2).tolist()))
    assert max(edges.values()) == 1
    rims = shape.vertices[np.array([edge for edge in edges if edge[::-1] not in edges], int).reshape(-1, 2)]
    assert lengths(rims[:, 0] - rims[:, 1]).max(initial=0) < 0.05
    a, b, c, d = shape.vertices[shape.quads].swapaxes(0, 1)
    volumes = np.einsum("qi,qi->q", a, np.cross(b, c) + np.cross(c, d)) / 6
    owners = shape.joints[shape.quads[:, 0]]
    assert (np.bincount(owners, volumes)[np.unique(owners)] > 1).all()


@pytest.mark.parametrize("name", SKELETONS)
def test_each_face_belongs_wholly_to_one_joint_and_each_joint_has_faces(name):
    shape = shape_of(SKELETONS[name])
    assert not np.ptp(shape.joints[shape.quads], axis=1).any()
    assert set(shape.joints) == set(range(len(SKELETONS[name])))


def test_the_figure_is_symmetric_and_as_tall_as_its_skeleton():
    assert cKDTree(SHAPE.vertices).query(SHAPE.vertices * (-1, 1, 1))[0].max() < 0.01
    assert 0 <= SHAPE.vertices[:, 1].min() <= 2.01  # the sample's toe joints are 2 cm above the floor
    assert SHAPE.vertices[:, 1].max() == pytest.approx(177, abs=6)


def test_each_side_has_its_colour():
    across = SHAPE.vertices[SHAPE.quads].mean(axis=1)[:, 0]
    assert (
        across[SHAPE.colours == COLOURS.index("LEFT")].min() > 0 > across[SHAPE.colours == COLOURS.index("RIGHT")].max()
    )


def test_limbs_are_wrapped_around_their_own_bones():
    heads = rest_positions()
    for joint in joints("LeftArm", "RightForeArm", "LeftUpLeg", "RightLeg"):
        way, offsets = heads[joint + 1] - heads[joint], SHAPE.vertices[SHAPE.joints == joint] - heads[joint]
        along = offsets @ way / (way @ way)
        assert along.min() < 0 and 0.95 < along.max() < 1.1
        assert 3 < lengths(offsets - np.outer(along, way)).max() < 10


@pytest.mark.parametrize("factor", [0.01, 3])
def test_the_figure_scales_with_the_skeleton_whatever_its_bone_axes(factor):
    vertices = shape_of(rerolled(0)[0].scaled(factor)).vertices / factor
    assert cKDTree(SHAPE.vertices).query(vertices)[0].max() < 0.01
