"""A controlled Markov chain: one transition matrix for each choice, dense or sparse."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ddcm_lite._types import Floats, Ints
from ddcm_lite.errors import ConvergenceError
from ddcm_lite.numerics.krylov import discounted_sums, factorises_well, krylov
from ddcm_lite.numerics.sampling import RowSampler


class Transitions:
    """The matrices ``F[j]``, with today's state in the rows and tomorrow's in the columns.

    Solvers and estimators need only two things of them, ``expect`` and ``present_value``.
    A subclass that does those faster, as ``Renewal`` does, speeds up every method in the book.
    After a choice that ends the problem, the row is all zeros.
    """

    def __init__(self, matrices: Floats | tuple[sparse.csr_array, ...]) -> None:
        self.matrices = matrices

    def __len__(self) -> int:
        return len(self.matrices)

    def __getitem__(self, index: Any) -> Any:
        return self.matrices[index]

    def expect(self, value: Floats) -> Floats:
        """Tomorrow's expected ``value`` (S, ...) given today's state and choice: (S, J, ...)."""
        return np.stack(self.by_choice(value), axis=1)

    def by_choice(self, value: Floats) -> list[Floats]:
        """The same, as an array (S, ...) for each choice."""
        return [matrix @ value for matrix in self.matrices]

    def under(self, ccp: Floats) -> Floats | sparse.csr_array:
        """The (S, S) transition matrix of an agent who chooses by ``ccp``: F_P in (2.7)."""
        if isinstance(self.matrices, np.ndarray):
            return np.einsum("sj,jst->st", ccp, self.matrices)
        return sum(sparse.diags_array(ccp[:, j]) @ self[j] for j in range(len(self)))

    def present_value(self, ccp: Floats, beta: float, flow: Floats, rtol: float = 1e-10) -> Floats:
        """The discounted sum of each column of ``flow`` (S, K) for ever, when choosing by ``ccp``.

        This solves ``(I - beta F) V = flow``, with ``F = under(ccp)``. A large system is solved
        iteratively, to the relative residual ``rtol``.
        """
        if not self.factorises:
            weights = np.ascontiguousarray(ccp.T)

            def ahead(value: Floats) -> Any:
                return sum(map(np.multiply, weights, self.by_choice(value)))

            if (sums := discounted_sums(ahead, beta, flow, rtol)) is not None:
                return sums
            _require_room_to_factorise(len(ccp))
            self.factorises = True  # a long chain of states, on which LU does well
        chain = self.under(ccp)
        if isinstance(chain, np.ndarray):
            return np.linalg.solve(np.eye(len(ccp)) - beta * chain, flow)
        from scipy.sparse.linalg import splu  # slow to import, and dense models never need it

        return splu((sparse.eye_array(len(ccp)) - beta * chain).tocsc()).solve(flow)

    @cached_property
    def factorises(self) -> bool:
        """Whether LU is the quicker way to a present value."""
        return isinstance(self.matrices, np.ndarray) or all(map(factorises_well, self.matrices))

    def chances(self, state: Ints, choice: Ints, following: Ints) -> Floats:
        """The chance of each of some moves."""
        chances = np.empty(len(state))
        for j, matrix in enumerate(self.matrices):
            if (made := choice == j).any():
                chances[made] = matrix[state[made], following[made]]
        return chances

    def draw(self, state: Ints, choice: Ints, rng: np.random.Generator) -> Ints:
        """Each unit's next state, or -1 if its choice ends the problem."""
        return self._sampler.draw(choice * self[0].shape[0] + state, rng)

    @cached_property
    def _sampler(self) -> RowSampler:
        return RowSampler(sparse.vstack([sparse.csr_array(matrix) for matrix in self.matrices]))


# With a horizon, the transitions may be a list that has those of each period but the last.
ByPeriod = Transitions | list[Transitions]


def in_period(transitions: ByPeriod, t: int) -> Transitions:
    """The transitions from period ``t`` to the next."""
    return transitions[t] if isinstance(transitions, list) else transitions


def expect_in_each_period(transitions: ByPeriod, tomorrow: Floats) -> Floats:
    """Given tomorrow's value in each period, (T, S), its expectation by choice: (T, S, J)."""
    if isinstance(transitions, list):
        return np.array([transitions[t].expect(value) for t, value in enumerate(tomorrow)])
    return np.moveaxis(transitions.expect(tomorrow.T), -1, 0)  # one product serves every period


def _require_room_to_factorise(n_states: int) -> None:
    if n_states > 100_000:
        raise ConvergenceError(
            f"The iterative solver stalled on {n_states:,} states, which mix very slowly. Use a "
            'coarser grid for the longest variable, a lower beta, or solver="contraction".'
        )


def stationary_distribution(
    chain: Floats | sparse.csr_array, words: Callable[[int], str] = str
) -> Floats:
    """The one distribution ``pi`` with ``pi @ chain = pi``. An error names states by ``words``."""
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    chain = sparse.csr_array(chain)
    # 1. It is unique if just one class of states is never left.
    origin, destination = chain.nonzero()
    n_classes, label = connected_components(chain > 0, connection="strong")
    leaky = label[origin[label[origin] != label[destination]]]
    closed = np.setdiff1d(np.arange(n_classes), leaky)
    if len(closed) > 1:
        one, other = map(words, sorted(int(np.argmax(label == c)) for c in closed[:2]))
        raise ValueError(
            f"There is no single stationary distribution: states {one} and {other} are never "
            "left for one another, so the long run depends on the start. "
            "Simulate from the initial_state that you care about instead."
        )
    # 2. The equations pi (I - F) = 0 leave the sum open, so add sum(pi) = 1 to them.
    n = chain.shape[0]
    pi = None
    if not factorises_well(chain):
        pi = krylov(lambda x: x - x @ chain + x.mean(), np.full(n, 1 / n), rtol=1e-11)
        if pi is None:
            _require_room_to_factorise(n)
    if pi is None:
        system = sparse.hstack([np.ones((n, 1)), (sparse.eye_array(n) - chain).tocsc()[:, 1:]])
        pi = splu(system.tocsc()).solve(np.eye(1, n)[0], trans="T")
    pi = np.maximum(pi, 0.0)
    return pi / pi.sum()
