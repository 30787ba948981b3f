"""All that a user can ask of a stored state. Each release records these beside its files."""

import numpy as np

import vmgcore as vmg


def of_state(state):
    first, last = vmg.modes(state.modes)[0], vmg.modes(state.modes)[-1]
    operators = [first, first.dag() * first, first.dag() * last, first * last, last.dag() ** 2 * last**2, vmg.parity()]
    site = state.ptrace(0)
    values = {
        "means": vmg.expect(operators, state),
        "errors": vmg.expect_error(operators, state),
        "error": state.error,
        "density": state.density(),
        "purity": vmg.purity(state),
        "overlap": state.overlap(vmg.coherent(0.2, modes=state.modes)),
        "wigner": vmg.wigner(state, [-0.5, 0.3], mode=state.modes - 1),
        "covariance": vmg.covariance(state, [0, state.modes - 1]),
        "variance": vmg.variance(first + last.dag() + last + first.dag(), state),
        "site": vmg.to_qobj(site, 3).full(),
    }
    return {name: np.ravel(np.asarray(value, complex)).view(float).tolist() for name, value in values.items()}


def of_result(result):
    curves = {"times": result.times, "expect": result.expect, "curve errors": result.errors}
    listed = {name: np.ravel(np.asarray(value, complex)).view(float).tolist() for name, value in curves.items()}
    return listed | of_state(result.final_state)
