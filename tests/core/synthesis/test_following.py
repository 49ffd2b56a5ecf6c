"""Motion matching, judged from joint positions alone by benchmarks/path_measures.py."""

from dataclasses import replace

import numpy as np
import pytest
from path_measures import norm, seen, shapes

from mocapsmith.core.edit import in_place
from mocapsmith.core.errors import MocapError
from mocapsmith.core.synthesis.following import follow
from mocapsmith.core.synthesis.library import Library
from mocapsmith.core.synthesis.route import PathRequest
from support.data import WALK, WAVE
from support.libraries import CMU, Y_UP, curve, figure, figures, library_of, locomotion, takes_of

LINE = np.array([(0, 0, 0), (8, 0, 0)])


def followed(library, points, speed, **wishes):
    result = follow(library, PathRequest(curve(points), speed, **wishes))
    return figure(library, result.stitched.clip), result


def kinds(result):
    return {each.kind for each in result.shortfalls}


@pytest.mark.parametrize("shape", shapes())
@pytest.mark.parametrize(
    ("files", "speed"), [("accad", 1.15), ("accad", 3.5), (CMU, 1.15), (CMU, 2.7), ((WALK,), 1.15)]
)
def test_it_keeps_to_the_curve_without_being_dragged(files, speed, shape):
    library, points = library_of(locomotion() if files == "accad" else files), shapes()[shape]
    result = seen(followed(library, points, speed)[0], points, speed, figures(library))
    assert result.mean_stray < 0.035
    assert result.worst_stray < (0.2 if shape == "corner" and speed > 2 else 0.12)
    assert result.pace == pytest.approx(1, abs=0.02)
    assert result.facing < 15
    assert result.acceleration < 1.2
    assert result.slide < 1


@pytest.mark.parametrize(("files", "speed"), [("accad", 1.15), ("accad", 3.5), ((WALK,), 1.15)])
def test_it_starts_from_standing_and_stops_on_the_end(files, speed):
    library = library_of(locomotion() if files == "accad" else files)
    moved, result = followed(library, 1.5 * LINE, speed, starts=True, stops=True)
    assert norm(moved.joints[[0, -1], 0, :2] - 1.5 * LINE[:, :2]).max() < 0.05
    assert norm(np.diff(moved.joints, axis=0))[[0, -1]].max() * 30 < 0.4
    assert moved.speeds.max() == pytest.approx(speed, rel=0.15)
    assert kinds(result) == (set() if files == "accad" else {"START", "STOP"})


def test_a_real_turn_comes_from_the_library_and_a_missing_one_is_named():
    library, corner = library_of(locomotion()), shapes()["corner"]
    _, result = followed(library, corner, 3.5)
    middle = result.stitched.takes[len(result.stitched.takes) // 2] % len(library.takes)
    assert ("RunTurn" in library.takes[middle].name, kinds(result)) == (True, set())
    (shortfall,) = followed(library_of((WALK,)), corner * (1, -1, 1), 1.15)[1].shortfalls
    assert shortfall.kind == "RIGHT"
    assert shortfall.spans[0][0] < 6 / 1.15 * 30 < shortfall.spans[0][1]


@pytest.mark.parametrize(("speed", "kind"), [(0.4, "SLOW"), (2.5, "FAST")])
def test_a_speed_that_no_take_has_is_kept_and_named(speed, kind):
    moved, result = followed(library_of((WALK,)), LINE, speed)
    assert (kinds(result), moved.speeds.mean()) == ({kind}, pytest.approx(speed, rel=0.02))


def test_a_duration_is_met_and_radii_lead_from_a_walk_to_a_run():
    library = library_of(locomotion())
    assert len(followed(library, LINE, 1.0, duration=9.0, starts=True, stops=True)[0].joints) == 271
    points, radii = [(0, 0, 0), (5, 0, 0), (8, 0, 0), (22, 0, 0)], np.array([1.0, 1.0, 3.0, 3.0])
    moved = figure(library, follow(library, PathRequest(curve(points, radii), 1.15, varies=True)).stitched.clip)
    along = moved.joints[:, 0, 0]
    assert [moved.speeds[along < 4].mean(), moved.speeds[along > 11].mean()] == pytest.approx([1.15, 3.45], rel=0.08)


def test_facing_a_target_behind_walks_backwards():
    behind = np.array([(-5.0, 0, 1)]) @ Y_UP[:3, :3]
    moved, result = followed(library_of(locomotion()), LINE, 0.9, target=behind)
    left = moved.joints[:, moved.thighs[0]] - moved.joints[:, moved.thighs[1]]
    assert ((left[:, 1] / norm(left)).mean() < -0.95, kinds(result)) == (True, set())
    assert kinds(followed(library_of((WALK,)), LINE, 1.15, target=behind)[1]) == {"FACING"}


@pytest.mark.parametrize("target", [(4, 4, 1), (4, -2, 1), (4, 100, 1)])
def test_the_chest_faces_a_target_that_is_passed_and_never_turns_its_back(target):
    library = library_of(locomotion())
    moved, _ = followed(library, LINE, 1.0, target=np.array([target]) @ Y_UP[:3, :3])
    left, right = (moved.joints[:, library.actor.body.arms[side].upper] @ (1, 1j, 0) for side in "LR")
    misses = np.degrees(np.abs(np.angle((left - right) / 1j / (complex(*target[:2]) - (left + right) / 2))))
    assert (misses.mean() < 20, misses.max() < 60) == (True, True)


def test_a_crawling_pace_still_keeps_to_the_curve():
    moved, _ = followed(library_of(locomotion()), LINE / 4, 0.08)
    assert (np.abs(moved.joints[:, 0, 1]).max() < 0.06, abs(moved.joints[-1, 0, 0] - 2) < 0.05) == (True, True)


def test_a_cycle_on_the_spot_walks_as_the_one_that_travels():
    rig, (take,) = takes_of((WALK,))
    library = Library.of(
        rig, [take._replace(clip=in_place(replace(rig, clip=take.clip).actor, take.clip))], travels=True
    )
    points = shapes()["circle"]
    result = seen(followed(library, points, 1.15)[0], points, 1.15, figures(library_of((WALK,))))
    assert (result.mean_stray < 0.035, result.acceleration < 1.2, result.facing < 15) == (True, True, True)


@pytest.mark.parametrize("seed", range(8))
def test_any_scribble_at_any_speed_gives_a_sound_motion(seed):
    random = np.random.default_rng(seed)
    points = np.cumsum(random.normal(size=(random.integers(2, 6), 3)) * 1.5 + 0.5, axis=0)
    speed, (starts, stops) = random.uniform(0.3, 6), random.random(2) < 0.6
    moved, _ = followed(library_of(locomotion() if seed % 2 else (WALK,)), points, speed, starts=starts, stops=stops)
    assert np.isfinite(moved.joints).all()
    assert norm(moved.joints[[0, -1], 0, :2] - points[[0, -1], :2]).max() < 0.1


def test_what_cannot_be_followed_is_named():
    with pytest.raises(MocapError, match="None of the takes walks"):
        followed(library_of((WAVE,)), LINE, 1.0)
    with pytest.raises(MocapError, match="Seen from above"):
        followed(library_of((WALK,)), [(0, 0, 0), (0.1, 0, 5)], 1.0)
