"""Events follow a change of timing as a closed form says."""

import numpy as np
import pytest

from mocapsmith.core.edit.events import Event, retimed_events


@pytest.mark.parametrize("seed", range(20))
def test_each_event_lands_once_on_the_nearest_frame(seed):
    random = np.random.default_rng(seed)
    rows = np.append(0, np.cumsum(random.uniform(0.1, 5, 60)))[:: random.choice([1, -1])]
    events = [Event(int(row), str(row)) for row in random.choice(int(rows.max()), 8, replace=False)]
    assert retimed_events(events, rows) == tuple(sorted((np.abs(rows - row).argmin(), name) for row, name in events))


def test_a_loop_repeats_an_event_and_a_held_frame_does_not():
    assert retimed_events([Event(5, "a"), Event(20, "b")], 3.0 + np.arange(21) % 10) == ((2, "a"), (12, "a"))
    assert retimed_events([Event(5, "a")], np.minimum(np.arange(20.0), 5)) == ((5, "a"),)
