"""`radiofix demo`."""

import math
from enum import StrEnum, auto
from typing import Annotated

import typer

from radiofix.cli.shared.options import SetOption, fail


class ScenarioName(StrEnum):
    """The keys of `simulation.scenarios.SCENARIOS`, which is too slow to import for `--help`."""

    WORKSHOP = auto()
    HOUSE = auto()
    ANONYMOUS = auto()
    HUNT = auto()


def demo(
    scenario: Annotated[ScenarioName, typer.Option(help="The site to simulate.")] = ScenarioName.WORKSHOP,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after tracking for this long.")
    ] = None,
    cluster: Annotated[
        bool, typer.Option("--cluster", help="Run three NATS servers and three workers, and kill a worker.")
    ] = False,
    overrides: SetOption = None,
) -> None:
    """Track simulated tags; needs no hardware or file.

    Simulated sensors publish to the embedded broker, and the real daemon tracks their tags. The terminal
    and the live map show its estimates beside the truth. Ctrl-C ends it.
    """
    if duration is not None and not duration > 0:
        fail("--duration must be a number of seconds above 0")
    import uvloop

    from radiofix.cli.commands.demo.run import run_demo
    from radiofix.simulation.scenarios import SCENARIOS

    uvloop.run(run_demo(SCENARIOS[scenario](), overrides or [], duration or math.inf, cluster=cluster))
