"""Refuses, and logs, any attempt of this process to reach or listen beyond loopback."""

import ipaddress
import os
import sys


def _is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _guard(event, args):
    if event in ("socket.connect", "socket.bind", "socket.sendto") and isinstance(args[1], tuple):
        host = args[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname") and args[0]:
        host = args[0]
    else:
        return
    if not _is_local(host):
        with open(os.environ["LOOPBACK_GUARD_LOG"], "a") as log:  # noqa: PTH123
            log.write(f"{event} {host!r} by {sys.argv}\n")
        raise OSError(f"{host!r} is beyond loopback")


sys.addaudithook(_guard)
