"""Which of the new timers of a state end first, and how long that takes."""
