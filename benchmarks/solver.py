"""One subregion's solve beside GLPK, and the greedy solver's distance from the optimum.

    python benchmarks/solver.py

Both sides start from the same intervals, and are timed from there to the chosen sensors. A
mismatch of optima is an error.
"""

import math
from statistics import fmean

import swiglpk as glpk
from figures import Figure, table
from subregions import Subregion, subregions, timed

from peconet_node.geometry.perimeter import intervals
from peconet_node.protocols.peco import PecoParams
from peconet_node.solver.greedy import solve_greedy
from peconet_node.solver.program import Cover, Program, members_of
from peconet_node.solver.scip import solve_exactly, warm_up

SEEDS = range(1, 6)
TARGETS = {200: 4, 300: 7}
PECO = PecoParams()


def interval_sets(subregion: Subregion) -> list[int]:
    """The sensors of each interval of each perimeter, unmerged."""
    return [
        interval.covered_by | 1 << k
        for k in range(len(subregion.discs))
        for interval in intervals(subregion.discs, k, subregion.field)
    ]


def with_glpk(sets: list[int], sensors: int) -> float:
    """The optimum of the paper's program: an M, a V and two rows for each interval."""
    problem = glpk.glp_create_prob()
    glpk.glp_add_cols(problem, sensors + 2 * len(sets))
    glpk.glp_add_rows(problem, 2 * len(sets))
    for column in range(1, sensors + 1):
        glpk.glp_set_col_kind(problem, column, glpk.GLP_BV)
    columns, values = glpk.intArray(sensors + 2), glpk.doubleArray(sensors + 2)
    sides = (1, PECO.alpha, 1.0, glpk.GLP_LO), (2, PECO.beta, -1.0, glpk.GLP_UP)
    for i, members in enumerate(sets):
        for place, k in enumerate(members_of(members), 2):
            columns[place], values[place] = k + 1, 1.0
        for side, weight, sign, bound in sides:
            row = 2 * i + side
            columns[1], values[1] = sensors + row, sign
            glpk.glp_set_col_bnds(problem, sensors + row, glpk.GLP_LO, 0.0, 0.0)
            glpk.glp_set_obj_coef(problem, sensors + row, weight)
            glpk.glp_set_row_bnds(problem, row, bound, PECO.level, PECO.level)
            glpk.glp_set_mat_row(problem, row, members.bit_count() + 1, columns, values)
    # Here the dual simplex is GLPK's fastest start: a quarter quicker than its presolver.
    simplex, settings = glpk.glp_smcp(), glpk.glp_iocp()
    glpk.glp_init_smcp(simplex)
    glpk.glp_init_iocp(settings)
    simplex.meth = glpk.GLP_DUALP
    simplex.msg_lev = settings.msg_lev = glpk.GLP_MSG_OFF
    glpk.glp_simplex(problem, simplex)
    if glpk.glp_intopt(problem, settings) or glpk.glp_mip_status(problem) != glpk.GLP_OPT:
        raise RuntimeError("GLPK found no optimum")
    optimum = float(glpk.glp_mip_obj_val(problem))
    glpk.glp_delete_prob(problem)
    return optimum


def program_of(sets: list[int]) -> Program:
    return Program.of([(members, PECO.alpha, PECO.beta) for members in sets], PECO.level)


def with_scip(sets: list[int], live: int) -> Cover:
    return solve_exactly(program_of(sets), live, PECO.node_limit)


def with_greedy(sets: list[int], live: int) -> Cover:
    return solve_greedy(program_of(sets), live)


def compare(sensors: int, target: int) -> list[Figure]:
    solves = []
    for subregion in subregions(sensors, SEEDS):
        sets, live = interval_sets(subregion), subregion.everyone
        optimum, glpk_s = timed(with_glpk, sets, len(subregion.discs), repeats=2)
        exact, scip_s = timed(with_scip, sets, live, repeats=2)
        greedy, greedy_s = timed(with_greedy, sets, live, repeats=2)
        cost = program_of(sets).cost
        if exact.gap or not math.isclose(cost(exact.chosen), optimum, abs_tol=1e-6):
            raise RuntimeError(f"SCIP found {cost(exact.chosen)} and GLPK {optimum}")
        excess = cost(greedy.chosen) / optimum - 1 if optimum else 0.0
        solves.append((1e3 * glpk_s, 1e3 * scip_s, 1e3 * greedy_s, excess, excess < 1e-9))
    glpk_ms, scip_ms, greedy_ms, excess, optimal = map(fmean, zip(*solves, strict=True))
    return [
        Figure(
            f"One subregion's solve at {sensors} sensors, mean of {len(solves)}",
            f"{scip_ms:.1f} ms",
            f"GLPK {glpk_ms:.1f} ms",
            f"{glpk_ms / scip_ms:.1f}× faster, same optima",
            f"{target}×",
            glpk_ms / scip_ms >= target,
        ),
        Figure(
            f"The greedy solver at {sensors} sensors",
            f"{greedy_ms:.1f} ms",
            f"SCIP {scip_ms:.1f} ms",
            f"optimal in {optimal:.0%}; cost {excess:.1%} above the optimum on average, "
            f"{max(solve[3] for solve in solves):.0%} at worst",
        ),
    ]


def measure() -> list[Figure]:
    warm_up()
    return [figure for sensors, target in TARGETS.items() for figure in compare(sensors, target)]


if __name__ == "__main__":
    print(table(measure()))
