"""What each autopilot calls its signals, whichever kind of file they arrive in."""

from rls_forgetting.logs.roles.dialects import ardupilot, px4, streams
from rls_forgetting.logs.roles.dialects.known import Catalogue, Known

DIALECTS = (px4.add, ardupilot.add, streams.add_mavlink, streams.add_mavros, streams.add_blackbox)


def recognise(log: Catalogue) -> Known:
    """Gather what every dialect knows of a log's channels."""
    known = Known(log)
    for add in DIALECTS:
        add(known)
    return known
