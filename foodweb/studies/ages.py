"""Age classes in the form in which studies group by them."""

import numpy as np

from foodweb.processes.inputs import Array


def integer_ages(ages: Array) -> Array:
    """Return age classes as integers, with -1 in place of the NaN of an element that has none."""
    return np.asarray(np.nan_to_num(ages, nan=-1).astype(int))
