"""Retargeting onto real characters, as a median and a worst case. The shared judge defines the measures."""

import runpy
from collections import defaultdict

import numpy as np
from harness import SHARED, empty_scene, print_table, quiet

_MEASURES = {
    "sole": "A planted sole's distance from the floor, cm",
    "sunk": "The deepest vertex of a foot, cm",
    "slide": "Slide in one contact, beyond the performer's own, cm",
    "limbs": "Mean angle between the limbs and the performer's, degrees",
    "grip": "Error in the way from wrist to wrist, where hands meet, cm",
}


def main() -> None:
    figures = defaultdict(list)
    with quiet():
        for check, *files in runpy.run_path(str(SHARED / "tools" / "judge.py"))["shared_cases"]()["characters"]:
            empty_scene()
            for measure, (value, _) in check(*files).items():
                figures[measure].append(value)
    rows = [(_MEASURES[key], len(each), f"{np.median(each):.1f}", f"{max(each):.1f}") for key, each in figures.items()]
    print_table(("Measure", "Cases", "Median", "Worst"), rows)
