"""The truth for the engine's tests: the same models written with QuTiP's matrices."""

import numpy as np
import qutip

import vmgcore as vmg

TIGHT = {"atol": 1e-11, "rtol": 1e-9, "nsteps": 10**6}


def ladders(*levels):
    return [qutip.tensor([qutip.destroy(n) if k == j else qutip.qeye(n) for k, n in enumerate(levels)])
            for j in range(len(levels))]  # fmt: skip


def total_parity(*levels):
    return qutip.tensor([qutip.qdiags((-1.0) ** np.arange(n), 0) for n in levels])


def coherent_ket(alphas, levels):
    return qutip.tensor([qutip.coherent(n, x, method="analytic") for x, n in zip(alphas, levels, strict=True)]).unit()


def matrix(polynomial, *levels):
    """Normal order loses nothing at the cutoff, so these are the operator's exact elements."""
    a, result = ladders(*levels), 0 * qutip.qeye(list(levels))
    for monomial, coefficient in polynomial.terms.items():
        factor = qutip.qeye(list(levels))
        for mode, i, j in monomial:
            factor = factor * a[mode].dag() ** i * a[mode] ** j
        result += coefficient * factor
    return result


def random_polynomial(rng, modes, degree, terms):
    """A function of the ladder operators, in no particular order, for either library to evaluate."""
    words = [rng.integers(2 * modes, size=degree if k == 0 else rng.integers(degree + 1)) for k in range(terms)]
    coefficients = rng.normal(size=terms) + 1j * rng.normal(size=terms)

    def build(a):
        letters, result = [*a, *(x.dag() for x in a)], 0 * a[0]
        for word, coefficient in zip(words, coefficients, strict=True):
            product = a[0] ** 0
            for letter in word:
                product = product * letters[letter]
            result = result + complex(coefficient) * product
        return result

    return build


def paper_lattice(shape, G):
    return vmg.models.bose_hubbard(shape, delta=-20, U=40, J=20, G=G, gamma=1, eta=1)


def driven_kerr(a, drive=0.7):
    """H and c_ops of the one-mode model that many tests share, and with it one compiled program."""
    return 0.3 * a.dag() ** 2 * a**2 - 0.4 * a.dag() * a + drive * (a + a.dag()), [a]
