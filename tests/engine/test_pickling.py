"""Whatever the library returns can be pickled, so a pool of processes can return it."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import vmgcore as vmg
from tests.engine.fock_space import driven_kerr

pytestmark = pytest.mark.filterwarnings("ignore::vmgcore.AccuracyWarning")
(a,) = vmg.modes(1)
n, (H, C_OPS) = a.dag() * a, driven_kerr(a)
BRIGHT = 0.001 * a.dag() ** 2 * a**2 + 3 * (a + a.dag())
CALLS = {
    "number states": lambda: vmg.mesolve(H, vmg.vacuum(), [0, 1], C_OPS, {"n": n}),
    "an expansion": lambda: vmg.mesolve(BRIGHT, vmg.vacuum(), [0, 1], C_OPS, n, options={"basis": "expansion"}),
    "moving Gaussians": lambda: vmg.mesolve(H, vmg.vacuum(), [0, 0.1], C_OPS, n, gaussians=9),
    "a periodic state": lambda: vmg.periodic_state([H, [n, np.cos]], [0, 2 * np.pi], C_OPS, n),
    "a steady state": lambda: vmg.steadystate(H, C_OPS),
    "a rate": lambda: vmg.gap(H, C_OPS, e_ops=n),
    "a spectrum": lambda: vmg.spectrum(H, [0, 1], C_OPS, a.dag(), a),
    "a variance": lambda: vmg.variance(n, vmg.steadystate(H, C_OPS)),
    "a complex variance": lambda: vmg.variance(a, vmg.steadystate(H, C_OPS)),
    "a covariance": lambda: vmg.covariance(vmg.steadystate(H, C_OPS)),
    "its diagonal": lambda: vmg.covariance(vmg.steadystate(H, C_OPS)).diagonal(),
}


def contents(item):
    """Looking at a state fills its caches, which must pickle too."""
    if isinstance(item, vmg.Result):
        return [item.expect, item.errors, item.stats, *map(contents, item.states)]
    if isinstance(item, vmg.State):
        return [vmg.expect([n, a], item), vmg.expect_error(n, item), item.density(), item.error, item.stats]
    return [np.asarray(item), vars(item)] if hasattr(item, "error") else [np.asarray(item)]


@pytest.mark.parametrize("name", CALLS)
def test_a_copy_has_the_values_and_the_errors(name):
    item = CALLS[name]()
    expected = contents(item)
    np.testing.assert_equal(contents(pickle.loads(pickle.dumps(item))), expected)


def test_a_pool_returns_a_result_and_a_stall_with_what_it_had_reached():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = pool.submit(vmg.mesolve, H, vmg.vacuum(), [0, 1], C_OPS, {"n": n}).result()
        stall = pool.submit(vmg.mesolve, 0 * a, vmg.vacuum(), [0, 1, 1e4], [a.dag()], n).exception()
    assert result.expect[0] == pytest.approx(CALLS["number states"]().expect[0])
    assert isinstance(stall, vmg.StalledError) and stall.result.expect[0] == pytest.approx([0, np.e - 1])
