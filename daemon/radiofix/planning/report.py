"""A plan in words, and as tables to paste."""

import math
from collections.abc import Iterator

import msgspec
import numpy as np

from radiofix.config.keys.site import Sensor
from radiofix.config.write import to_toml
from radiofix.planning.mesh import CONNECTED
from radiofix.planning.proposal import Plan
from radiofix.site.coverage import Coverage
from radiofix.site.layout import site_layout


def tables(plan: Plan) -> str:
    usual = msgspec.structs.asdict(Sensor())
    sensors = {
        name: {key: value for key, value in msgspec.structs.asdict(sensor).items() if value != usual[key]}
        for name, sensor in plan.sensors.items()
    }
    # The blank line lets it be appended to a file whose last line has no end.
    return "\n" + to_toml({"sensors": sensors}) if sensors else ""


def summary(plan: Plan) -> Iterator[str]:
    if plan.sensors:
        kind = f"be like {plan.like}" if plan.like else "measure signal strength"
        yield f"New sensors are taken to {kind}."
    stages = [stage for stage in (plan.before if plan.sensors else None, plan.after) if stage]
    change = ", before -> after" * (len(stages) > 1)
    yield f"Least possible error{change}:"
    for level, floor in enumerate(site_layout(plan.after.config).floors or ["site"]):
        median, most = (
            " -> ".join(_error(stage.floors[level], share) for stage in stages) for share in (0.5, 0.9)
        )
        yield f"  {floor:12} median {median}; 90th percentile {most}"
    if mesh := plan.after.mesh:
        yield f"Probability of reaching the gateway{change}:"
        for name in mesh.reach:
            known = [each.mesh.reach[name] for each in stages if each.mesh and name in each.mesh.reach]
            yield f"  {name:12} {' -> '.join(map(_percent, known))}"
        for relay, others in mesh.relays.items():
            yield f"The loss of {relay} cuts off {', '.join(others)}."
        if not mesh.relays:
            yield "No relay's loss cuts off another sensor."
        if weak := [name for name, share in mesh.reach.items() if share < CONNECTED]:
            yield (
                f"warning: the mesh does not hold: the probability is below {CONNECTED:.0%} for "
                f"{', '.join(weak)}; add more sensors, or move the gateway"
            )


def _percent(probability: float) -> str:
    """Rounded down, so that a sensor just short of connected does not look it."""
    return f"{math.floor(100 * probability)}%"


def _error(floor: Coverage, share: float) -> str:
    error = np.nanquantile(floor.error, share, method="higher")
    return f"{float(f'{error:.2g}'):g} m" if math.isfinite(error) else "no position"
