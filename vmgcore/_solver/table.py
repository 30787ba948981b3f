"""Many polynomials in the same variables, evaluated at once."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

Row = tuple[int, complex, tuple[int, ...]]  # which polynomial, a coefficient, and the variables that it multiplies
LARGEST_DENSE = 4000  # entries


class Table:
    def __init__(self, rows: Iterable[Row], polynomials: int) -> None:
        listed = list(rows)
        monomials: dict[tuple[int, ...], int] = {}
        columns = [monomials.setdefault(factors, len(monomials)) for _, _, factors in listed]
        places = np.array([row[0] for row in listed], int), np.array(columns, int)
        self.sums = csr_array((np.array([row[1] for row in listed], complex), places), (polynomials, len(monomials)))
        if polynomials * len(monomials) < LARGEST_DENSE:
            self.sums = self.sums.toarray()
        degree = max([1, *map(len, monomials)])
        padded = [factors + (-1,) * (degree - len(factors)) for factors in monomials]
        self.factors = np.array(padded, int).reshape(-1, degree).T.copy()

    def __call__(self, variables: np.ndarray) -> np.ndarray:
        """The variables may have a batch axis after their own."""
        with_one = np.empty((len(variables) + 1, *variables.shape[1:]), complex)
        with_one[:-1], with_one[-1] = variables, 1
        return self.sums @ np.multiply.reduce(with_one[self.factors])
