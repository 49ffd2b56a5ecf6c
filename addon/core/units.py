"""The units of length that files come in."""

from typing import NamedTuple

from .spelling import plain


class Unit(NamedTuple):
    name: str
    symbol: str
    metres: float


UNITS = {  # by the key that options give
    "METRES": Unit("metres", "m", 1.0),
    "DECIMETRES": Unit("decimetres", "dm", 0.1),
    "CMU": Unit("CMU units", "cmu", 0.0254 / 0.45),
    "INCHES": Unit("inches", "in", 0.0254),
    "CENTIMETRES": Unit("centimetres", "cm", 0.01),
    "MILLIMETRES": Unit("millimetres", "mm", 0.001),
    "FEET": Unit("feet", "ft", 0.3048),
}
METRIC = UNITS["METRES"], UNITS["CENTIMETRES"], UNITS["MILLIMETRES"]  # those that most files have


def unit_named(word: str | None) -> Unit | None:
    """Return the unit with that symbol, or whose name begins as `word` does, be it "meters" or "METRES"."""
    letters = plain(word or "")
    return next(
        (unit for unit in UNITS.values() if letters == unit.symbol or letters[:3] == plain(unit.name)[:3]), None
    )


def metres_in(word: str | None) -> float | None:
    return unit.metres if (unit := unit_named(word)) else None
