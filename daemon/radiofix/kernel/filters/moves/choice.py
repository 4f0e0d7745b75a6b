"""From the name of a move to the addresses that a step calls."""

from typing import Any, cast

import numba
import numpy as np
from numpy.typing import NDArray

from radiofix.kernel.filters.moves.ant_colony import ant_colony
from radiofix.kernel.filters.moves.auxiliary import auxiliary
from radiofix.kernel.filters.moves.genetic import genetic
from radiofix.kernel.filters.moves.gradient import add_gradient_particles
from radiofix.kernel.filters.moves.hooks import EXTEND, RENEW, UPDATE, Hook
from radiofix.kernel.filters.moves.mcmc import resample_move, update_keeping_parents
from radiofix.kernel.filters.moves.mean_shift import mean_shift
from radiofix.kernel.filters.moves.merge_split import merge_split
from radiofix.kernel.filters.moves.regularize import regularize
from radiofix.kernel.filters.moves.roughen import roughen
from radiofix.kernel.filters.moves.swarm import swarm
from radiofix.kernel.filters.moves.temper import temper
from radiofix.kernel.records import Track, Work, World, dtype_of

MOVES: dict[str, dict[int, Hook]] = {
    "none": {},
    "roughen": {RENEW: roughen},
    "regularize": {RENEW: regularize},
    "mcmc": {UPDATE: update_keeping_parents, RENEW: resample_move},
    "temper": {UPDATE: temper, RENEW: resample_move},
    "auxiliary": {UPDATE: auxiliary},
    "mean-shift": {RENEW: mean_shift},
    "genetic": {RENEW: genetic},
    "swarm": {UPDATE: swarm},
    "ant-colony": {UPDATE: ant_colony},
    "merge-split": {UPDATE: merge_split},
}


def hooks_of(move: str, gradient: bool, world: World, work: Work) -> NDArray[np.uint64]:
    """Compile a move, or load it, for arguments like these. A hook that it does not use is 0."""
    addresses = np.zeros(EXTEND + 1, np.uint64)
    chosen = MOVES[move] | ({EXTEND: add_gradient_particles} if gradient else {})
    for place, hook in chosen.items():
        examples = world, work, np.zeros(1, dtype_of(Track))[0], work.clouds[0], 0, 0.0
        signature, dispatcher = tuple(map(numba.typeof, examples)), cast("Any", hook)
        dispatcher.compile(signature)
        result = dispatcher.overloads[signature]
        addresses[place] = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return addresses
