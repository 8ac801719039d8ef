"""Sets of the numbers 0 to 63, as the bits of a word. Nothing here takes a branch."""

from pygpquick.native.jit import traced
from pygpquick.native.lanes import Lanes

CAPACITY = 64
_DIGITS = range(6)  # of a member, in binary


def _count(members: Lanes) -> Lanes:
    return members.intrinsic("ctpop")


@traced
def members_between(members: Lanes, start: Lanes, end: Lanes) -> Lanes:
    """Those in `range(start, end)`, where `start` is under 64 and `end` is from 1 to 64."""
    return members & (start.like(-1) << start) & ~(end.like(-2) << (end - 1))


@traced
def sum_of_members(members: Lanes) -> Lanes:
    """Each binary digit adds its value once for every member that has it."""
    total = members.like(0)
    for digit in _DIGITS:
        having_it = sum(1 << member for member in range(CAPACITY) if member >> digit & 1)
        total += _count(members & (having_it - 2**64)) << digit
    return total


@traced
def member_at(members: Lanes, rank: Lanes) -> Lanes:
    """`sorted(members)[rank]`: the highest number with at most `rank` members under it."""
    member = members.like(0)
    for digit in reversed(_DIGITS):
        under = members & ~(members.like(-1) << (member + (1 << digit)))
        member += (_count(under) <= rank).astype(member.dtype) << digit
    return member
