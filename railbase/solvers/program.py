"""A sparse mixed-integer program, written with arrays of linear expressions."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse


def _widened(matrix: sparse.csr_array, width: int) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))


def _filled(values: ArrayLike, count: int) -> NDArray[np.float64]:
    return np.broadcast_to(np.asarray(values, dtype=float), count).copy()


@dataclass(frozen=True, eq=False)
class Expression:
    """A vector `matrix @ x + constant`. It is indexed, added and scaled as a NumPy vector is."""

    matrix: sparse.csr_array
    constant: NDArray[np.float64]
    __array_ufunc__ = None  # makes NumPy leave `array * expression` to this class

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, index: Any) -> "Expression":
        rows = np.atleast_1d(np.arange(len(self))[index])
        return Expression(self.matrix[rows], self.constant[rows])

    def __add__(self, other: "Expression | ArrayLike") -> "Expression":
        if not isinstance(other, Expression):
            return Expression(self.matrix, self.constant + _filled(other, len(self)))
        width = max(self.matrix.shape[1], other.matrix.shape[1])
        return Expression(_widened(self.matrix, width) + _widened(other.matrix, width), self.constant + other.constant)

    def __mul__(self, factor: ArrayLike) -> "Expression":
        factors = _filled(factor, len(self))
        matrix = self.matrix.copy()
        matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
        return Expression(matrix, self.constant * factors)

    def __neg__(self) -> "Expression":
        return self * -1

    def __sub__(self, other: "Expression | ArrayLike") -> "Expression":
        return self + (-other if isinstance(other, Expression) else -np.asarray(other, dtype=float))

    def __rsub__(self, other: ArrayLike) -> "Expression":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def sum_into(self, groups: ArrayLike, count: int) -> "Expression":
        """Return `count` sums, with each element added to the one that `groups` names."""
        rows = np.broadcast_to(np.asarray(groups, dtype=np.intp), len(self))
        adder = sparse.csr_array((np.ones(len(self)), (rows, np.arange(len(self)))), shape=(count, len(self)))
        return Expression(adder @ self.matrix, adder @ self.constant)

    def at(self, index: NDArray[Any]) -> "Expression":
        """Like indexing, but a negative index gives zero."""
        present = np.flatnonzero(index >= 0)
        return self[index[present]].sum_into(present, len(index))

    def value(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Evaluate at a solution."""
        return self.matrix @ values[: self.matrix.shape[1]] + self.constant

    @property
    def columns(self) -> NDArray[Any]:
        """Return where plain variables, as `Program.variables` gives them, stand in a solution or a start."""
        return self.matrix.indices


@dataclass(frozen=True, eq=False)
class Matrices:
    """Minimise `offset + cost @ x + x @ quadratic @ x` with `row_lower <= rows @ x <= row_upper`."""

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    integer: NDArray[np.bool_]
    rows: sparse.csr_array
    row_lower: NDArray[np.float64]
    row_upper: NDArray[np.float64]
    cost: NDArray[np.float64]
    offset: float
    quadratic: sparse.csr_array

    @property
    def size(self) -> int:
        """Return the number of variables."""
        return len(self.cost)

    def objective(self, values: NDArray[np.float64]) -> float:
        """Return the objective at a point."""
        return float(self.offset + self.cost @ values + values @ (self.quadratic @ values))

    def tangent(self, values: NDArray[np.float64]) -> "Matrices":
        """Return the linear program whose objective touches this one's at a point."""
        slope = self.quadratic @ values + self.quadratic.T @ values
        offset = self.offset - float(slope @ values) / 2
        return replace(self, cost=self.cost + slope, offset=offset, quadratic=sparse.csr_array(self.quadratic.shape))

    def proved_bound(self, duals: NDArray[np.float64] | None) -> float:
        """Return a lower bound on a linear objective that holds for any prices of the rows, optimal or not.

        So it owes nothing to a solver's tolerances. It is finite if the variables' bounds are.
        """
        prices = np.zeros(len(self.row_lower)) if duals is None else np.nan_to_num(duals, posinf=0, neginf=0)
        limits = np.where(prices > 0, self.row_lower, self.row_upper)
        prices, limits = np.where(np.isfinite(limits), (prices, limits), 0)
        reduced = self.cost - self.rows.T @ prices
        corner = np.where(reduced > 0, self.lower, np.where(reduced < 0, self.upper, 0))
        return float(self.offset + prices @ limits + reduced @ corner)

    def violation(self, values: NDArray[np.float64]) -> float:
        """Return by how much a point breaks its worst bound or row."""
        rows = self.rows @ values
        excess = [self.lower - values, values - self.upper, self.row_lower - rows, rows - self.row_upper]
        return float(np.concatenate(excess).max(initial=0.0))


