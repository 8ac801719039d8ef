"""The sets in a word that the fair crossovers use, against Python's own."""

import numpy as np

from pygpquick.native.bit_sets import member_at, members_between, sum_of_members
from pygpquick.native.jit import kernel


@kernel
def survey(members: int, start: int, end: int, rank: int) -> tuple[int, int, int]:
    return members_between(members, start, end), sum_of_members(members), member_at(members, rank)


def as_word(members):
    return sum(-(2**63) if member == 63 else 1 << member for member in members)


def test_ranges_sums_and_ranks():
    rng = np.random.default_rng(1)
    for count in range(1, 65):
        members = sorted(rng.choice(64, count, replace=False).tolist())
        for rank, member in enumerate(members):
            start, end = int(rng.integers(64)), int(rng.integers(1, 65))
            between = as_word(each for each in members if start <= each < end)
            assert survey(as_word(members), start, end, rank) == (between, sum(members), member)
