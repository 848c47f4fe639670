"""Refuses, and logs, any attempt of this process to reach or listen beyond loopback."""

import ipaddress
import os
import socket
import sys
from pathlib import Path


def _check(action, host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        if host == "localhost" or ipaddress.ip_address(host).is_loopback:
            return
    except ValueError:
        pass
    with Path(os.environ["LOOPBACK_GUARD_LOG"]).open("a") as log:
        log.write(f"{action} {host!r} by {sys.argv}\n")
    raise OSError(f"{host!r} is beyond loopback")


def _guard(owner, name, host_of):
    original = getattr(owner, name)

    def guarded(*args, **options):
        if (host := host_of(*args, **options)) is not None:
            _check(name, host)
        return original(*args, **options)

    setattr(owner, name, guarded)


for _name in ("connect", "connect_ex", "bind", "sendto"):
    _guard(socket.socket, _name, lambda *args: args[-1][0] if isinstance(args[-1], tuple) else None)
for _name in ("getaddrinfo", "gethostbyname"):
    _guard(socket, _name, lambda host, *_, **__: host)
