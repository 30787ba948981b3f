"""Many polynomials in the same variables, evaluated at once."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

Row = tuple[int, complex, tuple[int, ...]]  # which polynomial, a coefficient, and the variables that it multiplies


class Table:
    def __init__(self, rows: Iterable[Row], polynomials: int) -> None:
        listed = list(rows)
        monomials: dict[tuple[int, ...], int] = {}
        columns = [monomials.setdefault(factors, len(monomials)) for _, _, factors in listed]
        places = np.array([row[0] for row in listed], int), np.array(columns, int)
        self.sums = csr_array((np.array([row[1] for row in listed], complex), places), (polynomials, len(monomials)))
        degree = max([1, *map(len, monomials)])
        padded = [factors + (-1,) * (degree - len(factors)) for factors in monomials]
        self.factors = np.array(padded, int).reshape(-1, degree).T.copy()

    def __call__(self, variables: np.ndarray) -> np.ndarray:
        """The variables may have a batch axis after their own."""
        with_one = np.concatenate([variables, np.ones((1, *variables.shape[1:]))])
        return self.sums @ with_one[self.factors].prod(0)
