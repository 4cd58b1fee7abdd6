"""How far DDS discovery reaches, and a ROS_DOMAIN_ID that nothing else on this machine uses."""

import os
import random
import re
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec

from rls_forgetting.errors import InputError, RunError

RANGE, LOCALHOST_ONLY = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"
# Each of these reaches the machines that it names, whatever the range.
PEERS = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")
# Each of these can too, in ways that are the middleware's own.
PROFILES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE", "CYCLONEDDS_URI")
LOCAL = {RANGE: "LOCALHOST", LOCALHOST_ONLY: "1", **dict.fromkeys(PEERS, "")}
"""The variables that keep discovery on this machine, on every distribution."""


def valid_namespace(text: str) -> str:
    """Return the value of `--namespace` without its outer slashes, or raise InputError."""
    namespace = text.strip("/")
    if namespace and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", namespace, re.ASCII):
        raise InputError(f"--namespace {text}: use letters, digits and _, as in left_1")
    return namespace


def has_ranges() -> bool:
    """Return whether this ROS reads `RANGE`. It came in Iron, as did service introspection."""
    return find_spec("rclpy.service_introspection") is not None


def keep_local() -> None:
    """Keep this process and its children local, without Jazzy's warnings of `LOCALHOST_ONLY`."""
    unneeded = LOCALHOST_ONLY if has_ranges() else ""
    os.environ.update({name: value for name, value in LOCAL.items() if name != unneeded})


def reach(environment: Mapping[str, str], ranges: bool) -> tuple[str, bool]:
    """Return a sentence on the range in force, and whether it is sure to stay on this machine."""
    asked = environment.get(RANGE, "")
    widening = [*PEERS[not ranges :], *PROFILES]
    if environment.get(LOCALHOST_ONLY) == "1":
        name, cause = "LOCALHOST", f"{LOCALHOST_ONLY}=1"
        widening = [*PEERS[1:], *PROFILES]
    elif not ranges:
        name, cause = "SUBNET", f"this distribution ignores {RANGE}"
    elif not asked:
        name, cause = "SUBNET", "the default of ROS"
    else:  # rcl takes a value that it does not know for LOCALHOST
        known = asked in ("OFF", "SUBNET", "SYSTEM_DEFAULT")
        name, cause = asked if known else "LOCALHOST", f"{RANGE}={asked}"
    sentence = f"discovery range: {name} ({cause})"
    if further := [variable for variable in widening if environment.get(variable)]:
        sentence += f", and whatever {' and '.join(further)} adds"
    local = name in ("OFF", "LOCALHOST") and not further
    if not local:
        sentence += "; other machines may set parameters here; see localhost_only:=true"
    return sentence, local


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
