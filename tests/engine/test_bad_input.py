"""Bad input gets a quick error that names the argument, what was expected and what came."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
import qutip

import vmgcore as vmg
from vmgcore.models import bose_hubbard

ROOT = Path(__file__).parents[2]
(a,), (b, c) = vmg.modes(1), vmg.modes(2)
n, x, kerr, V, T = a.dag() * a, a + a.dag(), a.dag() ** 2 * a**2, vmg.vacuum(), [0, 1]
Q = qutip.destroy(3)
dimer = b.dag() ** 2 * b**2 + b.dag() * c + c.dag() * b


def large_lattice(**settings):
    return vmg.mesolve(bose_hubbard((16, 16), U=1), vmg.vacuum(256), T, **settings)


def cases(error, table):
    return [pytest.param(error, call, message, id=name) for name, (call, message) in table.items()]


# fmt: off
REFUSALS = cases(ValueError, {
    "not Hermitian": (lambda: vmg.mesolve((1 + 1j) * (a**2 + a.dag() ** 2), V, T), r"H is not Hermitian.*1\+1j.*1-1j"),
    "drive not Hermitian": (lambda: vmg.mesolve([n, [x, lambda t: 1j * t]], V, T), "H is not Hermitian at t = "),
    "steady H not Hermitian": (lambda: vmg.steadystate(a, [a]), "H is not Hermitian"),
    "negative rate": (lambda: bose_hubbard((3,), gamma=-1), "gamma must not be negative.*-1"),
    "root of a negative rate": (lambda: vmg.mesolve(n, V, T, [a, np.nan * a]), r"c_ops\[1\].*NaN.*negative rate"),
    "NaN in H": (lambda: vmg.mesolve(np.nan * n, V, T), "H must be finite.*NaN"),
    "NaN in a model": (lambda: bose_hubbard((3,), U=np.nan), "U must be finite.*nan"),
    "NaN in a start": (lambda: vmg.coherent(np.nan), "alpha must be finite.*nan"),
    "NaN in times": (lambda: vmg.mesolve(n, V, [0, np.nan]), "tlist must be finite"),
    "NaN in a coefficient": (lambda: vmg.mesolve([n, [x, lambda t: np.nan]], V, T), "coefficient.*finite"),
    "NaN in a grid": (lambda: vmg.wigner(V, [np.nan]), "xvec must be finite"),
    "times out of order": (lambda: vmg.mesolve(n, V, [0, 2, 1]), "tlist.*increasing.*1.0 follows 2.0"),
    "no times": (lambda: vmg.mesolve(n, V, []), "tlist.*non-empty"),
    "modes of the start": (lambda: vmg.mesolve(n, vmg.vacuum(2), T), "rho0.* 1 mode.* 2 modes"),
    "modes of a jump": (lambda: vmg.mesolve(n, V, T, [b]), r"c_ops\[0\].* 1 mode.* 2 modes"),
    "modes of an observable": (lambda: vmg.mesolve(n, V, T, [a], {"b": b}), r"e_ops\['b'\].* 1 mode.* 2 modes"),
    "modes in a sum": (lambda: a + b, "on 1 and on 2 modes"),
    "modes in a mixture": (lambda: V + vmg.vacuum(2), "mixture.* 1 mode.* 2 modes"),
    "mode of a Wigner function": (lambda: vmg.wigner(V, [0], mode=1), "mode must be.*not 1"),
    "a correlated start": (
        lambda: vmg.mesolve(dimer, vmg.steadystate(b * c + b.dag() * c.dag(), [3 * b, 3 * c]), T, ansatz="squeezed"),
        "correlated"),
    "pure ansatz from a thermal start": (lambda: vmg.mesolve(kerr, vmg.thermal(1), T, ansatz="squeezed"), "hold rho0"),
    "degree of H": (lambda: vmg.mesolve(n**5, V, T), "H has degree 10.*limit of 8"),
    "degree of a jump": (lambda: vmg.mesolve(n, V, T, [a**5]), r"c_ops\[0\] has degree 5.*limit of 4"),
    "too many modes": (lambda: vmg.modes(4097), "modes.*limit of 4096.*4097"),
    "too many Gaussians": (lambda: vmg.mesolve(kerr, V, T, gaussians=513), "gaussians.*limit of 512.*513"),
    "fewer Gaussians than the start": (lambda: vmg.mesolve(kerr, vmg.cat(1), T, gaussians=2), "gaussians.* 4, not 2"),
    "conserved parity": (lambda: vmg.steadystate(kerr + a**2 + a.dag() ** 2, [a**2]), "second zero eigenvalue.*parity"),
    "no jumps": (lambda: vmg.steadystate(kerr + x), "second zero eigenvalue"),
    "undamped mode": (lambda: vmg.steadystate(c.dag() ** 2 * c**2, [b]), "second zero eigenvalue.*mode 1"),
    "dark mode": (lambda: vmg.steadystate(0 * b, [b + c]), "no unique steady state"),
    "unstable amplifier": (lambda: vmg.steadystate(a**2 + a.dag() ** 2, [a]), "no unique steady state"),
    "steady state under a drive": (lambda: vmg.steadystate([n, [x, np.cos]], [a]), r"H\[1\] depends on time"),
    "odd sector without the symmetry": (lambda: vmg.gap(kerr + x, [a], sector="odd"), "sector.*symmetry"),
    "unknown sector": (lambda: vmg.gap(kerr, [a], sector="both"), "sector.*'even', 'odd'.*'both'"),
    "unknown ansatz": (lambda: vmg.mesolve(n, V, T, ansatz="best"), "ansatz.*'squeezed'.*'best'"),
    "unknown method": (lambda: vmg.steadystate(n, [a], method="direct"), "method.*'linear'.*'direct'"),
    "unknown option": (lambda: vmg.mesolve(n, V, T, options={"tolerence": 1}), "options.*'tolerance'.*'tolerence'"),
    "negative tolerance": (lambda: vmg.mesolve(n, V, T, options={"tolerance": -1}), "tolerance.*-1"),
    "trace of the start": (lambda: vmg.mesolve(n, V + V, T), "rho0 must have trace 1, not 2"),
    "negative temperature": (lambda: vmg.thermal(-1), "n must not be negative.*-1"),
    "negative probability": (lambda: vmg.mixture([V, V], [2, -1]), "probability must not be negative"),
    "a product of too many modes": (lambda: vmg.tensor([vmg.vacuum(4000)] * 2), "modes.*limit of 4096.*8000"),
    "a jump that would overflow": (lambda: vmg.mesolve(n, V, T, [1e200 * a]), r"c_ops\[0\].*1e\+200.*unit of time"),
    "odd cat of nothing": (lambda: vmg.cat(0, parity=-1), "α ≠ 0"),
}) + cases(TypeError, {
    "Qobj as H": (lambda: vmg.mesolve(Q, V, T), "H must be a polynomial.*QuTiP Qobj"),
    "Qobj as a jump": (lambda: vmg.mesolve(n, V, T, [Q]), r"c_ops\[0\] must be a polynomial.*QuTiP Qobj"),
    "Qobj as the second jump": (lambda: vmg.mesolve(n, V, T, [a, Q]), r"c_ops\[1\] must be a polynomial.*QuTiP Qobj"),
    "Qobj as an observable": (lambda: vmg.mesolve(n, V, T, [a], [Q]), r"e_ops\[0\] must be a polynomial.*QuTiP Qobj"),
    "Qobj as the start": (lambda: vmg.mesolve(n, qutip.basis(3, 0), T), "rho0.*QuTiP Qobj"),
    "Qobj in a product": (lambda: Q * a, "QuTiP Qobj"),
    "string coefficient": (lambda: vmg.mesolve([n, [x, "cos(t)"]], V, T), r"H\[1\].*function of t.*cos"),
    "fractional power": (lambda: a**0.5, "power.*integer.*0.5"),
    "shape without a tuple": (lambda: bose_hubbard(6), r"shape.*\(6, 6\).*not 6"),
    "arguments swapped": (lambda: vmg.expect(V, n), "state must be"),
}) + cases(MemoryError, {
    "full covariance on a lattice": (lambda: large_lattice(ansatz="complex"), "256 modes.*GiB"),
    "many site-resolved Gaussians": (lambda: large_lattice(ansatz="squeezed", gaussians=512), "512 Gaussians.*GiB"),
    "a huge grid": (lambda: vmg.wigner(V, np.zeros(180_000)), "grid of 180000 by 180000.*GiB"),
    "a product of many cats": (lambda: vmg.tensor([vmg.cat(1)] * 16), "product of .* Gaussians.*GiB"),
    "a scan at every nanosecond": (
        lambda: vmg.mesolve([[x, np.cos]], V, [0, 1e4], options={"max_step": 1e-9}), "scan.*GiB.*max_step"),
    "Fock matrix of twenty modes": (lambda: vmg.to_qobj(vmg.vacuum(20), 5), "Fock matrix.*GiB"),
})
# fmt: on


@pytest.fixture(autouse=True)
def no_evolution(monkeypatch):
    """A refusal is quick because it comes before the first step."""
    monkeypatch.setattr(
        "vmgcore._engine.evolution.Evolution.through", lambda *_: pytest.fail("an evolution was started")
    )


@pytest.mark.parametrize(("error", "call", "message"), REFUSALS)
def test_bad_input_is_refused_by_name(error, call, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("jump", [n, a.dag()], ids=["dephasing", "gain"])
def test_a_mode_that_heats_for_ever_has_no_steady_state(jump):
    with pytest.raises(ValueError, match="steady state"):
        vmg.steadystate(kerr + x, [jump])


def test_single_precision_is_refused():
    importlib.import_module("vmgcore._engine.compiling")  # which switches it on
    jax.config.update("jax_enable_x64", False)
    try:
        with pytest.raises(RuntimeError, match="float64"):
            vmg.mesolve(kerr, V, T, gaussians=2)
    finally:
        jax.config.update("jax_enable_x64", True)


@pytest.mark.slow
def test_a_child_forked_after_jax_has_run_is_told_to_spawn():
    program = """
import os, jax, vmgcore as vmg
(a,) = vmg.modes(1)
H = a.dag() ** 2 * a**2 + a + a.dag()
jax.numpy.ones(1).sum()
if os.fork():
    os.wait()
else:
    print(round(vmg.steadystate(H, [a]).density(), 1), flush=True)  # the other methods do not use JAX
    vmg.steadystate(H, [a], gaussians=6)
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=300, cwd=ROOT)
    assert float(run.stdout) > 0 and re.search('RuntimeError: .*forked.*"spawn"', run.stderr)
