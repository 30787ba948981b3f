"""Time evolution: by moving Gaussians if they are asked for, and otherwise by the general solver."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from . import _checks as checks
from ._engine.settings import Settings
from ._habits import LEAVE_OUT
from ._model.arguments import Hamiltonian, Jumps, equation
from ._state.observables import Observables, named
from ._state.outputs import Outputs
from ._state.result import Result
from ._state.state import State, checked, checked_start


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
        ansatz: "complex", "full" or "squeezed", for moving Gaussians.
        seed: For the placing of the Gaussians. The same seed repeats a run.
        method: "evolve", which is the only one.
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
    settings = Settings.read(options, ansatz=ansatz, gaussians=gaussians, seed=seed)
    times = checks.times(tlist)
    if method != "evolve":
        raise ValueError(f'method must be "evolve", not {checks.describe(method)}. {LEAVE_OUT}')
    model = equation(H, c_ops, times, args, checked("rho0", rho0).modes, settings.max_step)
    outputs = Outputs(times, named(e_ops, model.modes))
    start = checked_start("rho0", rho0, model.modes)

    # Only the one that runs is loaded, so the general solver costs no import of JAX.
    if settings.ask_for_gaussians(model):
        from ._engine.moving import evolve

        return evolve(model, start, outputs, settings)
    from ._solver.drive import drive
    from ._solver.problem import Evolve

    states, stats = drive(Evolve(equation=model, options=settings, start=start, outputs=outputs), "this evolution")
    return outputs.vouched(outputs.result(states, stats))
