"""What many tests share."""

import io
import math
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from unittest import mock

import dmcore
from dmcli.assemble import example_path
from dmcli.main import main


@cache
def example(name):
    return dmcore.Model.load(example_path(name))


def close_to(estimate, truth, slack=0.0, cap=None):
    """Within four reported standard errors, plus the uncertainty of the true value.

    A vast error would pass any comparison, so it must not exceed `cap`. That is by default 1% of the truth
    for a result, and 5% for the figures beside it, which get fewer draws. A contribution's size is at least
    that of its risk alone. A truth of 0 has no size, so there the caller must cap the error.
    """
    if cap is None:
        size = max(abs(truth), abs(getattr(estimate, "standalone", estimate).value)) if truth else math.inf
        cap = (0.01 if isinstance(estimate, dmcore.Result) else 0.05) * size + slack
    return estimate.stderr <= cap and abs(estimate.value - truth) <= 4 * estimate.stderr + slack


@dataclass
class Outcome:
    code: int
    out: str
    err: str


def dmrisk(*arguments):
    """Run the command in this process."""
    out, err = io.StringIO(), io.StringIO()
    argv = mock.patch.object(sys, "argv", ["dmrisk", *map(str, arguments)])
    with argv, mock.patch("signal.signal"), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            return Outcome(stop.code or 0, out.getvalue(), err.getvalue())
    return Outcome(0, out.getvalue(), err.getvalue())
