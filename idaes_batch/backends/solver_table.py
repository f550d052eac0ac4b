"""What is known of each solver in each of Pyomo's interfaces: its option names, its statuses and its bound."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pyomo.opt import TerminationCondition as Ending

from idaes_batch.errors import InputError


@dataclass(frozen=True)
class Traits:
    """The defaults describe a solver of which nothing is known."""

    # "reported": Pyomo passes on the solver's own bound. "gap": what Pyomo calls the bound may be just the
    # objective, so only a finished solve proves one, from the gap that was asked for. "none": nothing is proven.
    bound: Literal["reported", "gap", "none"] = "none"
    # "local": an "optimal" or "infeasible" on a nonlinear model proves nothing.
    nonlinear: Literal["refused", "local", "global"] = "local"
    gap_option: str | None = None
    # For interfaces that take Pyomo's ``timelimit`` keyword but do not pass it on.
    time_option: str | None = None
    whole_seconds: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    strict_options: Mapping[str, Any] = field(default_factory=dict)
    # The endings of a solve that was cut short, with a bound that still holds.
    stops: tuple[Ending, ...] = (Ending.maxTimeLimit, Ending.userInterrupt, Ending.resourceInterrupt)
    # Phrases of the log that overrule Pyomo's ending. The first that occurs counts.
    log_endings: tuple[tuple[str, Ending], ...] = ()
    # Whether "optimal" or "infeasible" can be a time-out in disguise.
    hides_time_outs: bool = False
    minimises_only: bool = False
    # Whether a point from an unfinished solve is known to be feasible.
    sure_points: bool = False
    # For the cross-check of a proof: the options that turn presolve off, and the one that cuts off worse points.
    no_presolve: Mapping[str, Any] = field(default_factory=dict)
    cutoff_option: str | None = None


_HIGHS = Traits(
    bound="reported",
    nonlinear="refused",
    gap_option="mip_rel_gap",
    options={"mip_abs_gap": 1e-10},
    strict_options={"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9},
    sure_points=True,
    no_presolve={"presolve": "off"},
    cutoff_option="objective_bound",
)
_SCIP = Traits(
    bound="reported",
    nonlinear="global",
    gap_option="limits/gap",
    # Its log fills a pipe that nobody reads, and then it hangs.
    options={"display/verblevel": 0},
    strict_options={"numerics/feastol": 1e-8},
    sure_points=True,
)
_GLPK = Traits(
    bound="gap",
    nonlinear="refused",
    gap_option="mipgap",
    whole_seconds=True,
    # Pyomo calls a closed gap and a time-out both "feasible", and misses most verdicts on the relaxation.
    log_endings=(
        ("TIME LIMIT EXCEEDED", Ending.maxTimeLimit),
        ("RELATIVE MIP GAP TOLERANCE REACHED", Ending.optimal),
        ("HAS NO PRIMAL FEASIBLE SOLUTION", Ending.infeasible),
        ("HAS NO DUAL FEASIBLE SOLUTION", Ending.infeasibleOrUnbounded),
        ("HAS UNBOUNDED", Ending.infeasibleOrUnbounded),
    ),
)
_CBC = Traits(
    bound="gap",
    nonlinear="refused",
    gap_option="ratioGap",
    # By default it skips points that are better by less than 1e-5.
    options={"increment": 1e-9, "allowableGap": 1e-10},
    strict_options={"integerTolerance": 1e-8},
    # It says "infeasible" if the time ends in preprocessing.
    hides_time_outs=True,
    # The signs in its log change with the version when it maximises.
    minimises_only=True,
)
_GUROBI = Traits(
    bound="reported",
    gap_option="MIPGap",
    time_option="TimeLimit",
    strict_options={"IntFeasTol": 1e-9, "FeasibilityTol": 1e-9},
)
_CPLEX = Traits(
    bound="reported",
    # The short name, "mipgap", is dropped by one interface if it is 0, and unknown to another.
    gap_option="mip_tolerances_mipgap",
    time_option="timelimit",
    options={"mip_tolerances_absmipgap": 1e-10},
    strict_options={"mip_tolerances_integrality": 1e-9, "simplex_tolerances_feasibility": 1e-9},
)
_XPRESS = Traits(
    bound="reported",
    gap_option="miprelstop",
    time_option="timelimit",
    # Its cutoffs skip slightly better points, and the bound does not allow for that.
    options={"miprelcutoff": 0.0, "mipaddcutoff": 0.0},
    # In this order, as the second may not be below the first.
    strict_options={"feastol": 1e-8, "miptol": 1e-8},
    # Pyomo calls a time-out with a point "other".
    stops=(Ending.other,),
)

SOLVERS: dict[str, Traits] = {
    "highs": _HIGHS,
    "appsi_highs": replace(_HIGHS, sure_points=False),
    "scip_direct": _SCIP,
    "glpk": _GLPK,
    "cbc": _CBC,
    "appsi_cbc": _CBC,
    "gurobi": replace(_GUROBI, bound="gap"),
    "gurobi_direct": _GUROBI,
    "gurobi_persistent": _GUROBI,
    "gurobi_direct_v2": replace(_GUROBI, nonlinear="refused"),
    "appsi_gurobi": _GUROBI,
    "gurobi_direct_minlp": replace(_GUROBI, nonlinear="global"),
    "cplex": replace(_CPLEX, bound="gap"),
    "cplex_direct": _CPLEX,
    "cplex_persistent": _CPLEX,
    "appsi_cplex": _CPLEX,
    "xpress": _XPRESS,
    "xpress_direct": _XPRESS,
    "xpress_persistent": _XPRESS,
    "baron": Traits("reported", "global", gap_option="EpsR", time_option="MaxTime", options={"EpsA": 1e-9}),
    "appsi_maingo": Traits("reported", "global", gap_option="epsilonR", options={"epsilonA": 1e-9}),
}

# With these, HiGHS solves a model's linear relaxation.
RELAXATION_OPTIONS = {"solve_relaxation": True, "presolve": "off"}

# Names that are run through another interface to the same solver.
ALIASES = {
    # The pip package brings SCIP as a library, not as a program.
    "scip": "scip_direct",
    # These cannot read the units of measurement in a flowsheet's expressions.
    "scip_persistent": "scip_direct",
    "gurobi_persistent_v2": "gurobi_persistent",
    "xpress_direct_v2": "xpress_direct",
    "xpress_persistent_v2": "xpress_direct",
}

# How Gurobi, CPLEX and Xpress say that a model is too large for the licence, in lower case.
SIZE_REFUSALS = ("size-limited license", "problem size limits exceeded", "too many rows and columns")

# Parts of names, as these come in many interfaces.
CONTINUOUS_ONLY = ("ipopt", "pounce", "conopt", "clp", "petsc", "k_aug", "scipy.")

_DRIVER = "is a strategy that drives other solvers, and cannot be held to a limit or trusted for a bound"
_NO_SOLVER = "is not a solver for this kind of model"
# By the part of the name before any dot.
_REFUSED = {
    **dict.fromkeys(("gdpopt", "mindtpy", "multistart", "trustregion", "mpec_nlp", "mpec_minlp"), _DRIVER),
    **dict.fromkeys(("asl", "py", "path", "contrib", "cp_optimizer"), _NO_SOLVER),
    "gams": "takes no time limit in this interface, unlike 'gams_v2'",
}


def traits_of(name: str) -> Traits:
    return SOLVERS.get(name, Traits())


def check_not_refused(name: str, instead: str) -> None:
    """``instead`` is a sentence that says what to use."""
    reason = "is internal to Pyomo" if name.startswith("_") else _REFUSED.get(name.partition(".")[0])
    if reason:
        raise InputError(f"solver: {name!r} {reason}. {instead}")
