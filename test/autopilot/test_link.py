"""Real sockets on loopback, a real pseudo-terminal, and the driver's thread."""

import os
import socket
import time
from contextlib import closing

import pytest
from mavlink_peer import FBWA, MANUAL, Served

from rls_forgetting.autopilot.driver import Driver
from rls_forgetting.autopilot.link import Link, parse_address
from rls_forgetting.autopilot.watchdog import FLOWN
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.tables import AUTOPILOT


def wait(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


@pytest.mark.parametrize(
    "text, address",
    [
        (" TCP:localhost:5760 ", ("tcp", "localhost", 5760)),
        ("/dev/ttyAMA0,921600", ("serial", "/dev/ttyAMA0", 921600)),
        ("/dev/ttyAMA0:57600", ("serial", "/dev/ttyAMA0", 57600)),
        ("/dev/by-path/usb-0:1.2:1.0", ("serial", "/dev/by-path/usb-0:1.2:1.0", 115200)),
    ],
)
def test_addresses(text, address):
    assert parse_address(text) == address


@pytest.mark.parametrize("text", ["", "5760", "tcp:host", "tcp:h:99999", "a.tlog", "/dev/x,fast"])
def test_what_is_no_address_is_refused(text):
    with pytest.raises(InputError, match=r"^connect: "):
        parse_address(text)


@pytest.mark.parametrize("kind", ["udpin", "udpout"])
def test_udp_both_ways(kind):
    with socket.socket(type=socket.SOCK_DGRAM) as far, socket.socket(type=far.type) as spare:
        far.bind(("127.0.0.1", 0))
        far.settimeout(30)
        spare.bind(("127.0.0.1", 0))
        near = (spare if kind == "udpin" else far).getsockname()
        spare.close()
        with closing(Link(f"{kind}:127.0.0.1:{near[1]}")) as link:
            assert link.read(0.0) == b"" and not link.problem
            if kind == "udpout":
                link.write(b"hello")
                near = far.recvfrom(99)[1]
            far.sendto(b"down", near)
            assert link.read(30.0) == b"down"
            link.write(b"up")
            assert far.recv(99) == b"up"


def test_a_serial_port_both_ways_and_unplugged():
    pytest.importorskip("serial")
    far, near = os.openpty()
    with closing(Link(f"{os.ttyname(near)},57600")) as link:
        link.read(0.0)
        os.write(far, b"\xfd\r\n\x03")
        assert link.read(30.0) == b"\xfd\r\n\x03"
        link.write(b"\n\x11")
        assert os.read(far, 99) == b"\n\x11"
        os.close(far)
        os.close(near)
        link.write(b"lost")
        assert link.read(30.0) == b"" and link.problem


def test_a_file_is_not_taken_for_a_port(tmp_path):
    pytest.importorskip("serial")
    (log := tmp_path / "flight.tlog").write_bytes(b"kept")
    with closing(Link(str(log))) as link:
        assert link.read(0.0) == b"" and str(log) in link.problem
        link.write(b"lost")
    assert log.read_bytes() == b"kept"


def answer(bridge, states):
    now = time.monotonic()
    for state in states:
        for axis in FLOWN:
            bridge.watchdog.take_status(axis, "standby", False, now)
            bridge.watchdog.members[axis].estimated = now
            bridge.take_command(axis, state.stamp, 0.2, now)


@pytest.fixture
def served():
    with closing(Served()) as served:
        yield served


def engaged_driver(served, deliver=answer):
    settings = AUTOPILOT.resolve({"connect": served.address, "timeout": 1.0, "min_rate": 20})
    driver = Driver(settings, deliver, print)
    driver.start()
    wait(lambda: driver.engage()[0])
    wait(lambda: served.peer.overrides == {1: 1600, 2: 1600})
    assert served.peer.mode == MANUAL
    return driver


def test_over_tcp_it_engages_through_noise_releases_and_hands_back_on_closing(served):
    served.down = lambda packet: packet + b"\x00noise"
    driver = engaged_driver(served)
    assert driver.release("asked") == (True, "released: the aircraft is in FBWA")
    wait(lambda: driver.engage()[0])
    driver.close("Ctrl-C")
    assert served.peer.mode == FBWA and not served.peer.overrides
    assert "rls: released: Ctrl-C" in served.peer.texts
    assert driver.engage() == (False, "the node is ending")


def test_after_a_broken_connection_it_connects_again_and_hands_back(served):
    driver = engaged_driver(served)
    served.hang_up = True
    wait(lambda: served.peer.mode == FBWA)
    driver.close("")
    assert served.connections == 2


def test_a_fault_in_our_own_code_hands_back(served):
    def deliver(bridge, states):
        answer(bridge, states)
        if broken:
            raise KeyError("oops")

    broken = False
    driver = engaged_driver(served, deliver)
    broken = True
    wait(lambda: served.peer.mode == FBWA)
    driver.close("")
    assert "oops" in driver.error
