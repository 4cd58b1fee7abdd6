"""`AdaptiveLoop`: the nodes' estimator and controller in one object, without ROS."""

import math
import warnings
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rls_forgetting.aircraft.axes import AXES, find_axis
from rls_forgetting.aircraft.state import LARGEST_SIGNAL, SECOND, State
from rls_forgetting.control.controller import Controller, Mode
from rls_forgetting.errors import InputError, nearest
from rls_forgetting.learning.learner import Learner
from rls_forgetting.learning.saved_estimate import EstimateSaver, check_writable, load_if_asked
from rls_forgetting.parameters.tables import ALL_TABLES


def follow_parameters(
    effectiveness: float | None = None,
    delay: float | None = None,
    kp: float = 9.0,
    kd: float = 5.0,
    reference_airspeed: float | None = None,
    axis: str = "roll",
    damping: float | None = None,
    servo: float | None = None,
    trim: float = 0.0,
    phase_margin: float | None = None,
) -> dict[str, dict[str, Any]]:
    """Return the sections of the axis's estimator and controller, by their nodes' names.

    `delay` is the whole lag and `servo` its first-order part. `trim` is the command that holds
    the rate at zero. Without `effectiveness` or `delay`, the controller begins with a probe.

    >>> follow_parameters(40.0, 0.07, axis="pitch")["pitch_controller"]["design"]
    'follow'
    """
    which = find_axis(axis)
    known = {
        "effectiveness": effectiveness,
        "delay": delay,
        "damping": damping,
        "reference_airspeed": reference_airspeed,
        "probe": (effectiveness is None or delay is None) or None,
    }
    estimator = {"method": "whitened", **known, "servo": servo, "trim": trim or None}
    controller = {"design": "follow", "kp": kp, "kd": kd, **known, "aileron_limit": 1.0}
    controller["phase_margin"] = phase_margin
    return {
        which.own(job): {name: value for name, value in values.items() if value is not None}
        for job, values in (("estimator", estimator), ("controller", controller))
    }


_SIGNALS = {"airborne", "height"}.union(
    *({a.name, a.rate, a.surface, *a.cross} for a in AXES.values())
)


def answer(learner: Learner, controller: Controller, state: State) -> float | None:
    """Do for one state what the two nodes do in lockstep, and return the command."""
    learner.observe(state)
    controller.take_estimate(state.stamp, *learner.estimate())
    before = controller.mode
    command = controller.command(state)
    if controller.mode is Mode.PROBING and before is not Mode.PROBING:
        learner.refresh()
    return command


