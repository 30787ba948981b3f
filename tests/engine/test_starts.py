"""Every start, and every way to look at a state, against QuTiP."""

import numpy as np
import pytest
import qutip

import vmgcore as vmg
from tests.engine.fock_space import coherent_ket, ladders, total_parity

N = 60


def ket(alpha):
    return coherent_ket([alpha], [N])


def squeezed_ket(z, alpha, levels=N):
    return qutip.displace(levels, alpha) * qutip.squeeze(levels, z) * qutip.basis(levels, 0)


STARTS = {
    "vacuum": (vmg.vacuum(), ket(0).proj()),
    "coherent": (vmg.coherent(1 - 0.5j), ket(1 - 0.5j).proj()),
    "squeezed": (vmg.squeezed(0.3 + 0.2j, alpha=0.5j), squeezed_ket(0.3 + 0.2j, 0.5j).proj()),
    "thermal": (vmg.thermal(0.8), qutip.thermal_dm(N, 0.8)),
    "even cat": (vmg.cat(1.5 + 1j), (ket(1.5 + 1j) + ket(-1.5 - 1j)).unit().proj()),
    "odd cat": (vmg.cat(0.4j, parity=-1), (ket(0.4j) - ket(-0.4j)).unit().proj()),
    "gaussian": (
        vmg.gaussian([[np.sqrt(2), 0]], [np.diag(np.exp([-0.6, 0.6])) / 2]),
        squeezed_ket(0.3, 1).proj(),
    ),
    "mixture": (
        vmg.mixture([vmg.coherent(1j), vmg.thermal(0.5)], [0.25, 0.75]),
        0.25 * ket(1j).proj() + 0.75 * qutip.thermal_dm(N, 0.5),
    ),
    "sum": ((vmg.coherent(1) + vmg.coherent(-1)) / 2, (ket(1).proj() + ket(-1).proj()) / 2),
}


@pytest.mark.parametrize("name", STARTS)
def test_start_has_qutips_matrix_moments_wigner_function_and_purity(name):
    (state, rho), x, y = STARTS[name], np.linspace(-3, 3, 9), np.linspace(-2, 3, 6)

    def moments(a):
        return [a, a.dag() * a, a**2, a * a.dag() ** 3 * a**2]

    np.testing.assert_allclose(vmg.to_qobj(state, N).full(), rho.full(), atol=1e-9)
    np.testing.assert_allclose(
        vmg.expect(moments(*vmg.modes(1)), state), qutip.expect(moments(*ladders(N)), rho), atol=1e-9
    )
    np.testing.assert_allclose(vmg.wigner(state, x, y), qutip.wigner(rho, x, y), atol=1e-9)
    assert vmg.expect(vmg.parity(), state) == pytest.approx(qutip.expect(total_parity(N), rho), abs=1e-9)
    assert vmg.purity(state) == pytest.approx(rho.purity(), abs=1e-9)


@pytest.mark.parametrize("mode", [0, 1, 2])
def test_reduced_wigner_function_of_an_entangled_cat_beside_a_thermal_mode(mode):
    state, alphas, x = vmg.tensor(vmg.cat([0.7, 0.4j]), vmg.thermal(0.1)), np.array([0.7, 0.4j]), np.linspace(-2, 2, 7)
    cat = (coherent_ket(alphas, [18, 15]) + coherent_ket(-alphas, [18, 15])).unit()
    reduced = [cat.ptrace(0), cat.ptrace(1), qutip.thermal_dm(20, 0.1)][mode]
    np.testing.assert_allclose(vmg.wigner(state, x, x, mode=mode), qutip.wigner(reduced, x, x), atol=1e-9)


def test_fock_matrix_of_several_modes_has_qutips_order_and_is_not_renormalised():
    rho = vmg.to_qobj(vmg.tensor(vmg.coherent(1j), vmg.thermal(0.5)), [4, 3])
    truth = qutip.tensor(qutip.coherent_dm(4, 1j, method="analytic"), qutip.thermal_dm(3, 0.5, method="analytic"))
    assert rho.dims == [[4, 3], [4, 3]]
    np.testing.assert_allclose(rho.full(), truth.full(), atol=1e-12)


def test_a_cat_of_a_hundred_bosons_keeps_its_fringes():
    assert vmg.wigner(vmg.cat(10, parity=-1), [0], [0])[0, 0] == pytest.approx(-1 / np.pi)
    assert vmg.purity(vmg.cat(10)) == pytest.approx(1)


def test_expectation_is_real_for_hermitian_operators_and_takes_lists_of_states():
    (a,) = vmg.modes(1)
    assert isinstance(vmg.expect(a.dag() * a, vmg.coherent(1j)), float)
    assert isinstance(vmg.expect(a, vmg.coherent(1)), complex)
    np.testing.assert_allclose(vmg.expect(a, [vmg.coherent(1), vmg.coherent(2j)]), [1, 2j])
