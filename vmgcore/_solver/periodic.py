"""The state of a modulated model once its transient is over."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks as checks
from .._model.arguments import Hamiltonian, Jumps, equation
from .._model.options import Options
from .._state.observables import Observables, named
from .._state.outputs import Outputs
from .._state.result import Result
from .drive import drive
from .problem import Repeat, Steady


def periodic_state(
    H: Hamiltonian,
    tlist: ArrayLike,
    c_ops: Jumps = None,
    e_ops: Observables = None,
    *,
    args: Mapping[str, object] | None = None,
    options: dict[str, Any] | None = None,
) -> Result:
    """The state that one period takes back to itself. It is solved for, so a weak damping costs little.

    Args:
        H: As in `mesolve`, with coefficients that have the period.
        tlist: The output times. The last is one period after the first.
        c_ops: The jump operators, as in `mesolve`.
        e_ops: One observable, a list or a dict.
        args: Further arguments of the coefficients.
        options: As in `mesolve`.

    Returns:
        The states and observables at each time, with their errors.

    Raises:
        ValueError: If a coefficient lacks the period, or the model has no unique periodic state.

    Example:
        >>> import numpy as np, vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> driven = [[a + a.dag(), np.cos]]
        >>> vmg.periodic_state(driven, [0, np.pi / 2, 2 * np.pi], [2**0.5 * a], a.dag() * a).expect[0].round(6).tolist()
        [0.25, 0.25, 0.25]
    """
    aims, times = Options.read(options), checks.times(tlist)
    if times[0] == times[-1]:
        raise ValueError("tlist must span one period, from its first time to its last.")
    model = equation(H, c_ops, times, args, max_step=aims.max_step, is_period=True)
    outputs = Outputs(times, named(e_ops, model.modes))
    if model.is_constant:
        states, stats = drive(
            Steady(equation=model, options=aims, observables=outputs.observables), "this steady state"
        )
        states = states * len(times)
    else:
        states, stats = drive(Repeat(equation=model, options=aims, outputs=outputs), "this periodic state")
    return outputs.vouched(outputs.result(states, stats))
