import pytest
from processes import Processes

from rls_forgetting.nodes.runtime.discovery import free_domain


@pytest.fixture
def domain(monkeypatch, tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2, or the extra `ros`")
    with free_domain() as number:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
        monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
        yield number


@pytest.fixture
def processes(domain, tmp_path):
    started = Processes(tmp_path)
    yield started
    started.close()


@pytest.fixture
def probe(domain):
    from probe import Probe

    node = Probe(domain)
    yield node
    node.close()
