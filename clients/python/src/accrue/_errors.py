class AccrueError(Exception):
    """A call has failed. The message gives the cause and the remedy."""


class RejectedError(AccrueError):
    """Accrue has refused an event, or has discarded a round."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class NoAnswerError(AccrueError):
    """The monitor, the broker or a job has not answered in time."""


class AccrueWarning(UserWarning):
    """Advice from the learn job, a row that it has rejected, or a version that the gate holds."""
