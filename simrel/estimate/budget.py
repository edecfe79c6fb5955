"""How long a run may go on."""

import time


class Budget:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._deadline = time.monotonic() + seconds
        self.interrupted = False

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else max(self._deadline - time.monotonic(), 0.0)

    def spent(self) -> bool:
        return self.seconds_left == 0

    def share(self, fraction: float) -> "Budget":
        return Budget(self.seconds_left * fraction)
