"""Solve every subject of several takes, and go on where one of them fails."""

from collections.abc import Mapping
from typing import NamedTuple

from ..errors import MocapError
from ..model.markers import Markers
from ..progress import Progress, part_of
from .names import subjects
from .solve import Solved, solve_markers


class Solves(NamedTuple):
    by_take: dict[str, list[Solved]]
    faults: list[str]  # why the other subjects could not be solved

    def warnings(self) -> list[str]:
        own = dict.fromkeys(warning for each in self.by_take.values() for solved in each for warning in solved.warnings)
        return [warning[0].upper() + warning[1:] for warning in own] + self.faults


def solve_subjects(takes: Mapping[str, tuple[Markers, dict[int, str]]], only: str, progress: Progress) -> Solves:
    """Solve all subjects or `only` one. Each take has its markers with Z up, and their assignment to bones."""
    wanted = [
        (name, subject)
        for name, (markers, _) in takes.items()
        for subject in ([only] if only else subjects(markers.labels))
    ]
    solves = Solves({}, [])
    for index, (name, subject) in enumerate(wanted):
        (markers, bones), part = takes[name], part_of(progress, index, len(wanted))
        try:
            solved = solve_markers(markers, subject=subject, up="Z", assignment=bones, progress=part)
            solves.by_take.setdefault(name, []).append(solved)
        except MocapError as error:
            solves.faults.append(f"{subject or name}: " * (len(wanted) > 1) + str(error))
    if not solves.by_take:
        raise MocapError(solves.faults[0])
    return solves
