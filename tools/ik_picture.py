"""Draws docs/images/ik.svg: textbook and mended CCD on the same targets."""

from pathlib import Path

import numpy as np

from mocapsmith.core import Clip, EndSite, Skeleton, forward
from mocapsmith.core.ik import Reach, Settings
from mocapsmith.core.model.kinematics import all_positions

BONES, SWEEPS = 8, 20
TARGETS = ((4.0, 4.5, 0.0), (0.0, 5.5, 0.0), (-6.5, 4.4, 0.0))
COLOURS = ("#1f6fd0", "#e0661a", "#2a9d5c")


def main() -> None:
    offsets = np.outer([0] + [1] * (BONES - 1), (0, 1, 0))
    skeleton = Skeleton.from_offsets(
        list(map(str, range(BONES))), range(-1, BONES - 1), offsets, [EndSite(BONES - 1, (0, 1, 0))]
    )
    reach, shapes = Reach(skeleton, Clip.at_rest(skeleton, len(TARGETS)), 0, {BONES - 1: (0, 1, 0)}), []
    for origin, solver, title in ((240, "TEXTBOOK_CCD", "Textbook CCD"), (640, "CCD", "Mocapsmith's CCD")):
        solution = reach.solve(np.array(TARGETS)[:, None], Settings(solver, SWEEPS, restarts=False, coherent=False))
        chains = all_positions(skeleton, forward(skeleton, solution.clip))[..., :2] * (30, -30) + (origin, 270)
        shapes.append(f'<text x="{origin}" y="300" text-anchor="middle">{title}, at most {SWEEPS} sweeps</text>')
        for chain, (x, y, _), colour in zip(chains, TARGETS, COLOURS, strict=True):
            points = " ".join(f"{a:.1f},{b:.1f}" for a, b in chain)
            shapes.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="3"/>')
            shapes += [f'<circle cx="{a:.1f}" cy="{b:.1f}" r="3.5" fill="{colour}"/>' for a, b in chain]
            shapes.append(f'<circle cx="{origin + 30 * x}" cy="{270 - 30 * y}" r="9" fill="none" stroke="{colour}"/>')
    opening = '<svg xmlns="http://www.w3.org/2000/svg" width="820" height="320" font-family="sans-serif">'
    picture = "\n".join([opening, '<rect width="820" height="320" fill="white"/>', *shapes, "</svg>\n"])
    (Path(__file__).parent.parent / "docs" / "images" / "ik.svg").write_text(picture)


if __name__ == "__main__":
    main()
