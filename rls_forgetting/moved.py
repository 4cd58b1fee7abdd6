"""Keeps the module paths of earlier releases importable: an old path gives the moved module."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "rls_forgetting."
MOVED = {
    "aircraft.closed_loop": "simulation.closed_loop",
    "aircraft.controller": "control.controller",
    "aircraft.learner": "learning.learner",
    "aircraft.plant": "simulation.plant",
    "aircraft.run": "simulation.run",
    "aircraft.sampler": "learning.sampler",
    "aircraft.saved_estimate": "learning.saved_estimate",
    "aircraft.spikes": "learning.spikes",
    "aircraft.timeline": "learning.timeline",
    "aircraft.vehicle": "sensing.vehicle",
    "cli.identify_figure": "cli.figures.identify",
    "cli.paper_figures": "cli.figures.paper",
    "cli.plotting": "cli.figures.plotting",
    "cli.run_figure": "cli.figures.run",
    "cli.tune_figure": "cli.figures.tune",
    "logs.align": "logs.signals.align",
    "logs.attitude": "logs.signals.attitude",
    "logs.autopilot": "logs.autopilots.log",
    "logs.bag": "logs.bags.log",
    "logs.bag_choice": "logs.bags.choice",
    "logs.bag_fields": "logs.bags.fields",
    "logs.bag_salvage": "logs.bags.salvage",
    "logs.bag_storage": "logs.bags.storage",
    "logs.cells": "logs.tables.cells",
    "logs.column_names": "logs.roles.column_names",
    "logs.dataflash": "logs.autopilots.dataflash",
    "logs.field_path": "logs.bags.field_path",
    "logs.plausibility": "logs.signals.plausibility",
    "logs.progress": "progress",
    "logs.recording": "logs.bags.recording",
    "logs.table": "logs.tables.log",
    "logs.table_layout": "logs.tables.layout",
    "logs.ulog": "logs.autopilots.ulog",
    "nodes.arguments": "nodes.runtime.arguments",
    "nodes.base": "nodes.runtime.base",
    "nodes.configured": "nodes.runtime.configured",
    "nodes.domain": "nodes.starting.domain",
    "nodes.health": "nodes.runtime.health",
    "nodes.launching": "nodes.starting.launching",
    "nodes.loop": "nodes.starting.loop",
    "nodes.main": "nodes.starting.main",
    "nodes.messages": "nodes.runtime.messages",
    "nodes.runner": "nodes.runtime.runner",
    "nodes.source": "nodes.runtime.source",
    "nodes.spinner": "nodes.runtime.spinner",
    "nodes.topics": "nodes.runtime.topics",
}


class OldPaths(MetaPathFinder, Loader):
    """Serves the paths in `MOVED`, and loads nothing until one is asked for."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        moved = fullname.startswith(_PACKAGE) and fullname.removeprefix(_PACKAGE) in MOVED
        return ModuleSpec(fullname, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        # The import system hands out whatever stands in sys.modules when this returns.
        new_path = _PACKAGE + MOVED[module.__name__.removeprefix(_PACKAGE)]
        sys.modules[module.__name__] = importlib.import_module(new_path)
