"""Fisher's exact test."""

import numpy as np
import scipy

#: Tables this nearly as likely as the observed one count as tied with it, as in R.
_TIED = 1e-7


def two_sided_p_value(responders: tuple[int, int], patients: tuple[int, int]) -> float:
    """Sum the chances of the tables with these margins that are no likelier than this one."""
    (first, second), found = patients, sum(responders)
    centre, reach = found * first // (first + second), int(40 * (np.sqrt(min(first, second, found)) + 1))
    low, high = max(0, found - second, centre - reach), min(first, found, centre + reach)
    tables = np.append(np.arange(low, high + 1.0), responders[0])
    cells = (tables, first - tables, found - tables, second - found + tables)
    log_mass = -np.sum([scipy.special.gammaln(cell + 1) for cell in cells], axis=0)
    mass = np.exp(log_mass - log_mass.max())
    return min(float(mass[:-1][mass[:-1] <= mass[-1] * (1 + _TIED)].sum() / mass[:-1].sum()), 1.0)
