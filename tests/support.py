"""What many tests share."""

import io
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

    A vast error would pass any comparison, so it must not exceed `cap`: by default 1% of the true value.
    """
    cap = 0.01 * abs(truth) + slack if cap is None else cap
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
