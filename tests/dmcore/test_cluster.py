"""A real scheduler and two worker processes, on loopback."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

import dmcore
from support import dmrisk, example

distributed = pytest.importorskip("distributed", reason="the extra `dask` is not installed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        while not (folder / "scheduler.json").exists() or "}" not in (folder / "scheduler.json").read_text():
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads((folder / "scheduler.json").read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield address, client, workers


def test_a_cluster_gives_the_local_result(cluster):
    arguments = "run", "example:inverse-gaussian", "--json", "--rtol", "1e-4", "--allocate"
    remote = dmrisk(*arguments, "--scheduler", cluster[0])
    assert remote.code == 0 and remote.out == dmrisk(*arguments).out


def test_a_plugin_that_a_worker_lacks_is_named(cluster, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("import dmcore\nclass Mine(dmcore.Independence): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    model = example("inverse-gaussian").replace(center=__import__("only_here").Mine())
    with pytest.raises(dmcore.InputError, match=r"worker at tcp://127\.0\.0\.1.* cannot import only_here"):
        dmcore.run(model, scheduler=cluster[1])


def test_a_worker_dies_in_mid_run_and_nothing_changes(cluster):
    _, client, workers = cluster

    def kill_one(progress):
        if progress.done > progress.planned / 3 > 0:
            workers[0].kill()

    options = {"samples": 2**19, "benchmarks": False}
    remote = dmcore.run(example("inverse-gaussian"), scheduler=client, progress=kill_one, **options)
    assert workers[0].wait(10) != 0 and len(client.nthreads()) == 1
    assert remote == dmcore.run(example("inverse-gaussian"), **options)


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
