"""The model written out again in scalars, with one dense solve or a day-by-day spin-up. It shares no code."""

import math

import numpy as np

ABSORBED = {"zooplankton": (0.72, 0.72), "invertebrate": (0.75, 0.75), "fish": (0.92, 0.60)}


def dense_steady(tables, chemical):
    """Arnot and Gobas (2004) on the tables of `sites.random_site`: concentrations and trophic levels."""
    species = tables["species"].set_index("species").to_dict("index")
    zones = tables["zones"].set_index("zone").to_dict("index")
    own = tables["chemicals"].set_index("chemical").loc[chemical]
    exposure = tables["exposure"].set_index(["zone", "chemical"])
    kow, nodes = 10 ** own["log_kow"], [(zone, name) for zone in zones for name in species]
    matrix, eats = np.zeros((2, len(nodes), len(nodes)))
    supply, base = np.zeros(len(nodes)), np.ones(len(nodes))
    for i, (home, name) in enumerate(nodes):
        one = species[name]
        plant, weight = one["kind"] == "plant", one["weight [g]"] / 1000
        body = (
            kow * (one["lipid"] + (0.35 if plant else 0.035) * (1 - one["lipid"] - one["moisture"])) + one["moisture"]
        )
        stops = [
            (row.zone, row.share) for row in tables["movement"].itertuples() if (row.species, row.home) == (name, home)
        ]
        for zone, time in stops or [(home, 1)]:
            t, oc = zones[zone]["temperature [degC]"], zones[zone]["sediment_oc"]
            water, sediment = exposure.loc[zone, chemical] * [1e-3, 1e3]
            pore = 0.05 if one["kind"] == "invertebrate" else 0
            k1 = (
                1 / (6e-5 + 5.5 / kow)
                if plant
                else 1400 * weight**0.65 / (0.9 * (14.04 - 0.24 * t)) / weight / (1.85 + 155 / kow)
            )
            supply[i] += time * k1 * ((1 - pore) * water + pore * sediment / (0.35 * kow))
            growth = 0.0005 * (0.00251 / 0.0005) ** min(max((t - 10) / 15, 0), 1) * weight**-0.2
            matrix[i, i] += time * (k1 / body + (0.08 if plant else growth + own["metabolism [1/d]"]))
            for link in (row for row in tables["diet"].itertuples() if row.predator == name):
                kd, (fat, lean) = (
                    0.022 * weight**0.85 * math.exp(0.06 * t) / weight / (3e-7 * kow + 2),
                    ABSORBED[one["kind"]],
                )
                if link.prey == "sediment":
                    left = kow * (1 - lean) * 0.35 * oc + 0.75 * (1 - oc)
                    supply[i] += time * kd * link.share * sediment * oc
                    base[i] += time * link.share
                else:
                    prey = species[link.prey]
                    solid = (0.35 if prey["kind"] == "plant" else 0.035) * (1 - prey["lipid"] - prey["moisture"])
                    left = kow * ((1 - fat) * prey["lipid"] + (1 - lean) * solid) + 0.75 * prey["moisture"]
                    matrix[i, nodes.index((zone, link.prey))] -= time * kd * link.share
                    eats[i, nodes.index((zone, link.prey))] += time * link.share
                matrix[i, i] += time * kd * link.share * left / body
    found = np.linalg.solve(matrix, supply), np.linalg.solve(np.eye(len(nodes)) - eats, base)
    return dict(zip(nodes, zip(*found, strict=True), strict=True))


def mercury_years(classes, fixed, temperature, years, factor=lambda year, day: 1.0):
    """Trudel's mercury model with 0.4 of the allometric ration, stepped from nothing. Yields (annual means, year ends).

    `classes` maps a key to its `weights` (start, end), its `younger` key or None, its `aged` flag, and its
    `stops`: (share of time, zone, {prey key: share}). `temperature` is by zone, then day.
    """
    state = dict.fromkeys(classes, 0.0)

    def diet(one, now):
        return sum(time * share * now[prey] for time, _, menu in one["stops"] for prey, share in menu.items())

    for year in range(years):
        state = {key: state[one["younger"] or key] for key, one in classes.items()}
        for _ in range(60):
            now = {**{key: value * factor(year, 0) for key, value in fixed.items()}, **state}
            state |= {key: diet(one, now) for key, one in classes.items() if one["aged"] and not one["younger"]}
        means = dict.fromkeys(classes, 0.0)
        for day in range(365):
            now = {**{key: value * factor(year, day) for key, value in fixed.items()}, **state}
            for key, one in classes.items():
                first, last = one["weights"]
                weight, after = (first * (last / first) ** (d / 365) for d in (day, day + 1))
                k = u = 0.0
                for time, zone, menu in one["stops"]:
                    t = temperature[zone][day]
                    k += time * (0.0029 * weight**-0.2 * math.exp(0.066 * t) + (0 if one["aged"] else 0.002))
                    ration = 0.4 * 0.022 * (weight / 1000) ** -0.15 * math.exp(0.06 * t)
                    u += time * 0.8 * ration * sum(share * now[prey] for prey, share in menu.items())
                means[key] += now[key] / 365
                state[key] = (now[key] * weight * math.exp(-k) + u * weight * -math.expm1(-k) / k) / after
        yield means, dict(state)
