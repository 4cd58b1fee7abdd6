"""The errors a user is meant to read."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message is one line: the file or setting, the cause and the fix.

    A command that meets one ends with status 2.

    Examples
    --------
    >>> from rls_forgetting import Estimator
    >>> try:
    ...     Estimator(2, law="shin_le")
    ... except InputError as error:
    ...     print("shin_lee" in str(error))
    True
    """


class RunError(RuntimeError):
    """A run that started with good input and could not finish, as when an aircraft diverges.

    The message is one line with the cause. A command that meets one ends with status 1.

    Examples
    --------
    >>> isinstance(RunError("the plant stopped"), RuntimeError)
    True
    """


def nearest(name: str, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    """Return the known name most like `name`, if one is at least `cutoff` alike (0 to 1)."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None
