"""Solves the covering program exactly, with SCIP.

SCIP gets the small form: V_i = Σ X_k − level + M_i goes into the objective, which leaves one row
for each distinct set of live sensors. A set too small to exceed the level needs no row at all.
"""

import threading
from functools import cache

from pyscipopt import SCIP_PARAMSETTING, Expr, ExprCons, Model
from pyscipopt.scip import Term

from peconet_node.solver.greedy import solve_greedy
from peconet_node.solver.program import Cover, Program, keep_one_on, members_of

# Host seconds for a solve, an entry of the matrix, and a simplex iteration for each row.
# Fitted by benchmarks/fit_counted.py.
_COUNTED_S = (6e-4, 4e-6, 2e-7)

_one_at_a_time = threading.Lock()


@cache
def _model() -> Model:
    """One for the process, since making one takes longer than a typical solve."""
    model = Model()
    model.hideOutput()
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParams(
        {
            "misc/catchctrlc": False,
            "misc/usesymmetry": 0,
            "misc/usesmalltables": True,
            "branching/pscost/priority": 100_000,
            "conflict/enable": False,
            "timing/enabled": False,
        }
    )
    return model


def solve_exactly(program: Program, live: int, node_limit: int) -> Cover:
    """A pure function of its arguments: it is limited by nodes, never by time."""
    program = Program.of(program.rows, program.level, live)
    if not live:
        return Cover(0, 0.0, 0.0)
    with _one_at_a_time:
        model = _model()
        model.freeProb()
        model.createProbBasic()
        model.setParam("limits/nodes", node_limit)
        switches, offset = _build(model, program, live)
        model.optimizeNogil()
        status, bound = model.getStatus(), model.getDualbound() + offset
        chosen = 0
        if model.getNSols():
            best = model.getBestSol()
            chosen = sum(1 << k for k, x in switches.items() if model.getSolVal(best, x) > 0.5)
        work = effort(program, model.getNLPIterations())
    counted_s = sum(weight * amount for weight, amount in zip(_COUNTED_S, work, strict=True))
    if status == "optimal":
        return Cover(keep_one_on(program, live, chosen), 0.0, counted_s)
    if status != "nodelimit":
        raise RuntimeError(f"SCIP stopped with status {status}")
    fallback = solve_greedy(program, live)
    chosen = keep_one_on(program, live, min(chosen, fallback.chosen, key=program.cost))
    cost = program.cost(chosen)
    gap = max(0.0, 1 - max(bound, 0.0) / cost) if cost else 0.0
    return Cover(chosen, gap, counted_s + fallback.counted_s)


def effort(program: Program, iterations: int) -> tuple[int, int, int]:
    """The amounts that `_COUNTED_S` prices."""
    return 1, sum(row.members.bit_count() for row in program.rows), iterations * len(program.rows)


def _build(model: Model, program: Program, live: int) -> tuple[dict[int, object], float]:
    """Add the program to the model. Returns the X_k, and the objective's constant part."""
    level, offset = program.level, 0.0
    prices = dict.fromkeys(members_of(live), 0.0)
    needed = []
    for mask, under, over in program.rows:
        members = list(members_of(mask))
        if len(members) > level:
            needed.append((members, under + over))
            price = over
        else:
            price = -under
        offset -= price * level
        for k in members:
            prices[k] += price
    switches = {k: model.addVar(vtype="B", obj=price) for k, price in prices.items()}
    terms = {k: Term(switch) for k, switch in switches.items()}
    for members, price in needed:
        row = {terms[k]: 1.0 for k in members}
        row[Term(model.addVar(ub=level, obj=price))] = 1.0
        model.addCons(ExprCons(Expr(row), lhs=level), propagate=False)
    return switches, offset


def warm_up() -> None:
    """Load SCIP's plug-ins and code pages now, for every process forked later to share."""
    triangle = Program.of([(0b011, 2, 1), (0b110, 2, 1), (0b101, 2, 1)], level=1)
    solve_exactly(triangle, 0b111, node_limit=10)
