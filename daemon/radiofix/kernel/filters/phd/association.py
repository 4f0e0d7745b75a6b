"""The association measure: how much mass each path passes to each of its continuations."""

from radiofix.kernel.compilation.decorators import compiled, internal
from radiofix.kernel.filters.phd.paths import MISSED, Doubles
from radiofix.kernel.records import Records

_ROUNDS = 12


@compiled
def associate(paths: Records, bearings: Records, fits: Doubles, masses: Doubles, totals: Doubles) -> None:
    """Equation 1.6: α(y, z) = α(y)·p_y(l(·, z)) / (clutter at z + the same summed over all paths).

    That holds for a Poisson number of targets on each path, so one missed bearing would take nine
    tenths of a certain target. A path that has become a track is known to hold one target at most, and
    its claim on a bearing is divided by what else it could be doing. The claims are settled by belief
    propagation (Williams and Lau). Without tracks, or as their masses go to 0, this is 1.6 itself.

    `totals` is left with each bearing's denominator.
    """
    columns = len(bearings) + 1
    for column in range(1, columns):
        totals[column] = bearings[column - 1].clutter
    for row in range(len(paths)):
        for column in range(columns):
            masses[row, column] = paths[row].mass * fits[row, column]
            totals[column] += masses[row, column]
    for _ in range(_ROUNDS):
        for row in range(len(paths)):
            if paths[row].label:
                _claim(paths[row].mass, bearings, fits[row], masses[row], totals)
    for row in range(len(paths)):
        mass, claims = paths[row].mass, masses[row]
        if paths[row].label:
            scale = mass / _options(mass, bearings, fits[row], claims, totals)
            claims[MISSED] = scale * fits[row, MISSED]
            for column in range(1, columns):
                claims[column] = scale * fits[row, column] / _rivals(bearings, claims, totals, column)
        else:
            for column in range(1, columns):
                claims[column] /= totals[column]


@internal
def _rivals(bearings: Records, claims: Doubles, totals: Doubles, column: int) -> float:
    """All other explanations of a bearing."""
    return float(max(totals[column] - claims[column], bearings[column - 1].clutter))


@internal
def _options(mass: float, bearings: Records, fits: Doubles, claims: Doubles, totals: Doubles) -> float:
    """The summed odds of a track being absent, missed, or behind one of the bearings."""
    odds = 1 - mass + mass * fits[MISSED]
    for column in range(1, len(bearings) + 1):
        odds += mass * fits[column] / _rivals(bearings, claims, totals, column)
    return float(odds)


@internal
def _claim(mass: float, bearings: Records, fits: Doubles, claims: Doubles, totals: Doubles) -> None:
    odds = _options(mass, bearings, fits, claims, totals)
    for column in range(1, len(bearings) + 1):
        rivals, own = _rivals(bearings, claims, totals, column), mass * fits[column]
        claims[column] = own / (odds - own / rivals)
        totals[column] = rivals + claims[column]
