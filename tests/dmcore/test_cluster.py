"""A real scheduler and worker processes, on loopback. The tests share them, and the last ones end them."""

import importlib
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import ClassVar

import pytest

import dmcore
from dmcore.plugins.versions import versions_of
from dmcore.simulation.cluster import connect
from dmcore.simulation.context import open_context
from dmcore.simulation.options import Options
from support import dmrisk, example

distributed = pytest.importorskip("distributed", reason="the extra `dask` is not installed")
dask = pytest.importorskip("dask")

PLUGIN = """
import dmcore

WEIGHT = 0.5
TABLE = {"power": 1.0}

class Blend(dmcore.Copula):
    def from_uniforms(self, w, dim):
        together = w[:, :1] ** TABLE["power"] < WEIGHT
        return together * w[:, 1:2] + ~together * w[:, 1:]

    def uniforms(self, dim):
        return dim + 1
"""
Model = partial(dmcore.Model, measure="avar(0.95)")
QUICK = {"samples": 2**12, "benchmarks": False}


@dataclass
class Rig:
    folder: Path
    stack: ExitStack
    address: str = ""
    workers: list = field(default_factory=list)

    def start(self, *arguments, path=None):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        env = {**os.environ, "PYTHONPATH": str(path or self.folder / "plugins")}
        process = subprocess.Popen(command, cwd=self.folder, env=env, stderr=subprocess.DEVNULL)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def add_worker(self, path=None):
        self.workers.append(self.start("worker", self.address, "--nthreads", "1", "--no-nanny", path=path))

    def end_workers(self):
        for worker in self.workers:
            worker.kill()
        while self.client.nthreads():
            time.sleep(0.05)

    def plugin(self, name, text=PLUGIN):
        """A model with this module's copula, loaded afresh. Python misses an edit that keeps the size."""
        (self.folder / "plugins" / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        sys.modules.pop(name, None)
        return Model(risks=["normal(0, 1)"] * 2, center=importlib.import_module(name).Blend())


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with ExitStack() as stack:
        rig = Rig(tmp_path_factory.mktemp("dask"), stack)
        (rig.folder / "plugins").mkdir()
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.syspath_prepend(rig.folder / "plugins")
        rig.scheduler = rig.start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        card = rig.folder / "scheduler.json"
        while not card.exists() or "}" not in card.read_text():
            assert rig.scheduler.poll() is None
            time.sleep(0.1)
        rig.address = json.loads(card.read_text())["address"]
        for _ in range(2):
            rig.add_worker()
        rig.client = stack.enter_context(distributed.Client(rig.address, set_as_default=False, timeout=2))
        rig.client.wait_for_workers(2, timeout=120)
        yield rig


def on_cluster(rig, function, tasks):
    """The results of a function that is defined inside a test, and so travels with its tasks."""
    with open_context(example("inverse-gaussian"), Options(), scheduler=rig.client) as context:
        return [result for _, result in context.executor.map(function, None, tasks)]


def test_a_cluster_gives_the_local_result(rig):
    arguments = "run", "example:inverse-gaussian", "--json", "--rtol", "3e-4", "--allocate"
    remote = dmrisk(*arguments, "--scheduler", rig.address)
    assert remote.code == 0 and remote.out == dmrisk(*arguments).out


def test_a_worker_dies_in_mid_run_and_nothing_changes(rig):
    def kill_one(progress):
        if progress.done > progress.planned / 3 > 0:
            rig.workers[0].kill()

    options = {"samples": 2**19, "benchmarks": False}
    remote = dmcore.run(example("inverse-gaussian"), scheduler=rig.client, progress=kill_one, **options)
    assert rig.workers[0].wait(10) != 0 and len(rig.client.nthreads()) == 1
    assert remote == dmcore.run(example("inverse-gaussian"), **options)


INNER = {"risks": ["normal(0, 1)", "lognormal(0, 0.5)"], "center": "gumbel(1.5)"}


@pytest.mark.parametrize(
    ("fields", "is_used"),
    [
        (
            {"risks": ["normal(0, 1)"] * 2, "center": "gaussian(0.2)", "aggregation": "stop_loss(8)"},
            lambda source: source.proposals,
        ),
        (
            {"risks": ["empirical([0, 3, 100], [90, 9, 1])"] * 2, "center": "independence"},
            lambda source: any(source._listed.values()),
        ),
        ({"risks": [{"type": "total", "model": INNER}, "normal(0, 1)"], "center": "frank(2)"}, bool),
    ],
    ids=["proposals", "listed atoms", "a tree"],
)
def test_every_source_of_rows_gives_the_local_result(rig, monkeypatch, fields, is_used):
    sent, original = [], dmcore.simulation.cluster._pickled
    monkeypatch.setattr(
        "dmcore.simulation.cluster._pickled",
        lambda value, parts: sent.append(value) or original(value, parts),
    )
    model, options = Model(**fields), {"rtol": 0.01, "benchmarks": False}
    assert dmcore.run(model, scheduler=rig.client, **options) == dmcore.run(model, **options)
    assert any(is_used(job[1][0]) for job in sent if type(job) is tuple and type(job[1]) is tuple)


def test_workers_need_none_of_the_files_that_a_model_refers_to(rig, tmp_path):
    losses, matrix = tmp_path / "losses.csv", tmp_path / "matrix.csv"
    losses.write_text("fire\n" + "\n".join(str(1.1**k) for k in range(40)))
    matrix.write_text(",a,b\na,1,0.4\nb,0.4,1\n")
    risks = {"a": {"type": "empirical", "file": str(losses), "column": "fire"}, "b": "normal(0, 1)"}
    model = Model(risks=risks, center={"type": "gaussian", "correlation": str(matrix)})
    losses.unlink(), matrix.unlink()
    assert dmcore.run(model, scheduler=rig.client, **QUICK) == dmcore.run(model, **QUICK)


def test_a_plugin_that_a_worker_lacks_is_named(rig, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("import dmcore\nclass Mine(dmcore.Independence): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    model = example("inverse-gaussian").replace(center=__import__("only_here").Mine())
    with pytest.raises(dmcore.InputError, match=r"worker at tcp://127\.0\.0\.1.* cannot import only_here"):
        dmcore.run(model, scheduler=rig.client)


@pytest.mark.parametrize(
    ("name", "old", "new", "place"),
    [
        ("constant", "WEIGHT = 0.5", "WEIGHT = 0.25", r"constant\.WEIGHT"),
        ("method", "< WEIGHT", ">= WEIGHT", r"method\.Blend\.from_uniforms"),
    ],
)
def test_a_worker_that_imported_a_plugin_before_its_upgrade_is_refused(rig, name, old, new, place):
    rig.plugin(name)
    rig.client.run(exec, f"import {name}", {})
    with pytest.raises(dmcore.InputError, match=rf"loaded other code for {place} .* restart the worker"):
        dmcore.run(rig.plugin(name, PLUGIN.replace(old, new)), scheduler=rig.client, **QUICK)


def test_a_worker_that_ran_a_plugin_is_refused_after_any_change_until_it_reloads(rig):
    model = rig.plugin("tabled")
    assert dmcore.run(model, scheduler=rig.client, **QUICK) == dmcore.run(model, **QUICK)
    model = rig.plugin("tabled", PLUGIN.replace("1.0", "2.25"))
    with pytest.raises(dmcore.InputError, match="loaded other code for tabled than"):
        dmcore.run(model, scheduler=rig.client, **QUICK)
    rig.client.run(exec, "import importlib, tabled; importlib.reload(tabled)", {})
    assert dmcore.run(model, scheduler=rig.client, **QUICK) == dmcore.run(model, **QUICK)


def test_what_a_plugin_changes_as_it_runs_is_no_other_code(rig):
    counting = PLUGIN.replace(
        "        together =", "        global CALLS\n        CALLS += 1\n        together ="
    )
    model = rig.plugin("counting", counting + "CALLS = 0\n")
    assert dmcore.run(model, scheduler=rig.client, **QUICK) == dmcore.run(model, **QUICK)


@pytest.mark.parametrize(
    ("owner", "key", "value", "message"),
    [
        ("platform", "python_version", "lambda: '3.99.1'", r"runs Python 3\.99\.1, but this is Python 3\."),
        ("numpy", "__version__", "'1.0'", r"has loaded numpy 1\.0 in place of"),
    ],
)
def test_another_python_or_an_older_library_is_refused_at_the_start_and_in_each_task(
    rig, owner, key, value, message
):
    model = example("inverse-gaussian")
    with connect(rig.client) as cluster:
        cluster.check(model, model.versions())
        rig.client.run(exec, f"import {owner} as m; m.kept, m.{key} = m.{key}, {value}", {})
        try:
            with pytest.raises(dmcore.InputError, match=message):
                list(cluster.map(lambda *_: None, None, [0]))
            with pytest.raises(dmcore.InputError, match=message):
                cluster.check(model, model.versions())
        finally:
            rig.client.run(exec, f"import {owner} as m; m.{key} = m.kept", {})


def test_a_library_that_a_plugin_names_is_recorded_and_checked(rig):
    class Borrowing(dmcore.Independence):
        libraries: ClassVar = ("pluggy", "not-installed-anywhere")

    found = versions_of([Borrowing()])
    assert found["pluggy"] == importlib.metadata.version("pluggy") and "not-installed-anywhere" not in found
    with (
        connect(rig.client) as cluster,
        pytest.raises(dmcore.InputError, match=r"pluggy .* in place of 0\.1"),
    ):
        cluster.check(example("inverse-gaussian"), found | {"pluggy": "0.1"})


def test_a_slow_download_ends(rig):
    def slow_to_send(_, task):
        import time

        class Slow:
            def __reduce__(self):
                return time.sleep, (1.1,)

        return [Slow(), task]

    assert on_cluster(rig, slow_to_send, [7]) == [[None, 7]]


def test_a_task_that_times_out_ends(rig):
    def impatient(*_):
        raise TimeoutError("the licence server is slow")

    with pytest.raises(dmcore.DmriskError, match="gave up on a task: the licence server is slow") as failure:
        on_cluster(rig, impatient, [0])
    rig.client.nthreads()  # one round trip, after which the client has let go
    assert failure.traceback and not rig.client.futures


@pytest.mark.parametrize("error", ["TimeoutError", "KeyError"])
def test_a_plugin_that_raises_on_a_worker_is_named(rig, error):
    failing = f"        if __import__('os').getpid() != {os.getpid()}: raise {error}(7)\n        together ="
    model = rig.plugin(f"raises_{error}", PLUGIN.replace("        together =", failing))
    message = rf"On the worker at tcp.*The blend copula from raises_{error} raised {error}: 7 \(in from_unif"
    with pytest.raises(dmcore.PluginError, match=message):
        dmcore.run(model, scheduler=rig.client, **QUICK)


def test_a_plugin_that_cannot_be_pickled_is_named(rig):
    locked = (
        "\n    _lock = __import__('pydantic').PrivateAttr(default_factory=__import__('threading').Lock)\n"
    )
    with pytest.raises(dmcore.PluginError, match=r"blend copula from locked cannot be sent to a cluster"):
        dmcore.run(rig.plugin("locked", PLUGIN + locked), scheduler=rig.client, **QUICK)


def test_a_scheduler_that_gets_no_workers_is_given_up(rig):
    rig.end_workers()
    patience = dask.config.set({"distributed.scheduler.no-workers-timeout": "300ms"})
    with patience, pytest.raises(dmcore.DmriskError, match=r"no workers for 0\.3 seconds"):
        dmcore.run(example("inverse-gaussian"), scheduler=rig.client)


def test_a_run_waits_for_a_late_worker_and_checks_its_code(rig, tmp_path):
    rig.end_workers()
    (tmp_path / "late.py").write_text(PLUGIN.replace("0.5", "0.25"))
    model = rig.plugin("late")
    patience = dask.config.set({"distributed.scheduler.no-workers-timeout": "120s"})
    with patience, open_context(model, Options(), scheduler=rig.client) as context:
        rig.add_worker(tmp_path)
        with pytest.raises(dmcore.InputError, match=r"loaded other code for late\.WEIGHT"):
            list(context.executor.map(lambda *_: None, model, [0]))


def test_a_dying_scheduler_gives_one_message(rig):
    def has_other_work(dask_scheduler, own):
        return any(client.wants_what for name, client in dask_scheduler.clients.items() if name != own)

    rig.end_workers()
    command = [sys.executable, "-m", "dmcli", "run", "example:inverse-gaussian", "--scheduler", rig.address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        while not rig.client.run_on_scheduler(has_other_work, own=rig.client.id):
            assert run.poll() is None
            time.sleep(0.1)
        rig.client.close()
        rig.scheduler.kill()
        lines = run.stderr.read().splitlines()
    assert run.returncode == 1 and len(lines) == 1 and "scheduler was lost" in lines[0], lines


def test_an_unreachable_scheduler():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        outcome = dmrisk(
            "run", "example:inverse-gaussian", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        )
    assert outcome.code == 2 and "No Dask scheduler answers" in outcome.err


def test_an_empty_address_starts_no_cluster():
    with pytest.raises(dmcore.InputError, match="must be a Dask client or an address"):
        dmcore.run(example("inverse-gaussian"), scheduler="")


def test_a_local_run_opens_no_socket():
    code = (
        "import sys; from dmcli.main import main\n"
        "sys.addaudithook(lambda event, _: event.startswith('socket.') and print(event, file=sys.stderr))\n"
        "main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "run", "example:inverse-gaussian"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
