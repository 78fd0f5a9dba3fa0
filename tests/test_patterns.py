"""Before Python 3.11.5, a possessive repeat of a plain group keeps what its last, failed try had matched.

Debian 12 has such a Python. The repeat of an atomic group, `(?>...)*+`, is right on every version.
"""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
_TOKEN = re.compile(
    r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|(?P<opens>\((?:\?>)?)|(?P<closes>\))(?P<possessive>[*+?]\+|\{[\d,]+\}+\+)?"
)


def plain_repeats(line):
    """Where each plain group opens that is repeated possessively."""
    opened = []
    for token in _TOKEN.finditer(line):
        if token["opens"]:
            opened.append(token)
        elif token["closes"] and opened and (start := opened.pop())["opens"] == "(" and token["possessive"]:
            yield start.start()


@pytest.mark.parametrize(
    ("pattern", "places"),
    [(r"a(?:b(c)[)]\))*+", [1]), (r"(?>(?:ab)++|c)?+", [3]), (r"(?:ab){2,}+", [0]), (r"(?>ab)*+(?:cd)*\)++", [])],
)
def test_the_check_tells_plain_groups_from_atomic_ones(pattern, places):
    assert list(plain_repeats(pattern)) == places


def test_only_atomic_groups_are_repeated_possessively():
    files = [*ROOT.glob("service/**/*.py"), *ROOT.glob("clients/python/src/**/*.py")]
    assert [line for file in files for line in file.read_text().splitlines() if list(plain_repeats(line))] == []
