"""Kernel code that judges how near a state is to failure, block by block.

A block's *risk* is a rough chance that it loses its margin before the units that are out come back.
Its *nearness* is the sum, over the cut sets that hold it, of the product of their risks. Only the
order of the states matters, since pilot runs find the factor for each level of nearness.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simrel.engines.fast.general.timekeeping import Timekeeper
from simrel.engines.fast.splitting import running
from simrel.engines.fast.splitting.running import Hazards
from simrel.model.rules.world import NONE, World
from simrel.model.tables.margins import (
    CHANGES_SHIFT,
    DELIVERS,
    FREES,
    HARMS_BLOCK,
    MOMENTS,
    RETURNS,
    REVEALS,
    Margins,
)

#: Of a block's units that are out, only the first to come back are looked at.
RETURNS_KEPT = 3
#: A block that still works is never counted as nearer than this.
_MOST_RISK = 0.5
#: `first_timer` begins a chain of the block's running lives.
BLOCK_VIEW = np.dtype(
    [
        *((name, "f8") for name in ("concealed", "risk", "nearness")),
        *((name, "i8") for name in ("first_timer", "in_hand", "good", "exposed")),
    ]
)
#: The time until the first job in hand ends, and until nothing else holds the supply up.
SUPPLY_VIEW = np.dtype([("soonest", "f8"), ("delay", "f8")])


class Outlook(NamedTuple):
    """What nearness is worked out from, and room for the working."""

    margins: Margins
    laws: Hazards
    #: By block: its risk while all its units are good and nothing holds their repair up.
    baselines: Any
    blocks: Any
    supplies: Any
    #: By block, in order: the times until its units come back.
    returns: Any
    #: By timer: the next in its chain, or NONE.
    chain: Any


def assess(world: World, keeper: Timekeeper, outlook: Outlook) -> None:
    """Works out the nearness of every block."""
    margins, views = outlook.margins, outlook.blocks
    survey(world, keeper, outlook)
    for number in range(len(views)):
        views[number].risk, views[number].nearness = risk_of(world, keeper, outlook, number), 0.0
    for cut in range(len(margins.first_of_cut) - 1):
        risk = 1.0
        for place in range(margins.first_of_cut[cut], margins.first_of_cut[cut + 1]):
            risk *= views[margins.cut_blocks[place]].risk
        for place in range(margins.first_of_cut[cut], margins.first_of_cut[cut + 1]):
            views[margins.cut_blocks[place]].nearness += risk


def survey(world: World, keeper: Timekeeper, outlook: Outlook) -> None:
    """Sorts the running timers by what they mean for each block, crew and stock."""
    for number in range(len(outlook.blocks)):
        view = outlook.blocks[number]
        view.first_timer, view.in_hand, view.concealed = NONE, 0, 0.0
        for place in range(RETURNS_KEPT):
            outlook.returns[number, place] = np.inf
    for number in range(len(outlook.supplies)):
        outlook.supplies[number].soonest, outlook.supplies[number].delay = np.inf, 0.0
    for index in range(len(world.common.places) << world.shift, world.head.used << world.shift):
        if running.is_running(keeper, index):
            clock = outlook.margins.clocks[world.timers[index].clock]
            if clock.effect == HARMS_BLOCK:
                view = outlook.blocks[clock.block]
                outlook.chain[index], view.first_timer = view.first_timer, index
            else:
                note_delay(world, outlook, clock, running.time_left(keeper, index))


def note_delay(world: World, outlook: Outlook, clock: Any, left: float) -> None:
    effect = clock.effect
    if effect == RETURNS:
        outlook.blocks[clock.block].in_hand += 1
        note_return(outlook, clock.block, left + clock.later)
        supply = outlook.supplies[clock.supply]
        supply.soonest = min(supply.soonest, left + clock.later)
    elif effect == REVEALS:
        view = outlook.blocks[clock.block]
        view.concealed = max(view.concealed, left)
    elif effect == DELIVERS:
        supply = outlook.supplies[clock.supply]
        supply.soonest, supply.delay = min(supply.soonest, left), max(supply.delay, left)
    elif effect == FREES or (
        effect == CHANGES_SHIFT and world.values[world.tables.crews[clock.supply].open] == 0
    ):
        supply = outlook.supplies[clock.supply]
        supply.delay = max(supply.delay, left)


def note_return(outlook: Outlook, number: int, time: float) -> None:
    for place in range(RETURNS_KEPT):
        kept = outlook.returns[number, place]
        outlook.returns[number, place], time = min(kept, time), max(kept, time)


def risk_of(world: World, keeper: Timekeeper, outlook: Outlook, number: int) -> float:
    """A block that has failed has a risk above 1, which grows with the outage that is left."""
    rule, block = world.tables.blocks[number], outlook.margins.blocks[number]
    view, good = outlook.blocks[number], 0
    for kind in range(rule.first_kind, rule.stop_kind):
        good += int(world.values[world.tables.kinds[kind].good])
    view.good, view.exposed = good, good if block.is_hot else min(good, rule.running)
    out, margin = block.units - good, good - rule.required + 1
    wait, idle = wait_for_work(world, outlook, number, max(out - view.in_hand, 0))
    if world.values[rule.works] == 0:
        left = outlook.returns[number, min(max(-margin, 0), RETURNS_KEPT - 1)]
        return float(1 + left / block.absence) if left < np.inf and block.absence > 0 else 1.0
    risk = outlook.baselines[number]
    if block.stock != NONE:
        risk += risk_of_shortage(world, keeper, outlook, number, margin)
    if out > 0:
        # Deep in a queue, further failures and repairs alternate for a long time.
        sharing = 1 if block.crew == NONE else world.tables.crews[block.crew].size
        time = block.mending
        risk += chance_of_losing(world, keeper, outlook, number, margin, time, time, 0, sharing)
    for back in range(min(out, RETURNS_KEPT - 1) + 1):
        time, needed = (outlook.returns[number, back] if back < out else wait), margin + back
        if 0 < time < np.inf:
            # New failures must overlap each other too. With few members idle, one long job will do.
            order = min(max(needed - 1 - idle, 0), MOMENTS - 1)
            window = min(time, wait + outlook.margins.moments[number, order])
            risk += chance_of_losing(
                world, keeper, outlook, number, needed, time, window, back, needed
            )
    return float(min(risk, _MOST_RISK))


def wait_for_work(world: World, outlook: Outlook, number: int, queued: int) -> tuple[float, int]:
    """Returns how long a new failure would wait for its repair, and how many members are idle.

    It also notes when the block's `queued` units come back.
    """
    block, wait, idle, spacing = outlook.margins.blocks[number], 0.0, 0, 0.0
    if block.crew != NONE:
        crew, supply = world.tables.crews[block.crew], outlook.supplies[block.crew]
        idle, wait = int(crew.size - world.values[crew.busy]), supply.delay
        if idle <= 0 and supply.soonest < np.inf:
            spacing = outlook.margins.supplies[block.crew].spacing
            wait += supply.soonest + world.values[crew.waiting] * spacing
    other = outlook.blocks[number].concealed
    if block.stock != NONE and parts_on_hand(world, block.stock) == 0:
        other = max(other, outlook.supplies[block.stock].delay)
    for place in range(min(queued, RETURNS_KEPT)):
        start = max(wait - (queued - place) * spacing, other)
        note_return(outlook, number, start + block.mending)
    return max(wait, other), idle


def parts_on_hand(world: World, supply: int) -> int:
    return int(world.values[world.tables.stocks[supply - len(world.tables.crews)].on_hand])


def risk_of_shortage(
    world: World, keeper: Timekeeper, outlook: Outlook, number: int, margin: int
) -> float:
    """Returns the chance that the parts run out, and that the block fails before more come."""
    stock = outlook.margins.blocks[number].stock
    supply = outlook.margins.supplies[stock]
    lead, chance = outlook.supplies[stock].delay or supply.spacing, 1.0
    for used in range(parts_on_hand(world, stock)):
        chance *= min(supply.demand * lead / (used + 1), 1.0)
        if chance == 0:
            return 0.0
    return chance * chance_of_losing(world, keeper, outlook, number, margin, lead, lead, 0, margin)


def chance_of_losing(
    world: World,
    keeper: Timekeeper,
    outlook: Outlook,
    number: int,
    needed: int,
    time: float,
    window: float,
    back: int,
    sharing: int,
) -> float:
    """Returns the chance of `needed` failures within a `time`, and within a `window` of each other.

    So many units are `back` by then. At most `sharing` failures divide the window among them.
    """
    block, view, laws = outlook.margins.blocks[number], outlook.blocks[number], outlook.laws
    first = later = fresh = 0.0
    index = view.first_timer
    while index != NONE:
        clock = world.timers[index].clock
        hazard = running.hazard_within(keeper, laws, clock, index, time)
        first += hazard
        if needed > 1 and window < time:
            hazard = running.hazard_within(keeper, laws, clock, index, window)
        later += hazard
        index = outlook.chain[index]
    if needed > 1:
        turns = min(needed - 1, 2)
        for place in range(block.first_life, block.stop_life):
            fresh += turns * running.hazard_of_new(
                laws, outlook.margins.lives[place], window / turns
            )
    spares = view.good - view.exposed + back
    chance = chain_of_failures(
        needed, later, fresh, view.exposed, spares, sharing, block.lost_start
    )
    return float(
        min(first, 1.0) * (chance + block.lost_block)
        + block.shock_rate * time * chance_of_shock(needed, view.good + back, block.shock_share)
    )


def chain_of_failures(
    needed: int, aged: float, fresh: float, exposed: int, spares: int, sharing: int, lost: float
) -> float:
    """Returns the chance that a first failure is followed by all the others that are `needed`.

    The `exposed` units have the hazard `aged` between them, and each of the `spares` that takes
    over has the hazard `fresh`, or is `lost` as it starts.
    """
    chance = 1.0
    for failed in range(1, needed):
        hazard = aged * max(exposed - failed, 0) / max(exposed, 1)
        hazard += fresh * min(failed, spares, max(exposed, 1))
        chance *= min(hazard / min(failed + 1, sharing) + (lost if failed <= spares else 0.0), 1.0)
    return chance


def chance_of_shock(needed: int, good: int, share: float) -> float:
    """Returns about the chance that a common cause fails at least so many of the good units."""
    if share == 0:
        return 0.0
    ways = math.lgamma(good + 1) - math.lgamma(needed + 1) - math.lgamma(max(good - needed, 0) + 1)
    return math.exp(min(ways + needed * math.log(share), 0.0))
