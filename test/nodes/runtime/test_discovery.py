import os

import pytest

from rls_forgetting.nodes.runtime import discovery
from rls_forgetting.nodes.runtime.discovery import LOCAL, LOCALHOST_ONLY, RANGE, reach

OPEN = {RANGE: "SUBNET", "ROS_STATIC_PEERS": "peer", "ROS_DISCOVERY_SERVER": "server"}


@pytest.mark.parametrize(
    ("environment", "ranges", "name", "local"),
    [
        ({}, True, "SUBNET", False),
        ({RANGE: "SUBNET"}, True, "SUBNET", False),
        ({RANGE: "LOCALHOST"}, True, "LOCALHOST", True),
        ({RANGE: "LOCALHOST", "ROS_STATIC_PEERS": "peer"}, True, "LOCALHOST", False),
        ({RANGE: "LOCALHOST"}, False, "SUBNET", False),
        (OPEN | LOCAL, True, "LOCALHOST", True),
        (OPEN | LOCAL, False, "LOCALHOST", True),
        ({LOCALHOST_ONLY: "1", "CYCLONEDDS_URI": "file"}, False, "LOCALHOST", False),
    ],
)
def test_the_range_in_force(environment, ranges, name, local):
    sentence, stays = reach(environment, ranges)
    assert sentence.startswith(f"discovery range: {name} (")
    assert (stays, "other machines" in sentence) == (local, not local)


@pytest.mark.parametrize("ranges", [True, False])
def test_keep_local_holds_on_every_distribution(monkeypatch, ranges):
    monkeypatch.setattr(os, "environ", dict(OPEN))
    monkeypatch.setattr(discovery, "has_ranges", lambda: ranges)
    discovery.keep_local()
    assert reach(os.environ, ranges)[1]
