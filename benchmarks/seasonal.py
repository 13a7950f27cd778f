"""Lake Michigan's repeating year against a day-by-day spin-up, and how the seasonal solver scales."""

import numpy as np
import pandas as pd
from timing import best_time, peak_megabytes

import foodweb as fw
from foodweb.api import prepared
from foodweb.solvers.run import running
from foodweb.solvers.seasonal import day_factors

WET = "wet [ng/g ww]"


def daily_terms(web: fw.Web) -> tuple[np.ndarray, ...]:
    """Return the terms of the daily step C' = kept·C + drive + eaten·(diet @ C), from the solver's own rates.

    `kept`, `drive` and `eaten` are (day, node, chemical), and `diet` is (node, node). Last comes the (node, chemical)
    part of the diet's concentration that is from detritus.
    """
    plan = prepared(web).plan()
    count = plan.node_count
    kept, drive, eaten = np.empty((3, 365, count, len(plan.model.inventory.chemicals)))
    detritus = np.empty((2 * plan.zone_count, kept.shape[2]))
    diet = np.zeros((count, count + 2 * plan.zone_count))
    with running(plan) as run:
        for block in run.blocks():
            balance = run.terms.balance()
            shrinkage = run.terms.cohorts().shrinkage
            left, gained = (factor * shrinkage for factor in day_factors(balance.loss))
            for term, of_block in ((kept, left), (drive, gained * balance.supply), (eaten, gained * balance.kd)):
                term[:, :, block] = of_block[..., 0].transpose(2, 0, 1)
            detritus[:, block] = balance.detritus[:, :, 0, 0]
    np.add.at(diet, (plan.links.row, plan.links.source), balance.weights.diet[plan.links.weight].ravel())
    from_detritus = diet[:, count:] @ detritus
    return kept, drive + eaten * from_detritus, eaten, np.ascontiguousarray(diet[:, :count]), from_detritus


def spin_up(web: fw.Web, wanted: np.ndarray) -> int:
    """Step through whole years until the annual means are within 1e-6 of `wanted`. Return the years needed."""
    kept, drive, eaten, diet, from_detritus = daily_terms(web)
    younger = prepared(web).model.nodes.younger
    aged = prepared(web).plan().aged
    state = np.zeros_like(wanted)
    for year in range(1, 200):
        state = np.where((younger >= 0)[:, None], state[younger], state)
        recruits = aged & (younger < 0)
        for _ in range(3):  # recruits eat recruits
            state[recruits] = (diet @ state + from_detritus)[recruits]
        total = np.zeros_like(state)
        for day in range(365):
            total += state
            state = kept[day] * state + drive[day] + eaten[day] * (diet @ state)
        if np.allclose(total / 365, wanted, rtol=1e-6, atol=0):
            return year
    raise AssertionError("the spin-up does not reach the repeating year")


def times_ten(web: fw.Web, column: str) -> fw.Web:
    """Return the web with ten copies of every zone or of every chemical, as `column` says, and no movement."""
    tables = {}
    for name, table in web.tables.items():
        if column in table and name != "movement":
            named = table[table[column].notna()]
            copies = [named.assign(**{column: named[column] + f" {copy}"}) for copy in range(10)]
            tables[name] = pd.concat([table[table[column].isna()], *copies])
    return web.replace(**tables, movement=None)


def main() -> None:
    """Time the repeating year against a spin-up, and against ten times the nodes, chemicals and years."""
    web = fw.load("lake_michigan")
    wanted = web.solve().concentrations[WET].to_numpy().reshape(prepared(web).plan().node_count, -1)
    direct = best_time(web.solve, 5)
    stepped = best_time(lambda: spin_up(web, wanted))
    print(f"repeating year {direct:.3f} s; spin-up of {spin_up(web, wanted)} years {stepped:.3f} s")
    print(f"  {stepped / direct:.1f} times faster (target: 3)")
    peak = peak_megabytes("fw.load('lake_michigan').solve()")
    print(f"  peak memory {peak:.0f} MB (target: 500)")
    for column, multiplied in (("zone", "nodes"), ("chemical", "chemicals")):
        print(f"ten times the {multiplied}: {best_time(times_ten(web, column).solve) / direct:.1f} times as long")
    short = best_time(lambda: fw.simulate(web, 10, half_life="8 years"), 1)
    long = best_time(lambda: fw.simulate(web, 100, half_life="8 years"), 1)
    print(f"ten times the years: {long / short:.1f} times as long")


if __name__ == "__main__":
    main()
