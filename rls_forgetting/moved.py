"""Keeps the names of earlier releases importable: an old path gives today's module."""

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
    "aircraft.sampler": "learning.method",
    "aircraft.saved_estimate": "learning.saved_estimate",
    "aircraft.spikes": "learning.screen",
    "aircraft.timeline": "learning.screen",
    "aircraft.vehicle": "sensing.vehicle",
    "autopilot.crew": "autopilot.watchdog",
    "autopilot.flight_checks": "autopilot.checks",
    "autopilot.handback": "autopilot.overrides",
    "autopilot.modes": "autopilot.protocol",
    "autopilot.readout": "autopilot.vehicle",
    "autopilot.setup_checks": "autopilot.checks",
    "cli.figures.identify": "report.figure",
    "cli.identify_figure": "report.figure",
    "cli.paper_figures": "cli.figures.paper",
    "cli.plotting": "cli.figures.plotting",
    "cli.run_figure": "cli.figures.run",
    "cli.scenario": "cli.simulate",
    "cli.tune_figure": "cli.figures.tune",
    "cli.tune_report": "cli.tune",
    "control.designs.cancel": "control.design",
    "control.designs.damper": "control.design",
    "control.designs.design": "control.design",
    "control.designs.follow": "control.design",
    "control.designs.pid": "control.design",
    "control.recipe": "control.loop",
    "control.wanted": "control.reference",
    "estimation.batch": "estimation.matrices",
    "estimation.blind_spot": "estimation.variable_rate",
    "estimation.change_detector": "estimation.variable_rate",
    "estimation.stall": "estimation.laws",
    "identification.delay": "identification.least_squares.result",
    "identification.feedback": "identification.least_squares.regression",
    "identification.history": "identification.export.history",
    "identification.linear": "identification.export.linear",
    "identification.model": "identification.models.model",
    "identification.onboard": "identification.export.parameters",
    "identification.ready": "identification.export.parameters",
    "identification.recursive": "identification.least_squares.regression",
    "identification.result": "identification.least_squares.result",
    "identification.shifted": "identification.least_squares.regression",
    "identification.states": "identification.data.screening",
    "identification.stretches": "identification.data.windows",
    "learning.airspeed": "learning.ground",
    "learning.anchor": "learning.jumps",
    "learning.estimate": "learning.method",
    "learning.lag": "aircraft.servo",
    "learning.sampler": "learning.method",
    "learning.spikes": "learning.screen",
    "learning.survey": "learning.lag_fit",
    "learning.timeline": "learning.screen",
    "learning.whitener": "learning.whitened",
    "logs.align": "logs.signals.align",
    "logs.assembly.axis": "logs.signals.axis",
    "logs.assembly.checks": "logs.signals.plausibility",
    "logs.assembly.further": "logs.signals.axis",
    "logs.assembly.outputs": "logs.signals.plausibility",
    "logs.assembly.rows": "logs.source",
    "logs.assembly.units": "logs.signals.units",
    "logs.attitude": "logs.signals.attitude",
    "logs.autopilot": "logs.readers.autopilots.log",
    "logs.autopilots.dataflash": "logs.readers.autopilots.dataflash",
    "logs.autopilots.dataflash_text": "logs.readers.autopilots.dataflash",
    "logs.autopilots.log": "logs.readers.autopilots.log",
    "logs.autopilots.records": "logs.readers.autopilots.log",
    "logs.autopilots.tlog": "logs.readers.autopilots.tlog",
    "logs.autopilots.ulog": "logs.readers.autopilots.ulog",
    "logs.bag": "logs.readers.bags.log",
    "logs.bag_choice": "logs.readers.bags.choice",
    "logs.bag_fields": "logs.readers.bags.fields",
    "logs.bag_salvage": "logs.readers.bags.records",
    "logs.bag_storage": "logs.readers.bags.storage",
    "logs.bags.batches": "logs.readers.bags.records",
    "logs.bags.choice": "logs.readers.bags.choice",
    "logs.bags.clocks": "logs.readers.bags.collector",
    "logs.bags.collector": "logs.readers.bags.collector",
    "logs.bags.definitions": "logs.readers.bags.fields",
    "logs.bags.field_path": "logs.readers.bags.field_path",
    "logs.bags.fields": "logs.readers.bags.fields",
    "logs.bags.log": "logs.readers.bags.log",
    "logs.bags.recording": "logs.readers.bags.recording",
    "logs.bags.salvage": "logs.readers.bags.records",
    "logs.bags.storage": "logs.readers.bags.storage",
    "logs.bags.wire": "logs.readers.bags.records",
    "logs.bags.writer": "logs.readers.bags.recording",
    "logs.cells": "logs.readers.tables.layout",
    "logs.column_names": "logs.roles.picks",
    "logs.dataflash": "logs.readers.autopilots.dataflash",
    "logs.field_path": "logs.readers.bags.field_path",
    "logs.plausibility": "logs.signals.plausibility",
    "logs.progress": "progress",
    "logs.recording": "logs.readers.bags.recording",
    "logs.roles.choosing": "logs.catalogue",
    "logs.roles.column_names": "logs.roles.picks",
    "logs.roles.combining": "logs.signals.combining",
    "logs.roles.dialects.ardupilot": "logs.roles.ardupilot",
    "logs.roles.dialects.blackbox": "logs.roles.streams",
    "logs.roles.dialects.known": "logs.roles.known",
    "logs.roles.dialects.mavlink": "logs.roles.streams",
    "logs.roles.dialects.mavros": "logs.roles.streams",
    "logs.roles.dialects.px4": "logs.roles.px4",
    "logs.signals.boots": "logs.signals.clocks",
    "logs.signals.bursts": "logs.signals.clocks",
    "logs.signals.cleaning": "logs.stamps",
    "logs.signals.flags": "logs.stamps",
    "logs.signals.pace": "logs.signals.units",
    "logs.signatures": "logs.formats",
    "logs.table": "logs.readers.tables.log",
    "logs.table_layout": "logs.readers.tables.layout",
    "logs.tables.cells": "logs.readers.tables.layout",
    "logs.tables.choice": "logs.readers.tables.columns",
    "logs.tables.columns": "logs.readers.tables.columns",
    "logs.tables.folder": "logs.readers.tables.folder",
    "logs.tables.headless": "logs.advice",
    "logs.tables.layout": "logs.readers.tables.layout",
    "logs.tables.log": "logs.readers.tables.log",
    "logs.tables.matlab": "logs.readers.tables.matlab",
    "logs.tables.table": "logs.readers.tables.columns",
    "logs.tables.text": "logs.readers.tables.text",
    "logs.tables.times": "logs.readers.tables.log",
    "logs.ulog": "logs.readers.autopilots.ulog",
    "nodes.arguments": "nodes.runtime.configured",
    "nodes.base": "nodes.runtime.base",
    "nodes.configured": "nodes.runtime.configured",
    "nodes.domain": "nodes.runtime.discovery",
    "nodes.health": "nodes.runtime.base",
    "nodes.launching": "nodes.starting.launching",
    "nodes.loop": "nodes.starting.loop",
    "nodes.main": "nodes.starting.main",
    "nodes.messages": "nodes.runtime.messages",
    "nodes.runner": "nodes.runtime.runner",
    "nodes.runtime.arguments": "nodes.runtime.configured",
    "nodes.runtime.attitudes": "nodes.vehicle",
    "nodes.runtime.fields": "nodes.vehicle",
    "nodes.runtime.health": "nodes.runtime.base",
    "nodes.runtime.keeper": "learning.saved_estimate",
    "nodes.runtime.pairs": "nodes.runtime.topics",
    "nodes.runtime.spinner": "nodes.runtime.runner",
    "nodes.source": "nodes.runtime.source",
    "nodes.spinner": "nodes.runtime.runner",
    "nodes.starting.domain": "nodes.runtime.discovery",
    "nodes.topics": "nodes.runtime.topics",
    "paper.bounds": "paper.claims",
    "paper.trace": "paper.study",
    "parameters.manual": "parameters.tables",
    "parameters.sections.guesses": "parameters.sections.shared",
    "parameters.sections.recorder": "parameters.sections.recordings",
    "parameters.sections.replay": "parameters.sections.recordings",
    "parameters.shipped": "parameters.config",
    "sensing.clock": "sensing.held",
    "simulation.contenders": "simulation.comparison",
    "simulation.model": "simulation.models",
    "simulation.models.jsbsim.aircraft": "simulation.models.jsbsim",
    "simulation.models.jsbsim.linear": "simulation.models.jsbsim.trim",
    "simulation.models.jsbsim.loading": "simulation.models.jsbsim.trim",
    "simulation.noise": "simulation.models",
    "tuning.log_samples": "tuning.on_log",
    "tuning.search": "tuning.candidates",
    "tuning.truth": "tuning.on_scenario",
    "tuning.workers": "tuning.ranking",
}
"""Old module path to today's."""
RENAMED = {
    "autopilot.crew:Crew": "autopilot.watchdog:Watchdog",
    "autopilot.crew:Member": "autopilot.watchdog:AxisStatus",
    "control.designs.design:Moment": "control.design:ControlInputs",
    "control.wanted:Wanted": "control.reference:ReferenceModel",
    "learning.lag:SurfaceLag": "aircraft.servo:Servo",
    "learning.survey:Survey": "learning.lag_fit:BatchFit",
    "nodes.runtime.keeper:Keeper": "learning.saved_estimate:EstimateSaver",
}
"""A name under a path of `MOVED` that is spelled otherwise today, or lives in another module."""
FOLDERS = {
    "control.designs",
    "logs.assembly",
    "logs.autopilots",
    "logs.bags",
    "logs.roles.dialects",
    "logs.tables",
}
"""Old packages, which hold nothing but the paths in `MOVED`."""


class OldPaths(MetaPathFinder, Loader):
    """Serves the old paths, and loads nothing until one is asked for."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = fullname.removeprefix(_PACKAGE)
        if old == fullname or not (old in MOVED or old in FOLDERS):
            return None
        return ModuleSpec(fullname, self, is_package=old in FOLDERS)

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PACKAGE)
        if old in FOLDERS:
            return
        moved = importlib.import_module(_PACKAGE + MOVED[old])
        for before, now in RENAMED.items():
            if before.startswith(f"{old}:"):
                home, name = now.split(":")
                found = getattr(importlib.import_module(_PACKAGE + home), name)
                setattr(moved, before.split(":")[1], found)
        # The import system hands out whatever stands in sys.modules when this returns.
        sys.modules[module.__name__] = moved
