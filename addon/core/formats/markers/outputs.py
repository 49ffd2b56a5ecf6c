"""Tell a model's outputs, which labs store among their points, from the markers that were measured."""

import re

from .points import StoredPoints

_QUANTITY = re.compile(r"(angles?|force|moment|power|grf)(_\w+)?$")
_VIRTUAL = re.compile(
    r"(?i:cent(re|er)ofmass\w*|fp\d+(corner\d|origin))|[LR][HKASEW]JC|mid(ASIS|HJC|Top|Bottom|Front|[FB]H)"
)
_PLUG_IN_GAIT_BONE = re.compile("(HED|PEL|TRX|[LR](CL|FE|FO|HN|HU|RA|TI|TO))[OALP]")  # an origin, or the tip of an axis
_FEWEST_MEASURED = 8  # in a file with fewer, the virtual joints are what it is for


def model_outputs(points: StoredPoints) -> set[int]:
    """Return the columns that hold angles, forces and the like, or virtual joints beside real markers."""
    quantities, virtual, stored = set(), set(), set(points.labels)
    for column, label in enumerate(points.labels):
        name = label.rpartition(":")[2]
        ends = "OALP" if _PLUG_IN_GAIT_BONE.fullmatch(name) else "XYZ" if name[-2:] in ("_X", "_Y", "_Z") else ""
        if label in points.outputs or _QUANTITY.search(name.lower()):
            quantities.add(column)
        elif _VIRTUAL.fullmatch(name) or (ends and all(label[:-1] + end in stored for end in ends)):
            virtual.add(column)
    is_solved = len(points.labels) - len(quantities) - len(virtual) < _FEWEST_MEASURED
    return quantities if is_solved else quantities | virtual
