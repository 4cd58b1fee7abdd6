"""Finds a ROS_DOMAIN_ID that nothing else on this machine is using."""

import random
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from rls_forgetting.errors import RunError

# Higher ones reach into the ports that Linux hands out itself.
DOMAINS = range(1, 101)
# RTPS gives domain d the ports from 7400 + 250·d, and its participants two each from the tenth.
FIRST_PORT, PORTS_A_DOMAIN, FIRST_PARTICIPANT = 7400, 250, 10
PARTICIPANTS_CHECKED = 16
# RTPS uses none from the fourth to the ninth, so holding one marks the domain as claimed.
CLAIM = 9


@contextmanager
def free_domain() -> Iterator[int]:
    """Yield a free domain, and keep other callers of this function off it meanwhile."""
    for domain in random.sample(DOMAINS, len(DOMAINS)):
        base = FIRST_PORT + PORTS_A_DOMAIN * domain
        with socket.socket(type=socket.SOCK_DGRAM) as claim:
            ports = (base + FIRST_PARTICIPANT + 2 * k for k in range(PARTICIPANTS_CHECKED))
            if _binds(claim, base + CLAIM) and all(map(_is_free, ports)):
                yield domain
                return
    raise RunError("every ROS domain from 1 to 100 is in use; set ROS_DOMAIN_ID to choose one")


def _is_free(port: int) -> bool:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        return _binds(probe, port)


def _binds(candidate: socket.socket, port: int) -> bool:
    try:
        candidate.bind(("127.0.0.1", port))
    except OSError:
        return False
    return True
