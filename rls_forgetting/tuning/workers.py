"""See `ranking`."""

from rls_forgetting.tuning.ranking import cores, map_in_order, workers

__all__ = ["cores", "map_in_order", "workers"]
