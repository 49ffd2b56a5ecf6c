"""Fit a humanoid skeleton to a mesh that stands along Z and faces -Y, with its arms out or down."""

import numpy as np

from ..errors import MocapError
from ..math import vec
from ..math.vec import Floats
from ..model.skeleton import EndSite, Skeleton

_SURFACE_SAMPLES = 40_000
_FEWEST_POINTS, _FEWEST_SECTIONS = 5, 6  # fewer say too little about a slice, or about an arm
_SLAB_EDGES, _SECTION_EDGES = (0.05, 0.95), (0.03, 0.97)  # quantiles; they leave out stray points
_UPRIGHT = 0.4  # the least height of a standing mesh, as a share of its largest extent
# Shares of the figure's height.
_SLICE, _SLAB, _CENTRE_LINE = 0.01, 0.015, 0.004  # an upright slice's width, and half that of a slab and of the middle
_GAP = 0.015  # between an arm and whatever is above or below it
_ARMS_OUT = 0.22  # a figure that reaches less far sideways has its arms at its sides
_USUAL_SHOULDER_X, _USUAL_SHOULDER_Z, _USUAL_FINGERTIP_Z = 0.105, 0.815, 0.38  # for such a figure
_KNEE_REACH, _ANKLE_REACH = 0.16, 0.2  # how far from the centre line to look for each
_KNEE_BEND, _ELBOW_BEND = 0.005, 0.006  # a slight bend tells IK which way the joint folds
_PELVIS, _NECK, _SPINE_DEPTH = 0.02, 0.035, 0.005  # above the hip joints, above the shoulders, and behind the middle
_TALLEST_HEAD, _FOOT_TOP, _SHORTEST_FOOT, _TOE_HEIGHT = 0.16, 0.04, 0.06, 0.012
_ABOVE_SHOES, _LOWEST_CROTCH, _LOWEST_ARM = 0.12, 0.15, 0.25  # nothing lower is taken for a crotch or an arm
_CARTOON_SHOULDER = 0.6  # a figure with lower shoulders has no usual proportions
# An adult's proportions.
_ELBOW, _WRIST = 0.37, 0.72  # of the distance from shoulder to fingertips
_HIP = 0.62  # of the shoulder's height
_KNEE, _ANKLE = 0.54, 0.085  # of the hip's height
_HIDDEN_CROTCH, _HIGHEST_CROTCH = 0.6, 1.2  # of the usual hip height; a crotch outside this range is not trusted
_ABOVE_CROTCH = 0.4  # the hip joint's height above it, in thigh widths
_HIP_WIDTH, _THIGH_REACH, _COLLAR = 0.55, 1.3, 0.2  # of the shoulder's distance from the centre line
_TRUNK = (0, 0.2, 0.45, 0.7, 1)  # the joints from the hips to the neck, as shares of that distance
_HEAD_JOINT = 0.3  # of the distance from the neck to the top of the head
_HAND_START, _TRUNK_WIDENING = 0.6, 1.4  # inside this share of the reach, a slice this much taller is the trunk's


