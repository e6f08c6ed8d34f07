"""Carries out a plan, or what is left of it."""

from contextlib import ExitStack, closing
from pathlib import Path

import msgspec

from peconet.sweeps.cluster import connect
from peconet.sweeps.errand import Errand
from peconet.sweeps.folder import SweepFolder
from peconet.sweeps.manifest import Run
from peconet.sweeps.plan import Plan
from peconet.sweeps.progress import Progress, say
from peconet.sweeps.store import open_store
from peconet.sweeps.tidy import write_csv_files
from peconet.sweeps.workers import run_here, usable_cores
from peconet_broker import VERSION
from peconet_broker.errors import BadInputError
from peconet_node.registry import protocol_source

_MOST_ERRORS_SAID = 5


def run_sweep(
    plan: Plan, out: Path, jobs: int | None = None, scheduler: str | None = None
) -> SweepFolder:
    """Runs that failed before are tried again."""
    if jobs is not None and scheduler is not None:
        raise BadInputError("a cluster decides how many runs go at a time: drop --jobs")
    protocols = sorted({scenario.protocol["name"] for scenario in plan.scenarios.values()})
    with ExitStack() as stack:
        cluster = None
        if scheduler is not None:
            cluster = stack.enter_context(connect(scheduler, protocols, say))
        store = stack.enter_context(open_store(out, plan.manifest))
        runs = plan.runs()
        left = {run.name: run for run in runs if not store.holds(run)}
        for notice in plan.notices:
            say(notice)
        done = len(runs) - len(left)
        say(f"{len(runs)} runs into {out}" + (f", of which {done} are done" if done else ""))
        errands = (_errand(plan, run) for run in left.values())
        jobs = min(jobs or usable_cores(), len(left))
        answers = cluster.run(errands) if cluster else run_here(errands, jobs, store.scratch)
        try:
            with closing(answers), Progress(done, len(runs)) as progress:
                failures = 0
                for name, answer in answers:
                    store.keep(left[name], answer)
                    failures += bool(answer.error)
                    if answer.error and failures <= _MOST_ERRORS_SAID:
                        say(f"{name} failed: {answer.error}")
                    progress.advance()
        except KeyboardInterrupt:
            say(f"Interrupted. Finished runs are kept in {out}: repeat the command to go on")
            raise
        finally:
            write_csv_files(folder := SweepFolder(out))
        return folder


def _errand(plan: Plan, run: Run) -> Errand:
    deployment = plan.deployment(run)
    protocol = protocol_source(deployment.scenario.protocol["name"])
    return Errand(run.name, VERSION, msgspec.to_builtins(deployment), protocol)
