"""Reads a plant's crews and its stock."""

from collections.abc import Mapping

from simrel.errors import RuleError
from simrel.model.catalogue import Coupling, Role
from simrel.model.description import PlantCrew, Stock
from simrel.model.parts import PartStock, RepairCrew, activity
from simrel.model.plants.calendars import shifts
from simrel.model.plants.context import PlantContext
from simrel.model.resolve_system import MAX_CREW, read_dependence

MAX_PARTS = 1_000_000


def read_crew(context: PlantContext, name: str, crew: PlantCrew) -> RepairCrew:
    key, failure, rest = f"crews.{name}", crew.failure, crew.rest
    size = context.whole_number(f"{key}.size", crew.size, MAX_CREW)

    def life(step: str, written: object) -> str:
        return context.clock(f"{key}.{step}", written, Role.LIFE, size)

    def delay(step: str, written: object, title: str | None, cause: str | None) -> str | None:
        context.law_keys.add(f"{key}.{step}")
        if written is None:
            return None
        return context.clock(
            f"{key}.{step}",
            written,
            Role.DELAY,
            size,
            feeds=(activity(title, name),) if title else (),
            started_by=(cause,) if cause else None,
            pauses=False,
        )

    arrival = delay("arrival", crew.arrival, "arrival", None)
    worn = wait = treatment = spell = lasts = dependence = None
    if failure:
        worn = life("failure.life", failure.life)
        wait = delay("failure.wait", failure.wait, None, worn)
        treatment = delay("failure.treatment", failure.treatment, "treatment", worn)
    if rest:
        if rest.operator:
            raise RuleError(
                f"{key}.rest.operator",
                "only a system has an operator. In a plant, say such rests with events and `down`.",
            )
        spell = life("rest.after", rest.after)
        lasts = delay("rest.lasts", rest.lasts, "rest", spell)
        if rest.dependence is not None:
            context.refuse_with_reset(f"{key}.rest.dependence")
        dependence = read_dependence(context, f"{key}.rest.dependence", rest.dependence)
        # An infinite time is the same whatever the copula says.
        if not all(context.clocks[clock].law.ends for clock in (spell, lasts) if clock):
            dependence = None
    calendar, starts_on_shift = None, True
    if crew.hours is not None:
        calendar, starts_on_shift = shifts(context, f"{key}.hours", crew.hours)
    return RepairCrew(
        size=size,
        arrival=arrival,
        life=worn,
        wait=wait,
        treatment=treatment,
        renewed_each_job=failure is not None and failure.renewed == "job",
        spell=spell,
        rest=lasts,
        dependence=dependence,
        shifts=calendar,
        starts_on_shift=starts_on_shift,
        when=context.expression(f"{key}.when", crew.when),
    )


def couplings_of(context: PlantContext, crews: Mapping[str, RepairCrew]) -> tuple[Coupling, ...]:
    """Lists the spells and rests for which a copula is written, those that it affects first."""
    couplings = []
    for name, crew in crews.items():
        rest = context.plant.crews[name].rest
        if rest and rest.dependence is not None and crew.spell and crew.rest:
            spell, lasts = context.clocks[crew.spell], context.clocks[crew.rest]
            couplings.append(Coupling(spell, lasts, crew.dependence, rest.dependence, False))
    return tuple(sorted(couplings, key=lambda coupling: coupling.dependence is None))


def read_stock(context: PlantContext, name: str, stock: Stock) -> PartStock:
    key = f"stock.{name}"
    context.refuse_with_reset(key)
    initial = context.whole_number(f"{key}.initial", stock.initial, MAX_PARTS, least=0)
    reorder_at = initial - 1
    if stock.reorder_at is not None:
        reorder_at = context.whole_number(
            f"{key}.reorder_at", stock.reorder_at, MAX_PARTS, least=-MAX_PARTS
        )
    quantity = context.whole_number(f"{key}.quantity", stock.quantity, MAX_PARTS)
    context.law_keys.add(f"{key}.lead")
    lead = None
    if stock.lead is not None:
        # The number of orders that can be under way is put right once the jobs are known.
        lead = context.clock(f"{key}.lead", stock.lead, Role.DELAY, 1, pauses=False)
    return PartStock(initial=initial, lead=lead, reorder_at=reorder_at, quantity=quantity)
