"""What tests of every part share."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from peconet.runs.tables import CSV_FILES

ROOT = Path(__file__).parent.parent
PECONET = [sys.executable, "-m", "peconet"]


def cli(*arguments, status=0, **options):
    """Run the real command, and check its exit status and that it shows no traceback."""
    command = [*PECONET, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def missing(reason):
    """Skip the test, except in CI, where every tool must be there."""
    (pytest.fail if os.environ.get("PECONET_TESTS_NEED_ALL_TOOLS") else pytest.skip)(reason)


def need(program):
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/usr/local/sbin"])
    return shutil.which(program, path=path) or missing(f"{program} is not installed")


def assert_same_csv_files(one, other):
    for name in CSV_FILES:
        assert (one / name).read_bytes() == (other / name).read_bytes(), f"{name} differs"


def wait_for(condition, what, timeout_s=90):
    deadline_s = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found
