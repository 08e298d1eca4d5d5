"""Where each of the paper's strategies is defined, and which of them the paper chooses."""

from schemes.base import NotApplicable
from schemes.deterministic import relay_maps
from schemes.deterministic.cases import Direction
from schemes.deterministic.diamond import Diamond, RelayMaps

ARROWS = ("A→B", "B→A")


def defined(diamond: Diamond) -> list[str]:
    """The paper's strategies that are defined for these gains."""
    cases = {direction.case for direction in diamond.directions}
    names = ["s0"]
    if "3.1.2" in cases:
        names += ["s1", "s2", "s3", "s4"]
    if "4.1.2" in cases:
        names += ["s5", "s6", "s7", "s8"]
    if all(direction.hard for direction in diamond.directions):
        names.append("combined")
    return names


def build(diamond: Diamond, name: str) -> RelayMaps:
    """The relays' maps for one of the paper's strategies. Raises `NotApplicable`."""
    if name not in defined(diamond):
        forward, backward = diamond.directions
        where, case = "both directions", "3.1.2 or 4.1.2"
        if name != "combined":
            where, case = "one particular way", _case_for(name)
        raise NotApplicable(
            f"{name} is for gains at which the relays' signals would collide in {where}, and "
            f"levels {list(diamond.gains.values)} are not of that kind (it needs the paper's "
            f"Case {case}; A→B is in {forward} and B→A is in {backward})"
        )
    if name == "s0":
        return relay_maps.reverse(diamond)
    if name == "combined":
        return relay_maps.combined(diamond)
    return relay_maps.numbered(diamond, int(name[1]), diamond.directions[_favoured(diamond, name)])


def describe(diamond: Diamond, name: str) -> str:
    """What the relays do under one of the paper's strategies, as a sentence."""
    if name == "s0":
        return "Both relays send the levels that they hear in reverse order."
    if name == "combined":
        forward, backward = (f"R{direction.loud + 1}" for direction in diamond.directions)
        return (
            f"Both relays reverse their levels; {forward} adds repeats for A→B and "
            f"{backward} for B→A."
        )
    way, variant = _favoured(diamond, name), int(name[1]) % 4
    loud = diamond.directions[way].loud
    relay = loud if variant else 1 - loud
    change = "repeats some of them" if variant == 2 else "swaps two runs of them"
    return f"Both relays reverse their levels, and R{relay + 1} {change} for {ARROWS[way]}."


def choose(diamond: Diamond) -> tuple[str, str]:
    """The paper's strategy for these gains, whether or not it reaches capacity, and why."""
    forward, backward = diamond.directions
    if forward.hard and backward.hard:
        return "combined", (
            "In both directions the relays' signals would collide, so some levels are sent twice "
            f"(the paper's Cases {forward.case} and {backward.case})."
        )
    if not (forward.hard or backward.hard):
        return "s0", (
            "Neither direction needs special care, so the simplest relaying is used "
            "(the paper's Strategy 0)."
        )
    hard, easy = (forward, backward) if forward.hard else (backward, forward)
    offered = [f"s{variant + (4 if hard.case == '4.1.2' else 0)}" for variant in offer(hard, easy)]
    # Of several, the first that reaches both capacities; failing that, the first that does best.
    name = max(offered, key=lambda each: sum(diamond.ranks(build(diamond, each))))
    return name, (
        f"For {ARROWS[backward.hard]} the relays' signals would collide, so one relay changes "
        f"what it sends (for Case {hard.case} against Case {easy.case}, the paper offers "
        f"Strategy {' or '.join(each[1] for each in offered)})."
    )


def offer(hard: Direction, easy: Direction) -> tuple[int, ...]:
    """The rules of section IV-E and Appendix B, as Strategies 1 to 4, for one hard direction."""
    if easy.case in ("3.2", "4.2"):
        return (1, 2, 3) if hard.type == easy.type else (4,)
    # The other rules all weigh the levels that the loud relay hears of the hard direction's message
    # against those that it handles for the easy one. If there are more it repeats, and else swaps.
    loud, heard = hard.loud, hard.capacity - hard.up_gap
    if easy.case in ("1", "2"):
        handled = easy.down[loud] if easy.case == str(loud + 1) else easy.up[loud]
    elif easy.case == "4.1.1":
        handled = easy.down_gap if easy.type == loud + 1 else easy.down[loud]
    else:
        handled = easy.up[loud]
        # Here the printed condition weighs the uplink, but its explanation speaks of the levels
        # on the downlink. Where the two disagree, rank decides.
        if easy.type == loud + 1 and easy.down[loud] < heard <= handled:
            return 1, 2
    return (2,) if heard > handled else (1,)


def _case_for(name: str) -> str:
    return "3.1.2" if int(name[1]) <= 4 else "4.1.2"


def _favoured(diamond: Diamond, name: str) -> int:
    """The direction that s1 to s8 serves: the forward one, if both would do."""
    return 0 if diamond.directions[0].case == _case_for(name) else 1
