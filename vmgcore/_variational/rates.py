"""Decay rates, from the eigenvalues of 𝓛 on frozen Gaussians."""

from collections.abc import Hashable

import numpy as np
import scipy.linalg as la

from .._problem.method import Attempt, Attempts, Eigenvalues, Evidence
from .._problem.problem import Decay
from .._state.observables import mean
from . import defaults, momentum_bias
from .frozen import Frozen, freeze
from .relaxation import sample_relaxation, sampling_duration
from .setup import set_up_for


def decay_rates(problem: Decay) -> Attempts:
    setup, is_odd = set_up_for(problem, problem.origin.representation), problem.sector == "odd"
    if is_odd and not setup.ansatz.group.mirror:
        raise ValueError('sector="odd" needs the symmetry a → −a on all modes, and options["symmetry"] must keep it.')
    count = defaults.basis_ladder(setup, problem.gaussians)[0]
    yield defaults.forecast(setup, count, 2 * sampling_duration(setup))
    start, samples, _ = sample_relaxation(setup, count, problem.seed)
    even = freeze(setup, samples)
    frozen = freeze(setup, samples, sector=-1) if is_odd else even

    def generator(basis: Frozen) -> np.ndarray:
        return basis.generator if is_odd else basis.trace_keeping_generator

    if problem.observables:
        values, vectors = la.eig(generator(frozen))
        shares = vectors * la.solve(vectors, even.project(start))  # each mode, with its share of the vacuum
    else:
        values = la.eigvals(generator(frozen))

    def amplitudes(k: int) -> dict[Hashable, complex]:
        parts = [even.state(part) for part in (shares[:, k].real, shares[:, k].imag)] if problem.observables else []
        return {name: mean(each, parts[0]) + 1j * mean(each, parts[1]) for name, each in problem.observables.items()}

    null = even.null_vectors()
    bias = momentum_bias.of_rates(setup.equation, even.state(null.enforced))
    yield Attempt(
        f"{count * setup.pairing} Gaussians",
        Eigenvalues.of(values, not is_odd, amplitudes=amplitudes),
        [Eigenvalues(la.eigvals(generator(half))) for half in frozen.halves()],
        Evidence(leak=null.leak.real / setup.equation.damping_rate, bias=bias),
        {"ansatz": setup.name, "gaussians": count * setup.pairing, "bias": bias},
    )
