"""Bytes to and from an autopilot, over TCP, UDP or a serial port.

pymavlink's own connections are not used: they sleep while they reconnect, hide a closed socket,
and run or replay an address that names a file.
"""

import importlib
import os
import re
import select
import socket
import time
from contextlib import suppress
from typing import Any, NamedTuple

from rls_forgetting.errors import InputError

FORMS = "tcp:HOST:PORT, udpin:HOST:PORT, udpout:HOST:PORT, or a serial port as /dev/ttyAMA0,921600"
DEFAULT_BAUD = 115200
RETRY = 0.5
# TCP would deliver old commands after an outage of any length. It gives up after this long.
TCP_PATIENCE_MS = 1000
# Seconds for which a listening UDP port answers a sender that has fallen silent.
SENDER_KEPT = 5.0
CHUNK = 65536


class Address(NamedTuple):
    """Where the autopilot is."""

    kind: str
    place: str
    number: int
    """The port, or the baud rate."""


def parse_address(text: str) -> Address:
    """Read an address as pymavlink and MAVProxy write it.

    >>> parse_address("udp:127.0.0.1:14550")
    Address(kind='udpin', place='127.0.0.1', number=14550)
    """
    text = text.strip()
    if not text:
        raise InputError(f"connect: give the autopilot's address: {FORMS}")
    if found := re.fullmatch(r"(tcp|udp|udpin|udpout):([\w.-]+):(\d{1,5})", text, re.A | re.I):
        kind, port = found[1].lower(), int(found[3])
        if not 0 < port < 65536:
            raise InputError(f"connect: the port must be 1 to 65535, not {port}")
        return Address("udpin" if kind == "udp" else kind, found[2], port)
    if found := re.fullmatch(r"(/[^,\0]+?)(?:[,:] ?([1-9]\d{2,6}))?", text, re.A):
        return Address("serial", found[1], int(found[2] or DEFAULT_BAUD))
    raise InputError(f"connect: {text!r} is not an address; write {FORMS}")


class Link:
    """Opens itself, and again after a failure. `write` never waits and never raises."""

    def __init__(self, address: str) -> None:
        self._address = parse_address(address)
        self._name = address.strip()
        self.problem = f"{self._name} is not open yet"
        """Why the link is down; empty while it is open."""
        self._port: Any = None
        self._senders: dict[tuple[str, int], float] = {}
        self._next_try = 0.0
        if self._address.kind == "serial":
            _serial()

    def read(self, wait: float) -> bytes:
        """Return what has come, having waited this many seconds at most if the link is open."""
        try:
            if self._port is None:
                if time.monotonic() < self._next_try:
                    time.sleep(wait)
                    return b""
                self._port, self.problem = self._open(), ""
            return self._take() if select.select([self._port], [], [], wait)[0] else b""
        except BlockingIOError:
            pass
        except (OSError, ValueError) as error:
            self.close()
            self.problem = f"{self._name}: {getattr(error, 'strerror', None) or error}"
            self._next_try = time.monotonic() + RETRY
        return b""

    def write(self, data: bytes) -> None:
        """Send the bytes, or drop them: a command that waited would be worse than none."""
        if (port := self._port) is None:
            return
        if self._address.kind != "udpin":
            with suppress(OSError, ValueError):
                os.write(port.fileno(), data)
        for sender in list(self._senders):
            with suppress(OSError):
                port.sendto(data, sender)

    def close(self) -> None:
        """Close the port."""
        port, self._port = self._port, None
        if port is not None:
            port.close()

    def _take(self) -> bytes:
        if self._address.kind == "udpin":
            data, sender = self._port.recvfrom(CHUNK)
            now = time.monotonic()
            recent = {s: heard for s, heard in self._senders.items() if now - heard < SENDER_KEPT}
            self._senders = recent | {sender: now}
            return bytes(data)
        data = os.read(self._port.fileno(), CHUNK)
        if not data and self._address.kind != "udpout":
            raise ConnectionError("the other end has closed")
        return data

    def _open(self) -> Any:
        kind, place, number = self._address
        if kind == "serial":
            return _serial().Serial(place, number, timeout=0, exclusive=True)
        port = socket.socket(type=socket.SOCK_STREAM if kind == "tcp" else socket.SOCK_DGRAM)
        try:
            port.settimeout(RETRY)
            if kind == "tcp":
                port.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if hasattr(socket, "TCP_USER_TIMEOUT"):
                    port.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, TCP_PATIENCE_MS)
            (port.bind if kind == "udpin" else port.connect)((place, number))
            port.setblocking(False)
        except (OSError, ValueError):
            port.close()
            raise
        return port


def _serial() -> Any:
    try:
        return importlib.import_module("serial")
    except ImportError:
        raise InputError("connect: a serial port needs pyserial; pip install pyserial") from None
