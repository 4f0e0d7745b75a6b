"""What the map needs from the daemon."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeVar

from radiofix.config import Config
from radiofix.tracking.estimate import Estimate
from radiofix.tracking.tracker import Tracker
from radiofix_drivers.transports.files import TruthPoint

T = TypeVar("T")


class Source(Protocol):
    """Used from the event loop, and only while a request is being answered."""

    @property
    def config(self) -> Config:
        """The one in force. A reload replaces the object."""

    @property
    def latest(self) -> Mapping[str, Estimate]:
        """The last estimate of each target that is not away, by id."""

    @property
    def truth(self) -> Sequence[TruthPoint]:
        """Where simulated targets really are."""

    def warnings(self) -> Mapping[str, Sequence[str]]:
        """Calibration's doubts, by sensor."""

    def problems(self) -> Sequence[str]:
        """What /healthz reports. It holds no secret."""

    def drops(self) -> Mapping[str, int]:
        """How much input has been dropped since the start, by reason."""

    async def call(self, function: Callable[[Tracker], T]) -> T:
        """Run a function on the tracker's thread, between two steps. It waits until there is a tracker."""
