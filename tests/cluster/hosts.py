"""Hosts on a network of their own: namespaces that end with the test, and have no way out."""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

_ENVIRONMENT = os.environ | {"PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin"}
_PREFIX = "192.0.2"  # reserved for examples
_NAMESPACES = ("--net", "--uts", "--mount")
# The shell holds the namespaces until its input closes, as it does if the test is killed.
_SETUP = (
    'hostname "$0" && mount --bind "$1" /etc/hosts && ip link set lo up && echo ready && read _'
)


def obstacle():
    """Return why this machine cannot create the hosts, or nothing if it can."""
    tools = ("unshare", "nsenter", "ip")
    if missing := [tool for tool in tools if not shutil.which(tool, path=_ENVIRONMENT["PATH"])]:
        return f"not found: {', '.join(missing)}"
    trial = "ip link add name hub type bridge && ip link add name near type veth peer name far"
    command = ["unshare", *_NAMESPACES, "sh", "-c", trial]
    if subprocess.run(command, capture_output=True, env=_ENVIRONMENT).returncode:
        return "needs the right to make namespaces, with bridges and veth links"
    return None


class Host:
    def __init__(self, name, address, pid):
        self.name, self.address, self.pid = name, address, pid

    def command(self, folder, *words):
        enter = ["nsenter", "--target", str(self.pid), *_NAMESPACES]
        allowed = f"LOOPBACK_GUARD_NETWORK={_PREFIX}.0/24"
        return [*enter, "env", f"--chdir={folder}", allowed, *map(str, words)]

    def ip(self, *lines):
        for line in lines:
            subprocess.run(self.command("/", "ip", *line.split()), check=True, env=_ENVIRONMENT)


@contextmanager
def network(folder, names):
    """The first host has the network switch. Each link on it is named after its other host."""
    addresses = {name: f"{_PREFIX}.{number}" for number, name in enumerate(names, 1)}
    table = folder / "hosts"
    entries = addresses | {"localhost": "127.0.0.1"}
    table.write_text("".join(f"{address} {name}\n" for name, address in entries.items()))
    with ExitStack() as stack:
        hosts = []
        for name, address in addresses.items():
            holder = subprocess.Popen(
                ["unshare", *_NAMESPACES, "sh", "-c", _SETUP, name, table],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=_ENVIRONMENT,
            )
            assert stack.enter_context(holder).stdout.readline() == b"ready\n"
            hosts.append(Host(name, address, holder.pid))
        head, *others = hosts
        head.ip("link add name eth0 type bridge")
        for host in others:
            head.ip(
                f"link add name {host.name} type veth peer name eth0 netns {host.pid}",
                f"link set dev {host.name} master eth0 up",
            )
        for host in hosts:
            host.ip(f"address add {host.address}/24 dev eth0", "link set dev eth0 up")
        yield hosts
