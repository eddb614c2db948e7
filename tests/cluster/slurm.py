"""A real Slurm of one node, in network and mount namespaces of its own."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from tests.cluster.live import wait_until

_PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
_TOOLS = ("unshare", "nsenter", "ip", "munged", "slurmctld", "slurmd", "sbatch")
_CONFIG = """\
ClusterName=msel
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
SchedulerParameters=batch_sched_delay=0
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
PartitionName=brief Nodes=ALL MaxTime=5 State=UP
"""
# Without a second address Slurm cannot resolve 127.0.0.1. Job steps look for the config in /etc.
_SETUP = """\
ip link set lo up && ip address add 127.0.0.2/8 dev lo &&
mount --bind "$0" /etc/slurm && mount --bind "$0/hosts" /etc/hosts && echo ready && read _
"""


def obstacle():
    """Return why this machine cannot run Slurm, or nothing if it can."""
    if missing := [tool for tool in _TOOLS if not shutil.which(tool, path=_PATH)]:
        return f"needs Slurm and munge; not found: {', '.join(missing)}"
    if os.geteuid() or subprocess.run(["unshare", "-nm", "true"], capture_output=True).returncode:
        return "needs root, with the right to make namespaces, to start Slurm"
    return None


class Slurm:
    def __init__(self, pid):
        self._enter = ["nsenter", "--target", str(pid), "--net", "--mount"]

    def command(self, folder, *words):
        """Return the command wrapped to run in this Slurm's namespaces."""
        return [*self._enter, "env", "-u", "SLURM_CONF", f"--chdir={folder}", *map(str, words)]

    def ask(self, *words):
        return subprocess.run(self.command("/", *words), capture_output=True, text=True).stdout

    def jobs(self, states="PENDING,RUNNING"):
        return self.ask("squeue", "--noheader", "--format=%i", f"--states={states}").split()

    def clear(self):
        for job in self.jobs():
            self.ask("scancel", job)
        wait_until(lambda: not self.jobs("PENDING,RUNNING,COMPLETING"), pause=0.2)


def _stop(daemon):
    for process in (*daemon.children(recursive=True), daemon):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    daemon.wait()


@contextmanager
def running():
    with ExitStack() as stack:
        # Not under pytest's folder, whose path can be too long for a socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        for name in ("etc", "state", "spool"):
            (folder / name).mkdir()
        host = socket.gethostname().partition(".")[0]
        (folder / "etc" / "slurm.conf").write_text(_CONFIG.format(host=host, folder=folder))
        (folder / "etc" / "hosts").write_text(f"127.0.0.1 localhost {socket.gethostname()}\n")
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        environment = os.environ | {"PATH": _PATH}
        holder = subprocess.Popen(
            ["unshare", "--net", "--mount", "sh", "-c", _SETUP, folder / "etc"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
        )
        assert stack.enter_context(holder).stdout.readline() == b"ready\n"
        slurm = Slurm(holder.pid)

        def start(*words):
            command = slurm.command(folder, *words)
            stack.callback(_stop, psutil.Popen(command, env=environment))

        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, seconds=60)
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D")
        wait_until(lambda: slurm.ask("sinfo", "-h", "-o", "%t") == "idle\n", seconds=60, pause=0.2)
        yield slurm
