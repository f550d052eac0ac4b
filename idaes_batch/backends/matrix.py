"""Mixed-integer linear models as plain matrices, solved by HiGHS.

The search solves hundreds of helper models in a minute. Building each in Pyomo would take longer than solving it.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import cancelled_by_stop

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]
# A linear expression: (column, coefficient) pairs, in which a column may repeat.
Terms = list[tuple[int, float]]

_Status = highspy.HighsModelStatus

# Options for short solves that look for a schedule, not a proof.
QUICK: dict[str, Any] = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
}
# Options for solves that are wanted only for their bound.
BOUND_ONLY: dict[str, Any] = QUICK | {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def scaled(terms: Iterable[tuple[int, float]], factor: float) -> Terms:
    return [(column, coefficient * factor) for column, coefficient in terms]


class Answer(NamedTuple):
    """``bound`` is proven: -inf if nothing is known, inf if the model is infeasible."""

    x: Vector | None
    value: float
    bound: float
    finished: bool


class Builder:
    """Collects the columns and rows of a model that is minimised."""

    def __init__(self) -> None:
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.cost: list[float] = []
        self.integer: list[bool] = []
        self.offset = 0.0
        self._limits: list[tuple[float, float]] = []
        self._lengths: list[int] = []
        self._terms: Terms = []

    def column(self, lower: float = 0.0, upper: float = math.inf, cost: float = 0.0, integer: bool = False) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.cost.append(cost)
        self.integer.append(integer)
        return len(self.cost) - 1

    def binary(self, cost: float = 0.0) -> int:
        return self.column(0.0, 1.0, cost, integer=True)

    def charge(self, terms: Iterable[tuple[int, float]], price: float = 1.0) -> None:
        for column, coefficient in terms:
            self.cost[column] += price * coefficient

    def row(self, terms: Terms, lower: float = -math.inf, upper: float = math.inf) -> None:
        self._terms += terms
        self._lengths.append(len(terms))
        self._limits.append((lower, upper))

    def at_most(self, terms: Terms, limit: float = 0.0) -> None:
        self.row(terms, upper=limit)

    def at_least(self, terms: Terms, limit: float = 0.0) -> None:
        self.row(terms, lower=limit)

    def equal(self, terms: Terms, value: float = 0.0) -> None:
        self.row(terms, value, value)

    def rows(self) -> Iterator[tuple[Terms, float, float]]:
        first = 0
        for length, (lower, upper) in zip(self._lengths, self._limits, strict=True):
            yield self._terms[first : first + length], lower, upper
            first += length

    def minimise_only(self, terms: Terms) -> None:
        self.cost, self.offset = [0.0] * len(self.cost), 0.0
        self.charge(terms)

    def matrix(self) -> "Matrix":
        clock.spend(2e-6 * len(self._terms) + 5e-6 * len(self.cost))
        entries = np.array(self._terms, dtype=float).reshape(-1, 2)
        row_of_entry = np.repeat(np.arange(len(self._lengths)), self._lengths)
        shape = len(self._lengths), len(self.cost)
        rows = csc_array((entries[:, 1], (row_of_entry, entries[:, 0].astype(int))), shape=shape)
        rows.eliminate_zeros()
        limits = np.array(self._limits, dtype=float).reshape(-1, 2)
        lower, upper, cost = (np.array(values, dtype=float) for values in (self.lower, self.upper, self.cost))
        return Matrix(
            rows, limits[:, 0], limits[:, 1], lower, upper, cost, np.array(self.integer, dtype=bool), self.offset
        )


@dataclass(frozen=True)
class Matrix:
    rows: Any
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    cost: Vector
    integer: Mask
    offset: float = 0.0

    def fixing(self, columns: Any, values: Any) -> "Matrix":
        """A copy with these columns, given as a mask or as indices, held at these values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def solve(
        self,
        seconds: float,
        gap: float = 1e-6,
        *,
        start: Vector | None = None,
        on_solution: Callable[[Vector], Any] | None = None,
        keep_going: Callable[[float], bool] | None = None,
        **options: Any,
    ) -> Answer:
        """``keep_going`` is asked now and then, with the current bound. Other keywords are HiGHS options."""
        if np.any(self.lower > self.upper):
            return Answer(None, math.inf, math.inf, True)
        free = np.flatnonzero(self.lower < self.upper)
        fixed = np.where(self.lower < self.upper, 0.0, self.lower)
        highs = self._load(free, fixed)
        if highs is None:
            return Answer(None, math.inf, math.inf, True)
        if not len(free):
            value = float(self.cost @ fixed) + self.offset
            return Answer(fixed, value, value, True)

        def whole(values: Any) -> Vector:
            x = fixed.copy()
            x[free] = values
            return x

        is_mip = bool(self.integer[free].any())
        meter = _Meter(int(highs.getNumNz()), seconds) if clock.is_counting() else None
        if meter and is_mip and not meter.affords_root():
            return Answer(None, math.inf, -math.inf, False)
        for option, setting in {
            **(meter.limits(is_mip) if meter else {"time_limit": max(seconds, 0.01)}),
            "mip_rel_gap": gap,
            "mip_abs_gap": 1e-8,
            **options,
        }.items():
            highs.setOptionValue(option, setting)
        if start is not None and is_mip:
            known = np.flatnonzero(np.isfinite(start[free])).astype(np.int32)
            highs.setSolution(len(known), known, start[free][known])
        if on_solution:
            highs.cbMipImprovingSolution += lambda event: on_solution(whole(event.data_out.mip_solution))
        cancelled: list[bool] = []

        def check(event: Any) -> None:
            is_spent = meter is not None and meter.is_spent(event.data_out.mip_node_count)
            is_wanted = keep_going is None or keep_going(event.data_out.mip_dual_bound)
            event.interrupt(bool(cancelled) or is_spent or not is_wanted)

        highs.cbMipInterrupt += check
        with cancelled_by_stop(lambda: cancelled.append(True)):
            highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if meter:
            meter.close(info.simplex_iteration_count, is_mip)
        if status == _Status.kInfeasible:
            return Answer(None, math.inf, math.inf, True)
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        value = info.objective_function_value if found else math.inf
        stopped = status in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit)
        if is_mip and stopped and info.mip_dual_bound < math.inf:
            bound = info.mip_dual_bound
        else:
            bound = value if status == _Status.kOptimal and not is_mip and found else -math.inf
        return Answer(whole(highs.getSolution().col_value) if found else None, value, bound, status == _Status.kOptimal)

    def prove(self, seconds: float, gap: float = 1e-6, **options: Any) -> Answer:
        """As ``solve``, for a bound that will be published. HiGHS's presolve has been seen to cut off an optimum.

        So "infeasible" must come out again without it, and a short run without it tries to beat any other bound.
        """
        began = clock.now()
        answer = self.solve(seconds, gap, **options)
        spent = clock.now() - began
        if answer.bound == math.inf:
            return self.solve(seconds, gap, **options, presolve="off")
        if spent >= seconds or answer.bound == -math.inf:
            return answer
        claimed = answer.bound - 1e-6 * (1 + abs(answer.bound))
        options.update(objective_bound=claimed, presolve="off")
        check = self.solve(min(spent, 2) + 0.2, gap, **options)
        return check._replace(bound=min(check.bound, check.value)) if check.value < claimed else answer

    def _load(self, free: Any, fixed: Vector) -> Any:
        """HiGHS with the free columns alone, or None if the fixed ones already break a row."""
        rows, shift = self.rows[:, free], self.rows @ fixed
        lower, upper = self.row_lower - shift, self.row_upper - shift
        used = np.zeros(len(lower), dtype=bool)
        used[rows.indices] = True
        if np.any(lower[~used] > 1e-6) or np.any(upper[~used] < -1e-6):
            return None
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.passModel(
            len(free),
            int(used.sum()),
            rows.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            self.offset + float(self.cost @ fixed),
            self.cost[free],
            self.lower[free],
            self.upper[free],
            lower[used],
            upper[used],
            rows.indptr.astype(np.int32),
            (np.cumsum(used) - 1)[rows.indices].astype(np.int32),
            rows.data,
            self.integer[free].astype(np.int32),
        )
        return highs


