"""A stock of spare parts, with a process for each order."""

from bisect import insort
from collections.abc import Callable
from operator import attrgetter

from simrel.engines.processes.agenda import Step
from simrel.engines.processes.clocks import Alarm, Clock, Phase
from simrel.engines.processes.jobs import Job
from simrel.engines.processes.run import Steps
from simrel.engines.processes.site import Site
from simrel.model.parts import PartStock


class Stock:
    """Hands each job its part, the longest waiting first, and then passes it to `release`."""

    def __init__(
        self, site: Site, name: str, rules: PartStock, release: Callable[[Job], None]
    ) -> None:
        self._site, self._name, self._rules, self._release = site, name, rules, release
        self.on_hand = rules.initial
        self.orders = 0
        #: The jobs that wait for a part, by their places.
        self.line: list[Job] = []
        self._gauge = site.state.gauge(name, self)
        self._review = site.task(Step.HAND_OUT_PARTS, f"stock.{name}", self._hand_out_and_order)
        self._review.request()
        self._note("holds", rules.initial)

    @property
    def waiting(self) -> int:
        return len(self.line)

    def request(self, job: Job) -> None:
        insort(self.line, job, key=attrgetter("place"))
        self._changed()

    def cancel(self, job: Job) -> bool:
        """Takes back a job's part or its request, and returns whether it had the part."""
        had_part = job not in self.line
        if had_part:
            self.on_hand += 1
            self._note("takes back the part for", job)
        else:
            self.line.remove(job)
        self._changed()
        return had_part

    def _changed(self) -> None:
        self._review.request()
        if self._gauge:
            self._gauge.request()

    def _hand_out_and_order(self) -> None:
        while self.line and self.on_hand:
            job = self.line.pop(0)
            self.on_hand -= 1
            self._note("hands out a part for", job)
            self._release(job)
        if self._gauge:
            self._gauge.request()
        rules = self._rules
        position = self.on_hand + self.orders * rules.quantity - self.waiting
        if rules.lead is not None and position <= rules.reorder_at:
            orders = (rules.reorder_at - position) // rules.quantity + 1
            self._site.make_room(f"stock.{self._name}", orders)
            self.orders += orders
            for _ in range(orders):
                self._site.setting.budget.step()
                self._site.process(self._order())

    def _order(self) -> Steps:
        site, quantity = self._site, self._rules.quantity
        site.ledger.count(f"{self._name}.rate_order")
        self._note("orders", quantity)
        lead = Clock(site, site.setting.timing(self._rules.lead), Alarm(site, Phase.WORK))
        lead.run()
        yield lead.alarm.wait()
        lead.complete()
        site.open_clocks -= 1
        self.orders -= 1
        self.on_hand += quantity
        self._note("receives", quantity)
        self._changed()

    def _note(self, event: str, subject: object) -> None:
        self._site.note(self._name, event, "in stock" if self.on_hand else "out of stock", subject)
