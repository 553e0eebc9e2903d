"""A script that does one job with cocopp: ``python _cocopp_process.py REQUEST``, in JSON.

cocopp tries the network at import, changes Matplotlib's settings and keeps one testbed for the
whole process. So it never runs in the user's. `_cocopp.py` is the other end.
"""

import json
import re
import shutil
import socket
import sys
import urllib.request
from pathlib import Path
from typing import Any, NoReturn

NETWORK_TIMEOUT = 20


def import_offline(scratch: str) -> Any:
    """Import cocopp with no download, and without leaving empty archives in the user's cache."""
    import platformdirs

    def refuse(*_: object) -> NoReturn:
        raise OSError("this job needs no network")

    urllib.request.urlretrieve = refuse  # type: ignore[assignment]
    platformdirs.user_cache_dir = lambda *_, **__: str(Path(scratch, "cache"))
    import cocopp

    return cocopp


def read(
    path: str, targets: list[float], biobjective_targets: list[float], scratch: str
) -> list[dict[str, Any]]:
    """Return the runtimes in a folder or a packed archive."""
    cocopp = import_offline(scratch)
    cocopp.genericsettings.balance_instances = False  # we want each trial once
    source = Path(path.replace("<cocopp>", str(Path(cocopp.__file__).parent)))
    if source.is_file():  # cocopp unpacks beside the file
        source = Path(shutil.copy(source, scratch))

    def runtimes(data: Any) -> list[list[float]]:
        rows = data.detEvals(biobjective_targets if data.isBiobjective() else targets)
        return [row.tolist() for row in rows]

    return [
        {
            "name": data.algId,
            "suite": data.suite_name,
            "function": data.funcId,
            "dimension": data.dim,
            "instances": list(map(int, data.instancenumbers)),
            "runtimes": runtimes(data),
            "lengths": list(map(float, data.maxevals)),
        }
        for data in cocopp.pproc.DataSetList(str(source))
    ]


def fetch(suite: str, names: list[str], scratch: str) -> dict[str, str]:
    """Download, unless cached, the archive's entries that have these names. Return their paths."""
    socket.setdefaulttimeout(NETWORK_TIMEOUT)
    import cocopp

    archive = cocopp.archiving.get(suite)
    if not archive:  # cocopp has never had the network
        archive.update()
    paths = {}
    for name in names:
        # An entry reads like 2009/AMALGAM_bosman_noiseless.tgz.
        whole_name = re.compile(rf"(^|/){re.escape(name)}([_.]|$)", re.IGNORECASE)
        if entries := sorted(filter(whole_name.search, archive)):
            paths[name] = archive.get(entries[0])
    return paths


def report(paths: list[str], output: str, scratch: str) -> None:
    """Make cocopp's standard report."""
    import_offline(scratch).main(["--no-interactive", "-o", output, *paths])


if __name__ == "__main__":
    request = json.loads(sys.argv[1])
    jobs: dict[str, Any] = {"read": read, "fetch": fetch, "report": report}
    answer = jobs[request.pop("job")](**request)
    Path(request["scratch"], "answer.json").write_text(json.dumps(answer))
