"""Time evolution."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks as checks
from .._problem.arguments import Hamiltonian, Jumps, equation
from .._problem.outputs import Outputs
from .._problem.problem import Evolve, settings
from .._state.observables import Observables, named
from .._state.result import Result
from .._state.state import State, checked, checked_start
from .drive import drive

# The keys that the `stats` of every nonlinear evolution have, where its method has no such thing.
_STATS = {"ansatz": "complex", "steps": 0, "tolerance": 0.0, "largest_shift": 0.0, "revivals": 0}


def mesolve(
    H: Hamiltonian,
    rho0: State,
    tlist: ArrayLike,
    c_ops: Jumps = None,
    e_ops: Observables = None,
    *,
    args: Mapping[str, object] | None = None,
    gaussians: int | None = None,
    ansatz: str | None = None,
    seed: int = 0,
    method: str = "evolve",
    options: dict[str, Any] | None = None,
) -> Result:
    """Solve ρ̇ = −i[H, ρ] + Σ (c ρ c† − ½{c†c, ρ}).

    Args:
        H: A polynomial, a model, or a list of polynomials and `[polynomial, f(t)]` pairs.
        rho0: The state at `tlist[0]`.
        tlist: The output times, in increasing order.
        c_ops: The jump operators c. Each may be such a pair or list too, and is then one jump, the sum of its entries.
        e_ops: One observable, a list or a dict.
        args: Further arguments of the functions f.
        gaussians: How many moving Gaussians to use. By default the solver chooses its method, and its size.
        ansatz: "complex", "full", "squeezed", "uniform" or "momentum", for moving Gaussians.
        seed: For the placing of the Gaussians. The same seed repeats a run.
        method: "evolve", or "linear" to evolve a constant model again in the span of the Gaussians visited.
        options: `target_error`, `time_limit`, `basis` and others, listed in docs/api.md.

    Returns:
        The states and observables at each time, with their errors.

    Raises:
        StalledError: If the run cannot go on. Its `result` holds the outputs so far.
        KeyboardInterrupt: On Ctrl-C, with such a `result` too.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> result = vmg.mesolve(0 * a, vmg.coherent(2), [0, 1], [a], {"n": a.dag() * a})
        >>> result.e_data["n"].round(4).tolist()
        [4.0, 1.4715]
    """
    common = settings(options, seed=seed, gaussians=gaussians, ansatz=ansatz)
    times = checks.times(tlist)
    method = checks.choice("method", method, ("evolve", "linear"))
    model = equation(H, c_ops, times, args, checked("rho0", rho0).modes, common["options"].max_step)
    outputs = Outputs(times, named(e_ops, model.modes))
    if method == "linear" and not model.is_constant:
        raise ValueError('method="linear" needs a model that does not depend on time.')
    problem = Evolve(
        equation=model, start=checked_start("rho0", rho0, model.modes), outputs=outputs, method=method, **common
    )

    states, stats = drive(problem, "this evolution")
    return outputs.final(states, ({} if stats.get("method") else _STATS | {"method": method}) | stats)
