"""The bands that IEC 61508 sets for each safety integrity level."""

from __future__ import annotations

from fractions import Fraction

from glsymbolic.errors import InputTypeError
from glsymbolic.values import ScalarLike, fraction, nonnegative, unit_interval

# A figure is in band 1, 2, 3 or 4 when it is below the first, second, third or fourth of these.
CEILINGS = {"pfd": (1e-1, 1e-2, 1e-3, 1e-4), "pfh": (1e-5, 1e-6, 1e-7, 1e-8)}


def sil_band(*, pfd: ScalarLike | None = None, pfh: ScalarLike | None = None) -> int:
    """The band of safety integrity, from 1 to 4, that a figure falls in; or 0 if it is too high for any.

    Band 1 is a ``pfd`` below 0.1 or a ``pfh`` below 1e-5, and each further band is ten times lower. A band is not a
    claim to a safety integrity level (SIL), which needs more than a number.

    Parameters
    ----------
    pfd, pfh : number
        Give one: the average probability of failure on demand, or the frequency of dangerous failure *per hour*.

    References
    ----------
    IEC 61508-1, "Functional safety of electrical/electronic/programmable electronic safety-related systems".

    Examples
    --------
    >>> sil_band(pfd=5e-5), sil_band(pfd=1e-4), sil_band(pfh=2e-5)
    (4, 3, 0)
    """
    measure, figure = one_figure(pfd, pfh)
    return sum(figure < fraction(ceiling) for ceiling in CEILINGS[measure])


def one_figure(pfd: ScalarLike | None, pfh: ScalarLike | None) -> tuple[str, Fraction]:
    """Which of the two was given, and its value."""
    if (pfd is None) == (pfh is None):
        raise InputTypeError(f"give one of pfd= and pfh=, got {'neither' if pfd is None else 'both'}")
    measure, rule, figure = ("pfh", nonnegative, pfh) if pfd is None else ("pfd", unit_interval, pfd)
    return measure, fraction(rule._without_symbols(figure, measure))
