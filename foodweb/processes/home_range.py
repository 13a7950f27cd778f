"""An animal's share of time in a zone, from its home range. All arguments broadcast, and sizes share one unit."""

import numpy as np

from foodweb.processes.inputs import Array

Span = tuple[Array, Array]  # where a zone starts and ends, from the start of its stretch


def along_a_river(home: Span, visited: Span, stretch: Array, home_range: Array) -> Array:
    """Calculate the share of its time that an animal from the `home` zone of a river spends in the `visited` zone.

    `stretch` is the length of all the zones together. The centre of the animal's range is anywhere in `home`, its time
    is even within half the range on either side, and what would pass an end of the stretch is folded back.

    Folding is the same as visiting the zone's mirror images along an endless river. Those repeat every two
    stretches, so whole repeats within the range are spent evenly, and five images serve for the remainder.
    """
    home_start, home_end = home
    visited_start, visited_end = visited
    is_home = home_start == visited_start
    half_range = home_range / 2
    remainder = np.mod(half_range, 2 * stretch)

    def crossing(distance: Array) -> Array:
        """Return what the range adds to the overlap of two half-lines with ends this far apart, times 4·remainder."""
        return np.asarray(np.maximum(remainder - np.abs(distance), 0) ** 2)

    images = [(visited_start + shift * stretch, visited_end + shift * stretch) for shift in (-2, 0, 2)]
    images += [(shift * stretch - visited_end, shift * stretch - visited_start) for shift in (0, 2)]  # mirrored
    crossings = sum(
        crossing(high - home_start) - crossing(low - home_start) - crossing(high - home_end) + crossing(low - home_end)
        for low, high in images
    )
    with np.errstate(all="ignore"):
        share = (
            is_home * remainder  # the remainder, if the animal stayed at home
            + crossings / 4 / (home_end - home_start)  # what crossing the zones' ends adds or takes away
            + (half_range - remainder) * (visited_end - visited_start) / stretch  # the whole repeats
        ) / half_range
    return np.asarray(np.where(half_range > 0, np.maximum(share, 0), is_home))


def over_an_area(home: Array, visited: Array, is_home: Array, stretch: Array, home_range: Array) -> Array:
    """Calculate the share of its time that an animal spends in a visited zone, when its home range is an area.

    `home`, `visited` and `stretch` are the areas of its home zone, of the visited zone and of all the zones together.
    The share at home is California's site use factor, the zone's area over the range, and is at least the zone's share
    of the stretch. The rest goes to the other zones by area.
    """
    at_home = home / np.clip(home_range, home, stretch)
    with np.errstate(all="ignore"):
        return np.asarray(np.where(is_home, at_home, (1 - at_home) * visited / (stretch - home)))
