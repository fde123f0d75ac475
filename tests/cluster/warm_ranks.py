"""Ranks that start at once, for tests that launch hundreds of runs under Open MPI.

Most of a short run's cost is importing and loading kernels. A server does that once, and forks for each rank
a process that runs the command line in the environment which mpirun gave to a small stand-in.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from launching import kill_tree, mpiexec_prefix

STAND_IN = """
import json, os, socket, sys
server = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
server.connect(sys.argv[1])
socket.send_fds(server, [json.dumps([dict(os.environ), sys.argv[2:]]).encode()], [2])
server.recv(1)
sys.exit(1)
"""


class WarmLauncher:
    def __init__(self, address, server):
        self._address, self._server = address, server

    def command(self, *arguments, ranks):
        stand_in = [sys.executable, "-S", "-c", STAND_IN, self._address]
        return list(map(str, [*mpiexec_prefix(ranks), *stand_in, *arguments]))

    def kill(self, launch):
        """Send SIGKILL to the ranks and then to mpirun, and wait for their end."""
        ranks = psutil.Process(self._server.pid).children()
        for rank in ranks:
            with suppress(psutil.NoSuchProcess):
                rank.kill()
        kill_tree(launch)
        psutil.wait_procs(ranks, timeout=60)


@contextmanager
def warm_launcher():
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-m", "cluster.warm_ranks", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as server:
            try:
                assert server.stdout.readline() == b"ready\n"
                yield WarmLauncher(Path(folder, "socket"), server)
            finally:
                kill_tree(server)


def serve(folder):
    import mpi4py

    mpi4py.rc(initialize=False)  # An h5py that was built for MPI would start it on import.
    import mpiswarm
    from mpiswarm.cli import main
    from simulator.io.runfile.killing import SYSTEMS, write_config

    for system in SYSTEMS:
        config = mpiswarm.load_config(write_config(folder, system), {"run.t_end": 0.5})
        mpiswarm.simulate(config, folder / "run.h5", overwrite=True)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(str(folder / "socket"))
        listener.listen()
        print("ready", flush=True)
        while True:
            with listener.accept()[0] as stand_in:
                if os.fork() == 0:
                    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                    message, (errors,), *_ = socket.recv_fds(stand_in, 2**17, 1)
                    environment, arguments = json.loads(message)
                    os.environ.update(environment)
                    os.dup2(errors, 2)
                    os._exit(main(arguments))


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
