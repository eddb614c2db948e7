"""On PYTHONPATH, this stops and records any Python process that turns to another machine."""

import ipaddress
import os
import socket
import sys
from pathlib import Path


def _guard(event, arguments):
    if event in ("socket.connect", "socket.bind") and arguments[0].family != socket.AF_UNIX:
        host = arguments[1][0]
        try:
            is_loopback = ipaddress.ip_address(host).is_loopback
        except ValueError:
            is_loopback = host == "localhost"
        if not is_loopback:
            with Path(os.environ["LOOPBACK_GUARD_LOG"]).open("a") as log:
                print(event, arguments[1], sys.argv, file=log)
            raise PermissionError(f"{host!r} is not on loopback")


sys.addaudithook(_guard)