def surface_points(vertices: Floats, triangles: vec.Ints) -> Floats:
    """Return points that are spread evenly by area, so that a detailed face counts for no more than a plain leg."""
    corners = vertices[triangles]
    areas = vec.norm(vec.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    if not areas.sum():
        raise MocapError("The mesh has no faces to fit a skeleton to")
    rng = np.random.default_rng(0)
    chosen = corners[rng.choice(len(areas), _SURFACE_SAMPLES, p=areas / areas.sum())]
    return np.einsum("nc,nci->ni", rng.dirichlet(np.ones(3), _SURFACE_SAMPLES), chosen)


def fit_humanoid(points: Floats) -> Skeleton:
    """Return a world-aligned, symmetric skeleton for (n, 3) `points` on the surface."""
    low, high = points.min(axis=0), points.max(axis=0)
    height, origin = high[2] - low[2], np.array([(low[0] + high[0]) / 2, 0.0, low[2]])
    if height < _UPRIGHT * (high - low).max():
        raise MocapError("The mesh does not stand upright; turn it so that Z is up and it faces -Y")
    half = (points - origin) / height
    half[:, 0] = np.abs(half[:, 0])  # one side stands for both

    def slab(z: float, widest: float) -> Floats:
        inside = half[(np.abs(half[:, 2] - z) < _SLAB) & (half[:, 0] < widest)]
        if len(inside) <= _FEWEST_POINTS:
            return np.array([0.05, half[:, 1].mean(), z])
        return np.quantile(inside, _SLAB_EDGES, axis=0).mean(axis=0)

    line = _arm_line(half)
    shoulder, fingertip = line[0], line[-1]
    hip_height, neck_height = _hip_height(half, shoulder), shoulder[2] + _NECK
    knee, ankle = slab(_KNEE * hip_height, _KNEE_REACH), slab(0.1 * hip_height + 0.03, _ANKLE_REACH)
    hip = np.array([min(knee[0], _HIP_WIDTH * shoulder[0]), slab(hip_height, shoulder[0])[1], hip_height])
    ankle[2], knee[2] = _ANKLE * hip_height, _KNEE * hip_height
    knee[1] = min(knee[1], (hip[1] + ankle[1]) / 2 - _KNEE_BEND)
    toe = np.array([ankle[0], min(half[half[:, 2] < _FOOT_TOP, 1].min(), ankle[1] - _SHORTEST_FOOT), _TOE_HEIGHT])

    def spine(z: float) -> Floats:
        return np.array([0.0, slab(z, shoulder[0])[1] + _SPINE_DEPTH, z])

    trunk = [spine(hip_height + _PELVIS + share * (neck_height - hip_height - _PELVIS)) for share in _TRUNK]
    head = spine(neck_height + _HEAD_JOINT * min(1 - neck_height, _TALLEST_HEAD))
    joints = dict(zip(("Hips", "Spine", "Spine1", "Chest", "Neck", "Head"), [*trunk, head], strict=True))
    parents, tips = [-1, 0, 1, 2, 3, 4], {5: np.array([0.0, head[1], 1.0])}
    elbow = _along(line, _ELBOW) + np.array([0, _ELBOW_BEND, 0])
    collar = shoulder * (_COLLAR, 1, 1)
    arm = {"Shoulder": collar, "UpperArm": shoulder, "Forearm": elbow, "Hand": _along(line, _WRIST)}
    leg = {"Thigh": hip, "Shin": knee, "Foot": ankle, "Toe": np.array([toe[0], 0.7 * toe[1] + 0.3 * ankle[1], toe[2]])}
    for limb, parent, tip in ((arm, 3, fingertip), (leg, 0, toe)):
        for side, mirror in (("L", np.ones(3)), ("R", np.array([-1, 1, 1]))):
            parents += [parent, *range(len(joints), len(joints) + len(limb) - 1)]
            joints |= {f"{name}.{side}": place * mirror for name, place in limb.items()}
            tips[len(joints) - 1] = tip * mirror

    places = np.array(list(joints.values())) * height + origin
    sites = [EndSite(joint, tuple(tip * height + origin - places[joint])) for joint, tip in tips.items()]
    offsets = places - np.concatenate([places, np.zeros((1, 3))])[parents]
    return Skeleton.from_offsets(list(joints), parents, offsets, sites)


def _centre(points: Floats) -> Floats:
    return np.quantile(points, _SECTION_EDGES, axis=0).mean(axis=0)


def _along(line: Floats, share: float) -> Floats:
    lengths = np.append(0.0, np.cumsum(vec.norm(np.diff(line, axis=0))))
    return np.array([np.interp(share * lengths[-1], lengths, values) for values in line.T])


def _hip_height(half: Floats, shoulder: Floats) -> float:
    """Return a level a thigh's radius above the crotch. Clothes hide that, so it is averaged with the usual level."""
    usual, on_centre = _HIP * shoulder[2], half[(half[:, 0] < _CENTRE_LINE) & (half[:, 2] > _ABOVE_SHOES), 2]
    crotch = float(np.quantile(on_centre, 0.01)) if len(on_centre) else 0.0
    thigh = half[(np.abs(half[:, 2] - crotch + 2 * _SLICE) < _SLICE) & (half[:, 0] < _THIGH_REACH * shoulder[0])]
    if not _LOWEST_CROTCH < crotch < _HIGHEST_CROTCH * usual or len(thigh) < _FEWEST_POINTS:
        return float(usual)
    from_crotch = crotch + _ABOVE_CROTCH * np.ptp(thigh[:, 0])
    # Legs that are far shorter than usual are a cartoon's, unless they end in a skirt or touch each other.
    if shoulder[2] < _CARTOON_SHOULDER:
        return float(from_crotch)
    return float(usual if crotch < _HIDDEN_CROTCH * usual else (from_crotch + usual) / 2)


def _arm_line(half: Floats) -> Floats:
    """Return points along the middle of the arm, from the shoulder to the fingertips."""
    upper = half[half[:, 2] > _LOWEST_ARM]
    tip = upper[np.argmax(upper[:, 0])]
    sections = _arm_sections(upper, tip) if tip[0] > _ARMS_OUT else []
    if len(sections) < _FEWEST_SECTIONS:
        shoulder = np.array([min(_USUAL_SHOULDER_X, 0.7 * tip[0]), np.median(upper[:, 1]), _USUAL_SHOULDER_Z])
        return np.array([shoulder, [0.85 * tip[0], shoulder[1], _USUAL_FINGERTIP_Z]])
    centres = np.array([_centre(section) for section in sections[::-1]])
    # The arm's inner third is extended into the trunk. The joint is above the armpit, an arm's radius deep.
    inner = max(len(centres) // 3, 3)
    slope, start = np.polyfit(centres[:inner, 0], centres[:inner], 1)
    shoulder = start + slope * (centres[0, 0] - 1.5 * _SLICE)
    ring = half[(np.abs(half[:, 0] - shoulder[0]) < _SLICE) & (np.abs(half[:, 2] - shoulder[2]) < 2 * _GAP)]
    shoulder[1] = _centre(ring)[1] if len(ring) > _FEWEST_POINTS else shoulder[1]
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
        if sections and x < _HAND_START * tip[0]:
            thickness = np.median([np.ptp(each[:, 2]) for each in sections[-8:]])
            if np.ptp(section[:, 2]) > _TRUNK_WIDENING * thickness + _GAP:
                break
        sections.append(section)
        level = _centre(section)[2]
    return sections
