"""A solver light enough for a real mote: flip whichever sensor lowers the cost most."""

from peconet_node.solver.program import Cover, Program, keep_one_on, members_of

_COUNTED_S_A_VISIT = 1.1e-7  # Fitted by benchmarks/fit_counted.py.


def solve_greedy(program: Program, live: int) -> Cover:
    program = Program.of(program.rows, program.level, live)
    level, rows = program.level, program.rows
    rows_of = {k: [row for row in rows if row.members >> k & 1] for k in members_of(live)}
    visits_a_pass = sum(map(len, rows_of.values()))
    chosen, visits = 0, len(rows) * len(rows_of)

    def change_if_flipped(k: int) -> float:
        others = chosen & ~(1 << k)
        adding = 0.0
        for members, under, over in rows_of[k]:
            adding += -under if (members & others).bit_count() < level else over
        return -adding if chosen >> k & 1 else adding

    while rows_of:
        visits += visits_a_pass
        change, best = min((change_if_flipped(k), k) for k in rows_of)
        if change > -1e-9:
            break
        chosen ^= 1 << best
    return Cover(keep_one_on(program, live, chosen), 0.0, visits * _COUNTED_S_A_VISIT)
