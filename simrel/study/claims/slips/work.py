"""Counts the search's work, so that it ends at the same place on every machine."""

#: Work is counted in units of about a microsecond. These are the most for one stage of one
#: measure's search, and for a whole command.
_STAGE, _COMMAND = 4_000_000, 20_000_000


class Work:
    def __init__(self) -> None:
        self._spent, self._limit = 0.0, float(_STAGE)
        #: Whether something has been left untried since this was last cleared.
        self.is_cut_short = False

    def start_stage(self) -> None:
        self._limit = min(self._spent + _STAGE, _COMMAND)

    def spend(self, amount: float) -> None:
        self._spent += amount

    def allows_more(self) -> bool:
        """Tells whether there is work left, and notes it if there is none."""
        self.is_cut_short |= self._spent >= self._limit
        return self._spent < self._limit
