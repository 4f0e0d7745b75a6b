"""A density as a product of small terms, and the blocks of its state that can change at the same time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Indices = NDArray[np.intp]
States = NDArray[np.float32]
"""One row for each variable, and one column for each chain or sample."""


class Factor(NamedTuple):
    """Terms of one form. `log_density` takes the variables and then the data, with a row for each term."""

    log_density: Callable[..., States]
    variables: tuple[Indices, ...]
    """For each argument, its row of the state in each term; or one row that all the terms share."""
    data: tuple[States, ...]

    @property
    def size(self) -> int:
        return max(map(len, self.variables))

    def terms(self, states: States) -> States:
        return self.log_density(*(states.take(rows, axis=0) for rows in self.variables), *self.data)

    def only(self, terms: Indices) -> "Factor":
        variables = tuple(rows if len(rows) == 1 else rows[terms] for rows in self.variables)
        return Factor(self.log_density, variables, tuple(column[terms] for column in self.data))


class Touched(NamedTuple):
    """The terms of one factor that a batch changes."""

    factor: int
    terms: Indices
    part: Factor
    block: Indices  # of each term
    sums: "csr_array[np.float32]"  # (blocks, terms)


class Batch(NamedTuple):
    """Blocks that share no term, so that each is accepted or refused by itself."""

    members: Indices  # their numbers among all the blocks
    rows: Indices
    block: Indices  # of each row, as an index into `members`
    touched: list[Touched]


def factor(
    log_density: Callable[..., States],
    variables: Sequence[Indices | int],
    *data: NDArray[np.floating] | NDArray[np.integer],
) -> Factor:
    columns = tuple(column.astype(np.float32)[:, None] for column in data)
    return Factor(log_density, tuple(np.atleast_1d(rows) for rows in variables), columns)


def log_total(factors: Sequence[Factor], states: States) -> NDArray[np.float64]:
    return np.asarray(sum(each.terms(states).sum(axis=0, dtype=np.float64) for each in factors))


def batches(factors: Sequence[Factor], blocks: Sequence[Indices], size: int) -> Iterator[Batch]:
    """Deal the blocks, each some of the state's `size` rows, into few batches by greedy colouring."""
    if not blocks:
        return
    owners = np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
    membership = _marks(np.concatenate(blocks), owners, (size, len(blocks)))
    reaches = [csr_array((_uses(each, size) @ membership).T) for each in factors]
    clashes = csr_array(sum((reach @ reach.T for reach in reaches[1:]), reaches[0] @ reaches[0].T))
    colours = np.full(len(blocks), -1)
    for block, rivals in enumerate(np.split(clashes.indices, clashes.indptr[1:-1])):
        taken = set(colours[rivals].tolist())
        colours[block] = next(colour for colour in count() if colour not in taken)
    for colour in range(colours.max() + 1):
        members, touched = np.flatnonzero(colours == colour), []
        for number, reach in enumerate(reaches):
            owner, terms = np.array(reach[members].nonzero(), np.intp)
            if len(terms):
                sums = _marks(owner, np.arange(len(terms)), (len(members), len(terms)))
                touched.append(Touched(number, terms, factors[number].only(terms), owner, sums))
        rows = [blocks[member] for member in members.tolist()]
        yield Batch(
            members, np.concatenate(rows), np.repeat(np.arange(len(rows)), list(map(len, rows))), touched
        )


def _uses(of: Factor, size: int) -> "csr_array[np.float32]":
    rows = np.concatenate([np.broadcast_to(each, of.size) for each in of.variables])
    return _marks(np.tile(np.arange(of.size), len(of.variables)), rows, (of.size, size))


def _marks(rows: Indices, columns: Indices, shape: tuple[int, int]) -> "csr_array[np.float32]":
    return csr_array((np.ones(len(rows), np.float32), (rows, columns)), shape=shape)
