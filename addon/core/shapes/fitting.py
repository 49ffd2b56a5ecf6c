"""A humanoid skeleton for a mesh that stands along Z and faces -Y, with its arms out or down."""

import numpy as np

from ..errors import MocapError
from ..math import vec
from ..math.vec import Floats
from ..model.skeleton import EndSite, Skeleton

_SURFACE_SAMPLES = 40_000
# Shares of the figure's height.
_SLICE = 0.01
_GAP = 0.015  # between an arm and whatever is above or below it
_ARMS_OUT = 0.22  # a figure that reaches less far sideways has its arms at its sides
# An adult's proportions, as shares of the way from shoulder to fingertips, and of the shoulder's height.
_ELBOW, _WRIST = 0.37, 0.72
_HIP = 0.62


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

    line = _arm_line(half)
    shoulder, fingertip = line[0], line[-1]
    hip_height, neck_height = _hip_height(half, shoulder), shoulder[2] + 0.035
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
    elbow = _along(line, _ELBOW) + np.array([0, 0.006, 0])
    arm = {"Shoulder": shoulder * (0.2, 1, 1), "UpperArm": shoulder, "Forearm": elbow, "Hand": _along(line, _WRIST)}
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


def _centre(points: Floats) -> Floats:
    return np.quantile(points, (0.03, 0.97), axis=0).mean(axis=0)


def _along(line: Floats, share: float) -> Floats:
    lengths = np.append(0.0, np.cumsum(vec.norm(np.diff(line, axis=0))))
    return np.array([np.interp(share * lengths[-1], lengths, values) for values in line.T])


def _hip_height(half: Floats, shoulder: Floats) -> float:
    """The hips are a thigh's radius above the crotch. Clothes lower or hide that, so proportions have half the say."""
    usual, on_centre = _HIP * shoulder[2], half[(half[:, 0] < 0.004) & (half[:, 2] > 0.12), 2]
    crotch = float(np.quantile(on_centre, 0.01)) if len(on_centre) else 0.0
    thigh = half[(np.abs(half[:, 2] - crotch + 2 * _SLICE) < _SLICE) & (half[:, 0] < 1.3 * shoulder[0])]
    if not 0.15 < crotch < 1.2 * usual or len(thigh) < 5:
        return float(usual)
    from_crotch = crotch + 0.4 * np.ptp(thigh[:, 0])
    # Legs that are far shorter than usual are a cartoon's, unless they end in a skirt or touch each other.
    return float(from_crotch if shoulder[2] < 0.6 else usual if crotch < 0.6 * usual else (from_crotch + usual) / 2)


def _arm_line(half: Floats) -> Floats:
    """Return points along the middle of the arm, from the shoulder to the fingertips."""
    upper = half[half[:, 2] > 0.25]
    tip = upper[np.argmax(upper[:, 0])]
    sections = _arm_sections(upper, tip) if tip[0] > _ARMS_OUT else []
    if len(sections) < 6:
        shoulder = np.array([min(0.105, 0.7 * tip[0]), np.median(upper[:, 1]), 0.815])
        return np.array([shoulder, [0.85 * tip[0], shoulder[1], 0.38]])
    centres = np.array([_centre(section) for section in sections[::-1]])
    # The arm goes on into the trunk as its inner third runs. The joint is above the armpit, an arm's radius deep.
    inner = max(len(centres) // 3, 3)
    slope, start = np.polyfit(centres[:inner, 0], centres[:inner], 1)
    shoulder = start + slope * (centres[0, 0] - 1.5 * _SLICE)
    ring = half[(np.abs(half[:, 0] - shoulder[0]) < _SLICE) & (np.abs(half[:, 2] - shoulder[2]) < 2 * _GAP)]
    shoulder[1] = _centre(ring)[1] if len(ring) > 5 else shoulder[1]
    return np.array([shoulder, *centres[2:-3:3], tip])


def _arm_sections(points: Floats, tip: Floats) -> list[Floats]:
    """Return the arm's points in upright slices, from the fingertips in to where it joins the trunk."""
    sections: list[Floats] = []
    level = tip[2]
    for x in np.arange(tip[0] - _SLICE / 2, 0.0, -_SLICE):
        cut = points[np.abs(points[:, 0] - x) < _SLICE / 2]
        if not len(cut):
            continue
        cut = cut[np.argsort(cut[:, 2])]
        pieces = np.split(cut, np.flatnonzero(np.diff(cut[:, 2]) > _GAP) + 1)
        # The top and the underside of a boxy arm may be two pieces, so all that is near the last slice counts.
        radius = np.ptp(sections[-1][:, 2]) / 2 if sections else 0.0
        if not (near := [piece for piece in pieces if np.abs(piece[:, 2] - level).min() < radius + _GAP]):
            continue
        section = np.concatenate(near)
        is_past_the_hand = x < 0.6 * tip[0] and len(sections) > 0
        if (
            is_past_the_hand
            and np.ptp(section[:, 2]) > 1.4 * np.median([np.ptp(each[:, 2]) for each in sections[-8:]]) + _GAP
        ):
            break
        sections.append(section)
        level = _centre(section)[2]
    return sections
