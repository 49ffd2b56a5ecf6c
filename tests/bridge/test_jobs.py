"""Work in another process gives what it gives here, tells its progress, and stops when it is told to."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from mocapsmith.bridge.files.jobs import Job
from mocapsmith.core import MocapError
from mocapsmith.core.markers import read_markers
from mocapsmith.core.markers.subjects import solve_subjects
from support import markers as known

MARKERS = read_markers(known.SAMPLE)
UNLABELLED = replace(MARKERS, labels=[""] * len(MARKERS.labels))  # which takes seconds to solve


@pytest.fixture(autouse=True)
def leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    yield
    assert list(tmp_path.iterdir()) == []


def ended(job):
    while job.is_running:
        time.sleep(0.01)
    return job


def test_the_result_is_made_of_this_processes_classes():
    work = partial(solve_subjects, {"walk": (replace(MARKERS, positions=MARKERS.positions[:20]), {})}, "")
    job = Job(work)
    (here,), (there,) = work(lambda share: None).by_take["walk"], ended(job).result().by_take["walk"]
    assert type(there) is type(here)
    np.testing.assert_allclose(there.clip.rotations, here.clip.rotations, atol=1e-6)


def test_a_refusal_keeps_its_message():
    with pytest.raises(MocapError, match='no subject named "Nobody"'):
        ended(Job(partial(solve_subjects, {"walk": (MARKERS, {})}, "Nobody"))).result()


def test_a_crash_is_a_sentence():
    with pytest.raises(MocapError, match="stopped at 0%; try again"):
        ended(Job(partial(solve_subjects, None, ""))).result("try again")


@pytest.mark.parametrize("is_orphaned", [False, True])
@pytest.mark.slow
def test_it_tells_its_progress_and_ends_when_closed_or_orphaned(is_orphaned):
    job = Job(partial(solve_subjects, {"walk": (UNLABELLED, {})}, ""))
    while job.is_running and not job.share:
        time.sleep(0.01)
    assert 0 < job.share < 0.9
    if is_orphaned:
        job._process.stdin.close()
        job._process.stdin = None
        assert (job._process.wait(), job._folder.exists()) == (1, False)  # it has not finished, and has tidied up
    job.close()
    assert not job.is_running
