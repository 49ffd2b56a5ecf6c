"""Checks of the values that several commands take."""

import argparse
import math
from collections.abc import Callable


def above_zero(kind: Callable[[str], float]) -> Callable[[str], float]:
    def number(word: str) -> float:
        if not 0 < (value := kind(word)) < math.inf:
            raise argparse.ArgumentTypeError("must be above zero")
        return value

    return number