class Tag(NamedTuple):
    """What some variables or constraints are, so that a file can name them. The program's author reads it."""

    family: str
    subject: str
    items: NDArray[Any]  # one for each


class Program:
    """Collects variables, constraints and objective terms."""

    def __init__(self) -> None:
        self._lower = np.zeros(0)
        self._upper = np.zeros(0)
        self._integer = np.zeros(0, dtype=bool)
        self._rows: list[tuple[Expression, NDArray[np.float64], NDArray[np.float64]]] = []
        self.column_tags: list[Tag] = []
        self.row_tags: list[Tag] = []
        self._terms: list[Expression] = []
        self._products: list[tuple[Expression, Expression]] = []

    @property
    def size(self) -> int:
        """Return the number of variables."""
        return len(self._lower)

    def variables(
        self,
        count: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        tag: Tag | None = None,
    ) -> Expression:
        """Add `count` variables to the program, and return them as an expression."""
        self.column_tags += [tag] if tag else []
        columns = np.arange(self.size, self.size + count)
        self._lower = np.append(self._lower, _filled(lower, count))
        self._upper = np.append(self._upper, _filled(upper, count))
        self._integer = np.append(self._integer, _filled(integer, count) > 0)
        matrix = sparse.csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, self.size))
        return Expression(matrix, np.zeros(count))

    def fix(self, variables: Expression, values: ArrayLike) -> None:
        """Turn variables into constants. With every integer fixed, the program is an LP or an NLP."""
        self._lower[variables.columns] = self._upper[variables.columns] = _filled(values, len(variables))

    def narrow(self, variables: Expression, lower: ArrayLike, upper: ArrayLike) -> None:
        """Hold variables to further bounds, beside those that they have."""
        columns = variables.columns
        self._lower[columns] = np.maximum(self._lower[columns], lower)
        self._upper[columns] = np.minimum(self._upper[columns], upper)

    def relaxed(self) -> "Program":
        """Return a copy in which no variable has to be an integer."""
        other = Program()
        vars(other).update({name: part.copy() for name, part in vars(self).items()})
        other._integer[:] = False
        return other

    def at_least(self, expression: Expression, bound: ArrayLike, tag: Tag | None = None) -> None:
        """Require `expression >= bound`."""
        self._between(expression, bound, np.inf, tag)

    def at_most(self, expression: Expression, bound: ArrayLike, tag: Tag | None = None) -> None:
        """Require `expression <= bound`."""
        self._between(expression, -np.inf, bound, tag)

    def equal(self, expression: Expression, value: ArrayLike, tag: Tag | None = None) -> None:
        """Require `expression == value`."""
        self._between(expression, value, value, tag)

    def minimise(self, expression: Expression) -> None:
        """Add the sum of the elements to the objective."""
        self._terms.append(expression)

    def minimise_product(self, left: Expression, right: Expression) -> None:
        """Add the inner product to the objective, which HiGHS then cannot solve."""
        self._products.append((left, right))

    def _between(self, expression: Expression, lower: ArrayLike, upper: ArrayLike, tag: Tag | None) -> None:
        self.row_tags += [tag] if tag else []
        count = len(expression)
        shift = expression.constant
        self._rows.append((expression, _filled(lower, count) - shift, _filled(upper, count) - shift))

    def assemble(self) -> Matrices:
        """Return the arrays that every back end reads."""
        width = self.size
        cost = np.zeros(width)
        offset = 0.0
        quadratic = sparse.csr_array((width, width))
        for term in self._terms:
            cost += _widened(term.matrix, width).sum(axis=0)
            offset += term.constant.sum()
        for left, right in self._products:
            a = _widened(left.matrix, width)
            b = _widened(right.matrix, width)
            quadratic += a.T @ b
            cost += a.T @ right.constant + b.T @ left.constant
            offset += float(left.constant @ right.constant)
        blocks = [sparse.csr_array((0, width)), *(_widened(row.matrix, width) for row, _, _ in self._rows)]
        rows = sparse.csr_array(sparse.vstack(blocks, format="csr"))
        rows.eliminate_zeros()
        return Matrices(
            lower=self._lower.copy(),
            upper=self._upper.copy(),
            integer=self._integer & (self._lower < self._upper),
            rows=rows,
            row_lower=np.concatenate([[], *(lower for _, lower, _ in self._rows)]),
            row_upper=np.concatenate([[], *(upper for _, _, upper in self._rows)]),
            cost=cost,
            offset=float(offset),
            quadratic=sparse.csr_array(quadratic),
        )
