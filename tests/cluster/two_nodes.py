"""Two nodes on one machine: network namespaces with their own host names, joined by one cable and no more.

They share the file system, as a cluster's nodes do. Open MPI's ranks talk over TCP alone.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from simulator.sweep.sweeping import wait_until

# These addresses exist only inside the two namespaces, which have no route to anywhere else.
NETWORK, ADDRESSES = "192.0.2.0/24", ("192.0.2.1", "192.0.2.2")
CABLE = "cable"

# mpirun calls this as it would call ssh: with the host, and then a command for its shell.
AGENT = """\
#!/bin/sh
shift
exec nsenter --net=/run/netns/{namespace} unshare --uts sh -c "hostname node1; $*"
"""


class Nodes:
    def __init__(self, folder, namespaces):
        self._folder, self._namespaces = folder, namespaces

    def command(self, *arguments, ranks_per_node=1):
        """Return the words that run mpiswarm on both nodes. The launcher and rank 0 are on node 0."""
        settings = {
            "plm": "rsh",
            "plm_rsh_agent": self._folder / "agent",
            "orte_tmpdir_base": self._folder,
            "pml": "ob1",
            "btl": "self,tcp",
            "btl_tcp_if_include": NETWORK,
            "oob_tcp_if_include": NETWORK,
            "mpi_yield_when_idle": 1,
        }
        words = [
            *("nsenter", f"--net=/run/netns/{self._namespaces[0]}"),
            *("mpirun.openmpi", "--allow-run-as-root", "--bind-to", "none"),
            *(word for name, value in settings.items() for word in ("--mca", name, value)),
            *("--host", ",".join(f"{address}:{ranks_per_node}" for address in ADDRESSES)),
            *("-n", 2 * ranks_per_node, sys.executable, "-m", "mpiswarm", *arguments),
        ]
        return list(map(str, words))

    def bytes_sent(self, node):
        """Return what a node has sent through the cable."""
        shown = _ip("-n", self._namespaces[node], "-j", "-s", "link", "show", CABLE)
        return json.loads(shown)[0]["stats64"]["tx"]["bytes"]

    def set_link(self, state):
        """Set the cable "up" or "down". Packets are then lost without a word to node 0."""
        _ip("-n", self._namespaces[1], "link", "set", CABLE, state)

    def kill(self, node):
        """Send SIGKILL to all that runs on a node, which is only what these tests started there."""
        processes = []
        for pid in _ip("netns", "pids", self._namespaces[node]).split():
            with suppress(psutil.NoSuchProcess):
                processes.append(psutil.Process(int(pid)))
                processes[-1].kill()
        wait_until(lambda: not _ip("netns", "pids", self._namespaces[node]), "the node's processes to end")


@contextmanager
def running_nodes():
    with ExitStack() as cleanup:
        folder = Path(tempfile.mkdtemp(prefix="nodes"))
        cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        first, second = namespaces = [f"mpiswarm-{folder.name}-{node}" for node in (0, 1)]
        nodes = Nodes(folder, namespaces)
        for node, namespace in enumerate(namespaces):
            _ip("netns", "add", namespace)
            cleanup.callback(_ip, "netns", "delete", namespace)
            cleanup.callback(nodes.kill, node)
        _ip("-n", first, "link", "add", CABLE, "type", "veth", "peer", "name", CABLE, "netns", second)
        for namespace, address in zip(namespaces, ADDRESSES, strict=True):
            _ip("-n", namespace, "addr", "add", f"{address}/24", "dev", CABLE)
            for device in ("lo", CABLE):
                _ip("-n", namespace, "link", "set", device, "up")
        (folder / "agent").write_text(AGENT.format(namespace=second))
        (folder / "agent").chmod(0o755)
        yield nodes


def _ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout
