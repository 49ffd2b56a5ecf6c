"""A humanoid skeleton for a mesh that stands along Z and faces -Y, with its arms out or down."""

import numpy as np

from .. import vec
from ..errors import MocapError
from ..skeleton import EndSite, Skeleton
from ..vec import Floats

_SURFACE_SAMPLES = 40_000


def surface_points(vertices: Floats, triangles: vec.Ints) -> Floats:
    """Spread evenly by area, so that a detailed face counts for no more than a plain leg."""
    corners = vertices[triangles]
    areas = vec.norm(vec.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    if not areas.sum():
        raise MocapError("The mesh has no faces to fit a skeleton to")
    rng = np.random.default_rng(0)
    chosen = corners[rng.choice(len(areas), _SURFACE_SAMPLES, p=areas / areas.sum())]
    return np.einsum("nc,nci->ni", rng.dirichlet(np.ones(3), _SURFACE_SAMPLES), chosen)


def fit_humanoid(points: Floats) -> Skeleton:
    """World-aligned and symmetric, from (n, 3) points on the surface."""
    low, high = points.min(axis=0), points.max(axis=0)
    height, origin = high[2] - low[2], np.array([(low[0] + high[0]) / 2, 0.0, low[2]])
    if height < 0.4 * (high - low).max():
        raise MocapError("The mesh does not stand upright; turn it so that Z is up and it faces -Y")
    half = (points - origin) / height
    half[:, 0] = np.abs(half[:, 0])  # one side stands for both

    def middle(selection: Floats, fallback: Floats) -> Floats:
        return np.mean(np.quantile(selection, (0.05, 0.95), axis=0), axis=0) if len(selection) > 5 else fallback

    def slab(z: float, widest: float) -> Floats:
        return middle(
            half[(np.abs(half[:, 2] - z) < 0.015) & (half[:, 0] < widest)], np.array([0.05, half[:, 1].mean(), z])
        )

    on_centre = half[(half[:, 0] < 0.004) & (half[:, 2] > 0.12), 2]
    crotch = float(np.clip(np.quantile(on_centre, 0.01) if len(on_centre) else 0.47, 0.15, 0.52))
    crotch = crotch if crotch > 0.16 else 0.47  # legs that touch, or a skirt, hide it
    shoulder, fingertip = _arm_line(half, crotch)
    hip_height, neck_height = crotch * 1.11, shoulder[2] + 0.035
    knee, ankle = slab(0.54 * hip_height, 0.16), slab(0.1 * hip_height + 0.03, 0.2)
    hip = np.array([min(knee[0], 0.55 * shoulder[0]), slab(hip_height, shoulder[0])[1], hip_height])
    ankle[2], knee[2] = 0.085 * hip_height, 0.54 * hip_height
    knee[1] = min(knee[1], (hip[1] + ankle[1]) / 2 - 0.005)  # a slight bend tells IK which way is forwards
    toe = np.array([ankle[0], min(half[half[:, 2] < 0.04, 1].min(), ankle[1] - 0.06), 0.012])

    def spine(z: float) -> Floats:
        return np.array([0.0, slab(z, shoulder[0])[1] + 0.005, z])

    trunk = [spine(hip_height + 0.02 + share * (neck_height - hip_height - 0.02)) for share in (0, 0.2, 0.45, 0.7, 1)]
    head = spine(neck_height + 0.3 * min(1 - neck_height, 0.16))
    joints = dict(zip(("Hips", "Spine", "Spine1", "Chest", "Neck", "Head"), [*trunk, head], strict=True))
    parents, tips = [-1, 0, 1, 2, 3, 4], {5: np.array([0.0, head[1], 1.0])}
    elbow = vec.lerp(shoulder, fingertip, 0.4) + np.array([0, 0.006, 0])
    arm = {
        "Shoulder": shoulder * (0.2, 1, 1),
        "UpperArm": shoulder,
        "Forearm": elbow,
        "Hand": vec.lerp(shoulder, fingertip, 0.76),
    }
    leg = {"Thigh": hip, "Shin": knee, "Foot": ankle, "Toe": np.array([toe[0], 0.7 * toe[1] + 0.3 * ankle[1], toe[2]])}
    for limb, parent, tip in ((arm, 3, fingertip), (leg, 0, toe)):
        for side, mirror in (("L", np.ones(3)), ("R", np.array([-1, 1, 1]))):
            parents += [parent, *range(len(joints), len(joints) + len(limb) - 1)]
            joints |= {f"{name}.{side}": place * mirror for name, place in limb.items()}
            tips[len(joints) - 1] = tip * mirror

    places = np.array(list(joints.values())) * height + origin
    sites = [EndSite(joint, tuple(tip * height + origin - places[joint])) for joint, tip in tips.items()]
    return Skeleton.from_offsets(
        list(joints), parents, places - np.concatenate([places, np.zeros((1, 3))])[parents], sites
    )


def _arm_line(half: Floats, crotch: float) -> tuple[Floats, Floats]:
    """The shoulder and the fingertips: a line through the outer part of the arm, followed in to the trunk."""
    upper = half[half[:, 2] > 0.7 * crotch]
    reach = float(upper[:, 0].max())
    usual = np.array([min(0.105, 0.7 * reach), np.median(upper[:, 1]), 0.815])
    if reach < 0.22:  # the arms hang at the sides
        return usual, np.array([0.85 * reach, usual[1], 0.38])
    slices = [upper[np.abs(upper[:, 0] - x) < 0.02 * reach] for x in np.linspace(0.55, 0.85, 7) * reach]
    centres = np.array([np.mean(np.quantile(each, (0.02, 0.98), axis=0), axis=0) for each in slices if len(each)])
    slope, start = np.polyfit(centres[:, 0], centres, 1)
    shoulder = start + slope * max(usual[0], 0.2 * reach)
    shoulder[2] = np.clip(shoulder[2], crotch + 0.15, 0.85)
    return shoulder, start + slope * reach
