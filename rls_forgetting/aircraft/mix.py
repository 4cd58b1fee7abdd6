"""A signal as a weighted sum of channels, such as `(RCOU.C1 - RCOU.C2)/1000`.

The text is parsed, never evaluated. It may hold channels, numbers, brackets, + and −, and products
and quotients with a number. A channel whose name holds one of those signs goes in quotes.
"""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from rls_forgetting.errors import InputError

LONGEST = 500
DEEPEST = 20
_SIGNS = str.maketrans("−–×·÷", "--**/")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w.\[])"
# A slash is part of a topic's name, unless a number or a bracket follows it.
_NAME = rf"(?:\[[^\]]*\]|/(?!\s*(?:{_NUMBER}|[-+(]))(?=\w)|[\w.#~]| +(?=\w))+"
_TOKEN = rf"""(?P<number>{_NUMBER})|(?P<name>"[^"]+"|'[^']+'|{_NAME})|(?P<sign>[-+*/()])"""


@dataclass(frozen=True)
class Mix:
    """offset + Σ weight·channel."""

    weights: dict[str, float]
    offset: float = 0.0

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels' names, in the order they were written."""
        return tuple(self.weights)

    @property
    def is_plain(self) -> bool:
        """Whether it is one channel, unchanged."""
        return list(self.weights.values()) == [1.0] and not self.offset

    def value(self, read: Callable[[str], Any]) -> Any:
        """Return the sum, given a function from a channel's name to its number or float array."""
        return sum((weight * read(name) for name, weight in self.weights.items()), self.offset)


def parse_mix(text: str, known: Iterable[str] = ()) -> Mix:
    """Read a mix, or raise InputError. The `known` names need no quotes, whatever they hold.

    >>> parse_mix("(channels[0] - channels[1]) / 1000")
    Mix(weights={'channels[0]': 0.001, 'channels[1]': -0.001}, offset=0.0)
    >>> parse_mix("(/rc/out.channels[0] - 1500)/500").value(lambda name: 1750)
    0.5
    """
    try:
        if len(text) > LONGEST:
            raise ValueError(f"it is longer than {LONGEST} characters")
        tokens = _tokens(text, known)[::-1]
        mix = _sum(tokens, 0)
        if tokens:
            raise ValueError("a sign is missing or a bracket is not opened")
        if not mix.weights:
            raise ValueError("it names no channel")
        if not all(map(math.isfinite, [mix.offset, *mix.weights.values()])):
            raise ValueError("a number in it is too large")
        if not any(mix.weights.values()):
            raise ValueError("its channels cancel")
    except ValueError as error:
        raise InputError(
            f"{text[:80]!r} is not a channel or a sum of channels: {error}; "
            "write it like (left - right)/1000"
        ) from None
    return mix


def _tokens(text: str, known: Iterable[str]) -> list[Mix | str]:
    names = sorted((n for n in known if n and not re.fullmatch(_NUMBER, n)), key=len, reverse=True)
    whole = re.compile(rf"(?:{'|'.join(map(re.escape, names)) or '(?!)'})(?=\s*(?:$|[-−+*/)]))")
    plain, token = text.translate(_SIGNS), re.compile(_TOKEN)
    tokens: list[Mix | str] = []
    at = 0
    while at < len(text):
        if text[at].isspace():
            at += 1
            continue
        match, named = token.match(plain, at), whole.match(text, at)
        if named and (not match or named.end() >= match.end()):
            match = named
            tokens.append(Mix({named[0]: 1.0}))
        elif not match:
            raise ValueError(f"{text[at]!r} has no meaning there")
        elif match["number"]:
            tokens.append(Mix({}, float(match[0])))
        else:
            tokens.append(match["sign"] or Mix({text[at : match.end()].strip("\"'"): 1.0}))
        at = match.end()
    return tokens


def _sum(tokens: list[Mix | str], depth: int) -> Mix:
    """Take a sum from the end of `tokens`, which are in reverse order."""
    total = _product(tokens, depth)
    while tokens and tokens[-1] in ("+", "-"):
        sign = 1.0 if tokens.pop() == "+" else -1.0
        term, weights = _product(tokens, depth), dict(total.weights)
        for name, weight in term.weights.items():
            weights[name] = weights.get(name, 0.0) + sign * weight
        total = Mix(weights, total.offset + sign * term.offset)
    return total


def _product(tokens: list[Mix | str], depth: int) -> Mix:
    product = _factor(tokens, depth)
    while tokens and tokens[-1] in ("*", "/"):
        divides, factor = tokens.pop() == "/", _factor(tokens, depth)
        if factor.weights and (divides or product.weights):
            raise ValueError("a channel can only be multiplied or divided by a number")
        if divides and not factor.offset:
            raise ValueError("it divides by zero")
        if factor.weights:
            product, factor = factor, product
        product = _scaled(product, 1 / factor.offset if divides else factor.offset)
    return product


def _factor(tokens: list[Mix | str], depth: int) -> Mix:
    if depth > DEEPEST:
        raise ValueError("it is nested too deeply")
    token = tokens.pop() if tokens else ""
    if isinstance(token, Mix):
        return token
    if token in ("+", "-"):
        return _scaled(_factor(tokens, depth + 1), 1.0 if token == "+" else -1.0)
    if token != "(":
        raise ValueError("a channel or a number is missing")
    inner = _sum(tokens, depth + 1)
    if not tokens or tokens.pop() != ")":
        raise ValueError("a bracket is not closed")
    return inner


def _scaled(mix: Mix, factor: float) -> Mix:
    return Mix({name: factor * w for name, w in mix.weights.items()}, factor * mix.offset + 0.0)