class AdaptiveLoop:
    """Learns one axis of an aircraft, and flies it.

    Parameters
    ----------
    effectiveness : float, optional
        A guess of L, in rad/s² per unit of command: the right sign, within a factor of three.
    delay : float, optional
        A guess of the dead time plus the servo's time constant, in seconds. If either guess is
        left out, the loop begins with a probe.
    kp, kd : float
        The reference model m̈ = kp·(r − m) − kd·ṁ, in 1/s² and 1/s.
    reference_airspeed : float, optional
        The airspeed at which the guesses hold, in m/s. Without it, nothing is scaled by airspeed.
    axis : {"roll", "pitch", "yaw"}
        Yaw is only damped.
    limit : float
        The largest command each way.
    **settings
        Any other parameter of the estimator or the controller, such as `phase_margin`, `law` or
        `servo`. `wrap` is on. It starts from `load_path`, and writes `save_path` every
        `save_every` seconds of flight, on `save`, and when it is deleted or the program ends.

    Raises
    ------
    ValueError
        For a bad setting, or a `load_path` or `save_path` that cannot be used.

    Examples
    --------
    >>> loop = AdaptiveLoop(effectiveness=20.0, delay=0.02)
    >>> angle = rate = command = 0.0
    >>> for k in range(2000):
    ...     command = loop.step(0.01 * k, angle, rate, command, 0.3 if k % 400 < 200 else -0.3)
    ...     rate += 0.01 * (-6.0 * rate + 10.0 * command)
    ...     angle += 0.01 * rate
    >>> round(angle, 1), loop.fault
    (-0.3, None)
    """

    _stamp: int | None
    _finish: Callable[[], object] = staticmethod(lambda: None)

    def __init__(
        self,
        effectiveness: float | None = None,
        delay: float | None = None,
        kp: float = 9.0,
        kd: float = 5.0,
        reference_airspeed: float | None = None,
        axis: str = "roll",
        limit: float = 1.0,
        **settings: Any,
    ) -> None:
        self._axis = find_axis(axis)
        nodes = follow_parameters(effectiveness, delay, kp, kd, reference_airspeed, axis)
        nodes[self._axis.own("controller")] |= {"aileron_limit": limit, "wrap": True}
        offered = {name for node in nodes for name in ALL_TABLES[node].parameters}
        if unknown := sorted(settings.keys() - offered):
            raise InputError(
                f"{unknown[0]}: no such setting; did you mean {nearest(unknown[0], offered)!r}?"
            )
        resolved = []
        for node, values in nodes.items():
            table = ALL_TABLES[node]
            values |= {name: value for name, value in settings.items() if name in table.parameters}
            resolved.append(table.resolve(values))
        for name, value in (("effectiveness", effectiveness), ("delay", delay)):
            if value is not None and not float(value):
                raise InputError(f"{name}: must not be 0; leave it out to probe for it")
        if reference_airspeed is not None and not float(reference_airspeed):
            raise InputError("reference_airspeed: must be above 0; leave it out if there is none")
        self._settings = resolved
        check_writable(resolved[0]["save_path"])
        self.reset()

    @property
    def model(self) -> dict[str, float]:
        """The estimate: `damping` in 1/s, `effectiveness`, and `trim` in units of command."""
        model = self._by_name(self._learner.estimate().theta)
        return model | {"trim": self._controller.model.trim}

    @property
    def std(self) -> dict[str, float]:
        """The standard deviation of each value of `model`."""
        estimate = self._learner.estimate()
        bias = dict(zip(estimate.terms, estimate.std, strict=True)).get("bias", 0.0)
        trim = bias / abs(self._controller.model.effectiveness)
        return self._by_name(estimate.std) | {"trim": trim}

    @property
    def delay(self) -> float:
        """The lag in use, in seconds; NaN until a probe has found it."""
        return self._learner.estimate().lag

    @property
    def fault(self) -> str | None:
        """None, or why it gave up."""
        return self._controller.fault

    @property
    def warnings(self) -> dict[str, str]:
        """What is wrong now, short of a fault: a sentence under each key."""
        found = self._learner.warnings | self._controller.warnings
        return found | ({"save_path": self._saver.problem} if self._saver.problem else {})

    @property
    def mode(self) -> str:
        """One of standby, ground, probing, flying and fault."""
        return self._controller.mode.value

    def step(
        self,
        time: float,
        angle: float,
        rate: float,
        applied: float,
        reference: float,
        airspeed: float | None = None,
        engaged: bool = True,
        **signals: float,
    ) -> float:
        """Learn from a sample, and return the command.

        Parameters
        ----------
        time : float
            In seconds. Steps need not be even, but may not go back.
        angle, rate : float
            The axis's angle in rad, and its body rate in rad/s.
        applied : float
            The command in force since the step before, whoever gave it.
        reference : float
            The angle to fly to, in rad and within ±π. It is reached the short way round.
        airspeed : float, optional
            In m/s.
        engaged : bool
            False while someone else flies. The loop then learns, and echoes `applied`.
        **signals : float
            Whatever else is measured, in SI units: `roll`, `yaw_rate`, `alpha`, `airborne`, ….

        Returns
        -------
        float
            The command, within ±`limit`. After a `fault` it is only the trim.

        Raises
        ------
        ValueError
            For a bad sample, which changes nothing.
        """
        time, reference = _number("time", time), _number("reference", reference)
        values = _number("angle", angle), _number("rate", rate), _number("applied", applied)
        more = {name: _signal(name, value) for name, value in signals.items()}
        if airspeed is not None:
            more["airspeed"] = _number("airspeed", airspeed)
        stamp = round(time * SECOND)
        if self._stamp is not None and stamp < self._stamp:
            raise InputError(
                f"time: {time!r} is before the last sample's {self._stamp / SECOND!r}; "
                "call reset() to start another flight"
            )
        if not self._controller.take_reference(reference):
            raise InputError(f"reference: {reference:g} is beyond ±π; give radians")
        self._stamp = stamp
        self._controller.engage(bool(engaged))
        command = answer(self._learner, self._controller, self._axis.whole(stamp, *values, more))
        assert command is not None  # the sample is finite and in order
        if self._save_path:
            self._saver.save_if_due(self._save_path, self._learner.settings.save_every, time)
        return command

    def probe(self) -> None:
        """Identify the aircraft anew, by a probe of 3 to 5 s in cruise.

        Raises
        ------
        ValueError
            If the mode is not flying.
        """
        if refusal := self._controller.probe():
            raise InputError(refusal)

    def save(self) -> None:
        """Write the estimate to `save_path` now, and wait for the disk.

        Raises
        ------
        ValueError
            If there is no `save_path`, or it cannot be written.
        """
        if not self._save_path:
            raise InputError("save_path: is empty; give it to AdaptiveLoop")
        self._saver.save(self._save_path)
        self._saver.wait(None)
        if self._saver.problem:
            raise InputError(self._saver.problem)

    def reset(self) -> None:
        """Clear any fault, and start over from the guesses, or from `load_path` if there is one.

        Raises
        ------
        ValueError
            If `load_path` can no longer be read. The loop then goes on as it was.
        """
        estimator, controller = self._settings
        learner = Learner(estimator)
        load_if_asked(learner, estimator)
        self._finish()
        self._learner, self._controller = learner, Controller(controller)
        self._saver, path = EstimateSaver(learner), estimator["save_path"]
        self._save_path = Path(path).expanduser().absolute() if path else None
        if self._save_path:
            self._finish = weakref.finalize(self, _save_at_end, self._saver, self._save_path)
        self._controller.take_estimate(0, *self._learner.estimate())
        self._controller.model.learn_trim(0.0)
        self._stamp = None

    def _by_name(self, values: Any) -> dict[str, float]:
        by_term: Mapping[str, float] = dict(zip(self._learner.terms, values, strict=True))
        return {
            "damping": by_term.get("rate", 0.0),
            "effectiveness": by_term.get(self._axis.surface, math.nan),
        }


def _save_at_end(saver: EstimateSaver, path: Path) -> None:
    saver.close(path)
    if saver.problem:
        warnings.warn(f"the estimate was not saved: {saver.problem}", stacklevel=1)


def _number(name: str, value: Any) -> float:
    try:
        if -LARGEST_SIGNAL < value < LARGEST_SIGNAL:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name}: must be a finite number, not {value!r}")


def _signal(name: str, value: Any) -> float:
    if name not in _SIGNALS:
        raise InputError(f"{name}: no such signal; did you mean {nearest(name, _SIGNALS)!r}?")
    return _number(name, value)
