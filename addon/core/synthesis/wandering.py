"""Walk a motion graph at random, for a take of any length that never repeats exactly."""

import numpy as np

from ..math import filters
from ..math.vec import Floats
from .graph import GOOD, Graph
from .library import Library
from .stitching import Stitched, Stretch, links, stitch

_STRETCH_SECONDS, _STRETCH_SPREAD = (1.5, 6.0), 1.5  # a take is played for a random time within these, or about that
_FRESH_SECONDS = 2.0  # after a seam, this much of the take counts as what the seam leads to
# Each of these makes a transition e times less likely: a gap, a use more, and a distance and a turn from home.
_GAP, _USES, _ROAMING_LEGS, _ROAMING_TURN = GOOD / 2, 0.5, 1.0, np.radians(50)
_TEMPO, _TEMPO_SECONDS = 0.03, 1.5  # the pace wanders by about this share, so that no two passes are quite alike


def wander(library: Library, graph: Graph, frame_count: int, seed: int = 0, *, stays: bool = True) -> Stitched:
    """Return that many frames. What has been shown least is preferred, and with `stays` what leads back home."""
    random, fps = np.random.default_rng(seed), library.fps
    times = _uneven_times(random.random(frame_count), fps)
    turns, shifts = links(library, graph.leaving, graph.entering)
    outlooks = library.around(graph.entering, np.array([round(_FRESH_SECONDS * fps)]))[:, 0].astype(int)
    shown, taken = np.zeros(library.clip.frame_count), np.zeros(len(graph.gaps))
    row = home = int(np.argmax(graph.reach(library)))
    stretches, played, turn, shift = list[Stretch](), 0, 0.0, 0j
    while played <= times[-1]:
        end = library.rows_of(int(library.take_at(np.array(row)))).stop
        options = np.arange(*np.searchsorted(graph.leaving, [row + graph.dwell, end]))
        leaving, entering, ahead = graph.leaving[options], graph.entering[options], outlooks[options]
        totals, wanted = np.append(0.0, np.cumsum(shown)), np.interp(random.random(), (0, 1), _STRETCH_SECONDS)
        uses = taken[options] + (totals[ahead + 1] - totals[entering]) / (ahead + 1 - entering)
        uses += (totals[leaving] - totals[row]) / (leaving - row)
        costs = (
            (graph.gaps[options] / _GAP) ** 2 + uses / _USES + (((leaving - row) / fps - wanted) / _STRETCH_SPREAD) ** 2
        )
        new_turns, new_shifts = turn + turns[options], shift + np.exp(1j * turn) * shifts[options]
        if stays:
            away = new_shifts + np.exp(1j * new_turns) * library.places[ahead] - library.places[home]
            askew = np.angle(np.exp(1j * (new_turns + library.headings[ahead] - library.headings[home])))
            costs += (np.abs(away) / (_ROAMING_LEGS * library.leg)) ** 2 + (askew / _ROAMING_TURN) ** 2
        # With Gumbel's noise added, the least cost is a draw by the odds that the costs stand for.
        choice = int(np.argmin(costs + np.log(-np.log(random.random(len(options)) + 1e-300))))
        stretches.append(Stretch(row, int(leaving[choice])))
        shown[row : leaving[choice]] += 1
        taken[options[choice]] += 1
        played += leaving[choice] - row
        row, turn, shift = int(entering[choice]), new_turns[choice], new_shifts[choice]
    return stitch(library, stretches, times)


def _uneven_times(noise: Floats, fps: float) -> Floats:
    sigma = _TEMPO_SECONDS * fps
    # Uniform noise has a variance of 1/12, of which a Gaussian leaves this share.
    wobble = filters.average(noise - 0.5, sigma) * np.sqrt(12 * 2 * np.sqrt(np.pi) * sigma)
    return np.append(0.0, np.cumsum(1 + _TEMPO * np.tanh(wobble[1:])))
