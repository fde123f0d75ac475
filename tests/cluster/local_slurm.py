"""A real one-node SLURM in a network namespace that has nothing but loopback."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from launching import run_program
from simulator.sweep.sweeping import wait_until

# KillOnBadExit is set at many sites, and the templates must cope with it. cred_expire shortens the two
# minutes that a requeued job waits.
CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.sock,cred_expire=10
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
KillOnBadExit=1
MinJobAge=3600
NodeName={host} NodeAddr=127.0.0.1 CPUs=16 RealMemory=16000
PartitionName=debug Nodes=ALL Default=YES
"""
ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT"}


class Slurm:
    """The way in to the cluster: every client command runs inside its namespace."""

    def __init__(self, folder, namespace):
        # `ip netns exec` would remount /sys, which breaks slurmd's cgroups.
        self.inside = ["nsenter", f"--net=/run/netns/{namespace}"]
        self.environment = {"SLURM_CONF": str(folder / "slurm.conf")}

    def call(self, *command, cwd=None, env=None):
        return run_program([*self.inside, *command], env=self.environment | (env or {}), cwd=cwd)

    def output(self, *command, **options):
        result = self.call(*command, **options)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def show(self, job):
        """Return the one-word fields of `scontrol show job`, for an id such as 7 or an array's 7_2."""
        for line in self.output("scontrol", "--oneliner", "show", "job").splitlines():
            fields = dict(re.findall(r"(\w+)=(\S*)", line))
            if job in (fields["JobId"], f"{fields.get('ArrayJobId')}_{fields.get('ArrayTaskId')}"):
                return fields
        raise AssertionError(f"SLURM does not know job {job}")

    def end_of(self, job):
        """Wait for a job's end, and return its state, exit code and number of restarts."""
        wait_until(lambda: self.show(job)["JobState"] in ENDED, f"the end of job {job}", pause=0.5)
        fields = self.show(job)
        return fields["JobState"], fields["ExitCode"], int(fields["Restarts"])

    def processes(self, job):
        """Return the processes of a running job."""
        listing = self.call("scontrol", "listpids", self.show(job)["JobId"]).stdout
        pids = map(int, re.findall(r"^(\d+)", listing, re.MULTILINE))
        return [process for process in map(_process, pids) if process]

    def clear(self):
        """Cancel all jobs, and wait until they are gone."""
        for job in self.output("squeue", "--noheader", "--format=%A").split():
            self.call("scancel", job)
        wait_until(lambda: not self.output("squeue", "--noheader"), "an empty queue")


@contextmanager
def running_slurm():
    """Start munge and SLURM, and afterwards stop them and remove all traces."""
    with ExitStack() as cleanup:
        # Not pytest's folder: munge wants a path that all may enter, and sockets a short one.
        folder = Path(tempfile.mkdtemp(prefix="slurm-"))
        cleanup.callback(shutil.rmtree, folder)
        folder.chmod(0o755)
        for name in ("state", "spool"):
            (folder / name).mkdir()
        host = socket.gethostname().partition(".")[0]
        (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder))

        namespace = f"mpiswarm-{folder.name}"
        subprocess.run(["ip", "netns", "add", namespace], check=True)
        cleanup.callback(subprocess.run, ["ip", "netns", "delete", namespace], check=True)
        subprocess.run(["ip", "-n", namespace, "link", "set", "lo", "up"], check=True)
        # getaddrinfo fails while 127.0.0.1 is the only address.
        subprocess.run(["ip", "-n", namespace, "addr", "add", "127.0.0.2/8", "dev", "lo"], check=True)
        slurm = Slurm(folder, namespace)

        def start(*command):
            log = cleanup.enter_context((folder / f"{command[0]}.log").open("w"))
            environment = os.environ | slurm.environment
            daemon = subprocess.Popen([*slurm.inside, *command], stdout=log, stderr=log, env=environment)
            cleanup.callback(_stop, daemon)

        slurm.output("mungekey", "--create", f"--keyfile={folder}/munge.key")
        files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "log", "seed"))
        start("munged", "--foreground", f"--socket={folder}/munge.sock", *files)
        wait_until((folder / "munge.sock").exists, "munged", timeout=30)
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D")
        try:
            wait_until(
                lambda: "idle\n" in slurm.call("sinfo", "-h", "-o", "%t").stdout, "the node", timeout=60
            )
        except AssertionError as error:
            raise AssertionError("".join(log.read_text() for log in folder.glob("*.log"))) from error
        cleanup.callback(slurm.clear)
        yield slurm


def _process(pid):
    try:
        return psutil.Process(pid)
    except psutil.NoSuchProcess:
        return None


def _stop(daemon):
    daemon.terminate()
    try:
        daemon.wait(20)
    except subprocess.TimeoutExpired:
        daemon.kill()
        daemon.wait()
