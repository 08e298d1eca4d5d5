"""Text that stays text, wherever it came from."""

import re

#: Controls, what reverses the direction of writing, and bytes of a name that are no character.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    r"""What a terminal or a page can show and cannot obey. Lines stay lines.

    >>> print(printable("a\x1b[2Jb\u202e"))
    a\x1b[2Jb\u202e
    """
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
