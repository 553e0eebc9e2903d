"""The gRPC proxy lists a trial's parameters in an order that differs between processes."""

import json
import socket
import subprocess
import sys

import optuna
import pytest

from optkit.optuna import OptkitSampler

pytest.importorskip("grpc")
server = pytest.importorskip("optuna.storages._grpc.server")

WORK = """
import json, sys, optuna
from optkit.optuna import OptkitSampler

def objective(trial):
    loss = trial.suggest_categorical("c", [2, 0, 1]) + trial.suggest_int("n", 0, 9)
    return loss + sum(abs(trial.suggest_float(name, -5, 5) - 1) for name in ["lr", "decay", "b"])

if __name__ == "__main__":
    storage = optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=int(sys.argv[1]))
    study = optuna.create_study(
        storage=storage, sampler=OptkitSampler(seed=0), study_name="s", load_if_exists=True
    )
    study.optimize(objective, n_trials=12)
    print(json.dumps([trial.params for trial in study.trials]))
"""


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_processes_behind_the_proxy_make_the_trials_of_one_search():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    proxy = server.make_server(optuna.storages.InMemoryStorage(), "127.0.0.1", port)
    proxy.start()
    try:
        for _ in range(2):
            command = [sys.executable, "-c", WORK, str(port)]
            process = subprocess.run(command, capture_output=True, text=True, timeout=300)
            assert process.returncode == 0, process.stderr
    finally:
        proxy.stop(0).wait()

    script = {"__name__": "work"}
    exec(WORK, script)
    whole = optuna.create_study(sampler=OptkitSampler(seed=0))
    whole.optimize(script["objective"], n_trials=24)
    assert json.loads(process.stdout) == [trial.params for trial in whole.trials]
