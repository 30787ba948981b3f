"""The parts of a time step, against closed forms."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vmgcore as vmg
from vmgcore._engine.core.split import Split
from vmgcore._engine.core.tableaus import bogacki_shampine, for_rotation, krogstad
from vmgcore._engine.settings import Settings
from vmgcore._engine.setup import set_up
from vmgcore._model.arguments import equation


@given(st.integers(0, 2**32 - 1))
def test_split_arithmetic_is_complex_arithmetic(seed):
    x, y = np.random.default_rng(seed).normal(size=(2, 3, 3, 2)) @ [1, 1j]
    left, right = Split.of(x), Split.of(y)
    value = (left * right.conj() + y.real * left.times_i()) @ right
    np.testing.assert_allclose(value.joined(), (x * y.conj() + 1j * y.real * x) @ y, atol=1e-12)


@pytest.mark.parametrize(("method", "order"), [(bogacki_shampine, 3), (krogstad, 4)])
def test_a_step_has_its_order_on_a_rotating_kerr_amplitude(method, order):
    """α̇ = −3iα − i|α|²α turns at the frequency 3 + |α|²."""

    def error(h):
        tableau = jax.tree.map(np.asarray, method(np.array([-3j * h])))
        forces = np.zeros(len(tableau.nodes), complex)
        for k in range(order + 1):
            move = h * tableau.stages[k, :, 0] @ forces
            forces[k] = -1j * (3 + abs(1 + move) ** 2) * (1 + move) + 3j * move - (k > 0) * forces[0]
        return abs(1 + move - np.exp(-4j * h))

    assert np.log2(error(0.02) / error(0.01)) == pytest.approx(order + 1, abs=0.1)


def test_krogstads_method_waits_for_steps_of_half_a_period():
    assert [for_rotation(np.array([0, 1j * angle])).order for angle in (3, 3.3)] == [3, 4]


def test_the_rotation_moves_a_centre_as_a_linear_lattice_with_a_flux_does():
    a = vmg.modes(25)
    hops = sum(4j * a[j].dag() * a[j - 1] for j in range(25))
    H = hops + hops.dag() + sum(0.1 * j * x.dag() * x for j, x in enumerate(a))
    rng = np.random.default_rng(0)
    start = vmg.tensor(*(vmg.coherent(alpha) for alpha in rng.normal(size=(25, 2)) @ [1, 1j]))
    setup = set_up(equation(H, [a[0]]), start.representation, Settings(ansatz="squeezed"))
    rotation = setup.rotation
    turned = rotation.from_modes(np.exp(0.3 * rotation.rates) * rotation.to_modes(setup.encode(start.representation)))
    truth = vmg.mesolve(H, start, [0, 0.3]).final_state
    np.testing.assert_allclose(
        vmg.expect(list(a), vmg.State.of(setup.state(np.asarray(turned)))), vmg.expect(list(a), truth), atol=1e-9
    )
