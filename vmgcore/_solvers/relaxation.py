"""What steady states and decay rates share: the check that a model relaxes, and the runs that watch it do so."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .._variational.ansatz import Theta
from . import defaults
from .equation import Equation
from .frozen import sample_count
from .setup import Setup


def require_relaxation(model: Equation) -> None:
    """Refuse at once a model in which some connected set of modes keeps its parity or has no loss."""
    links = np.array([(term[0][0], site) for term in model.parts[0] for site, _ in term] or [(0, 0)])
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(model.modes, model.modes))
    _, cluster = connected_components(graph, directed=False)

    damped = set()
    changes_parity = set()
    for position, operator in enumerate([model.H, *model.jumps]):
        is_jump = position > 0
        for monomial in filter(None, operator.terms):
            own_cluster = cluster[monomial[0][0]]
            bosons_removed = sum(j - i for _, i, j in monomial)
            if is_jump and bosons_removed > 0:
                damped.add(own_cluster)
            if bosons_removed % 2 or (is_jump and len(monomial) > 1):
                changes_parity.add(own_cluster)

    for mode in np.flatnonzero(~np.isin(cluster, list(damped & changes_parity))):
        reason = "keeps its parity" if cluster[mode] in damped else "loses no bosons through c_ops"
        raise not_unique(f"mode {mode}, with those coupled to it, {reason}")


def not_unique(reason: str) -> ValueError:
    return ValueError(
        f"There is no unique steady state, so 𝓛 has a second zero eigenvalue or none: {reason}. "
        "Add single-boson loss, or use mesolve from the start that you mean."
    )


def sampling_duration(setup: Setup) -> float:
    damping_times = 2 if setup.layout.block_modes > 2 else 5
    return setup.options.duration or damping_times / setup.equation.damping_rate


def sample_relaxation(setup: Setup, count: int, seed: int) -> tuple[Theta, list[Theta]]:
    """The vacuum with `count` Gaussians, and samples of two independent, coarse runs from it, run after run."""
    times = np.linspace(0, sampling_duration(setup), sample_count(setup, count) + 1)
    coarseness = 300 if setup.layout.block_modes > 2 and not setup.options.tolerance else 10
    runs = (defaults.evolution(setup, setup.vacuum(), count, [seed, run], coarseness) for run in (0, 1))
    first, second = (list(run.through(times)) for run in runs)
    return first[0], first[1:] + second[1:]
