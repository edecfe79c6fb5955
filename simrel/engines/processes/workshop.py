"""Sends each job to the stock that has its part, and then to its crew."""

from simrel.engines.processes.crew import Crew
from simrel.engines.processes.jobs import Job
from simrel.engines.processes.site import Site
from simrel.engines.processes.stock import Stock
from simrel.model.parts import RepairCrew

_NOBODY = RepairCrew(size=0)


class Workshop:
    """The crews and stocks of a plant, and every job that is open."""

    def __init__(self, site: Site) -> None:
        blueprint = site.blueprint
        self.jobs: dict[Job, None] = {}
        # Jobs that need nobody are taken first. A system has none.
        crews: dict[str | None, RepairCrew] = {} if blueprint.is_system else {None: _NOBODY}
        crews.update(blueprint.parts.crews.items())
        self.crews = {
            name: Crew(site, self, name, rules, position)
            for position, (name, rules) in enumerate(crews.items())
        }
        self.stocks = {
            name: Stock(site, name, rules, self._send_to_crew)
            for name, rules in blueprint.parts.stocks.items()
        }

    def submit(self, job: Job) -> None:
        self.jobs[job] = None
        if (stock := job.plan.work.uses) is not None:
            self.stocks[stock].request(job)
        else:
            self._send_to_crew(job)

    def _send_to_crew(self, job: Job) -> None:
        self.crews[job.plan.work.crew].submit(job)

    def close(self, job: Job) -> None:
        del self.jobs[job]

    def withdraw(self, job: Job, event: str = "drops") -> None:
        """Ends a job from outside. Its part goes back, and its member, if any, is free."""
        work = job.plan.work
        job.lose_progress()
        if work.uses is None or self.stocks[work.uses].cancel(job):
            self.crews[work.crew].withdraw(job, event)
        self.close(job)
