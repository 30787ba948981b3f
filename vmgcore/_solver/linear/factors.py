"""Sparse factorisations, in an order of the unknowns that keeps the factors sparse."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.sparse.linalg import splu

FEW = 80  # unknowns, whose order does not matter. Up to its square, SuperLU's own order does as well
WIDEST_CUT = 0.25  # of the unknowns. It does better where no cut is narrower, as for many modes


def factorised(matrix: sparse.csc_array) -> Callable[[np.ndarray], np.ndarray]:
    """The inverse. Pivots stay on the diagonal if they can, so that the order is kept."""
    settings = {"diag_pivot_thresh": 1e-6, "options": {"SymmetricMode": True}}
    if matrix.shape[0] > FEW**2:
        graph = sparse.csr_array(abs(matrix) + abs(matrix.T))
        graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)  # for SciPy 1.14
        if np.mean(_sides(graph) == 0) < WIDEST_CUT:
            order = _dissected(graph)
            solve, back = splu(matrix[order][:, order], "NATURAL", **settings).solve, order.argsort()
            return lambda x: solve(x[order])[back]
    return splu(matrix, "MMD_AT_PLUS_A", **settings).solve


def _dissected(graph: sparse.csr_array) -> np.ndarray:
    """Nested dissection: each side of a narrow cut, and then the cut. The levels of a few modes make a grid."""
    waiting, cuts = [(graph, np.arange(graph.shape[0]))], []
    while waiting:
        graph, nodes = waiting.pop()
        sides = _sides(graph) if len(nodes) > FEW else np.zeros(len(nodes))
        cuts.append(nodes[sides == 0])
        waiting += [(graph[own][:, own], nodes[own]) for own in (sides < 0, sides > 0) if own.any()]
    return np.concatenate(cuts[::-1])


def _sides(graph: sparse.csr_array) -> np.ndarray:
    """−1 and 1 for two sets of nodes with no link between them, and 0 for the cut, at one distance from a far node."""
    count, parts = connected_components(graph)
    if count > 1:
        return np.where(parts < count // 2, -1, 1)
    far = shortest_path(graph, "D", unweighted=True, indices=0).argmax()
    distances = shortest_path(graph, "D", unweighted=True, indices=far).astype(int)
    widths = np.bincount(distances)
    lesser_side = np.minimum(widths.cumsum() - widths, len(distances) - widths.cumsum())
    return np.sign(distances - (lesser_side / widths).argmax()) * lesser_side.any()