class _Meter:
    """Counts the work of one run of HiGHS. The numbers are a fit to its times on the benchmark's models."""

    def __init__(self, nonzeros: int, seconds: float) -> None:
        self._began, self._seconds, self._nodes = clock.now(), max(seconds, 0.01), 0
        self._iteration, self._check = 2e-5 + 2e-9 * nonzeros, 2.5e-3 + 7e-5 * math.sqrt(nonzeros)
        self._root = 3e-9 * nonzeros**2
        clock.spend(5e-4 + 1e-6 * nonzeros)

    def affords_root(self) -> bool:
        """Only the wall clock can stop HiGHS at the root of a branch and bound, so too large a one is not begun."""
        clock.spend(self._seconds * (self._root > self._seconds))
        return self._root <= self._seconds

    def limits(self, is_mip: bool) -> dict[str, Any]:
        return {} if is_mip else {"simplex_iteration_limit": int(min(self._seconds / self._iteration, 2e9))}

    def is_spent(self, nodes: int) -> bool:
        """A branch and bound asks this now and then. It tells its iterations only at the end."""
        clock.spend(self._check + 6e-4 * max(nodes - self._nodes, 0))
        self._nodes = max(nodes, self._nodes)
        return clock.now() >= self._began + self._seconds

    def close(self, iterations: int, is_mip: bool) -> None:
        """An overrun counts only so far, or it would leave the other methods nothing."""
        seconds = min(iterations * self._iteration * (4 if is_mip else 1), 2 * self._seconds)
        clock.spend(max(self._began + seconds - clock.now(), 0.0))


def use_one_thread() -> None:
    """HiGHS sizes its thread pool at the first solve of a process. A search worker has one core."""
    builder = Builder()
    builder.at_least([(builder.column(cost=1.0), 1.0)], 1.0)
    builder.matrix().solve(1, threads=1)
