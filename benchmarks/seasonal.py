"""Lake Michigan's repeating year against a day-by-day spin-up, and how the seasonal solver scales."""

import numpy as np
import pandas as pd
from timing import best, peak_megabytes

import foodweb as fw
from foodweb.api import prepared
from foodweb.solvers.run import running
from foodweb.solvers.seasonal import day_factors

WET = "wet [ng/g ww]"


def daily_terms(web: fw.Web) -> tuple[np.ndarray, ...]:
    """C' = kept·C + drive + eaten·(diet @ C) as (day, node, chemical) arrays, from the solver's own rates."""
    plan = prepared(web).plan()
    count = plan.count
    kept, drive, eaten = np.empty((3, 365, count, len(plan.model.inventory.chemicals)))
    detritus, diet = np.empty((2 * plan.zones, kept.shape[2])), np.zeros((count, count + 2 * plan.zones))
    with running(plan) as run:
        for block in run.blocks():
            balance, shrinkage = run.terms.balance(), run.terms.cohorts().shrinkage
            left, gained = (factor * shrinkage for factor in day_factors(balance.loss))
            for whole, part in ((kept, left), (drive, gained * balance.supply), (eaten, gained * balance.kd)):
                whole[:, :, block] = part[..., 0].transpose(2, 0, 1)
            detritus[:, block] = balance.detritus[:, :, 0, 0]
    np.add.at(diet, (plan.links.row, plan.links.source), balance.weights.diet[plan.links.weight].ravel())
    from_detritus = diet[:, count:] @ detritus
    return kept, drive + eaten * from_detritus, eaten, np.ascontiguousarray(diet[:, :count]), from_detritus


def spin_up(web: fw.Web, wanted: np.ndarray) -> int:
    """Step whole years until the annual means are within 1e-6 of `wanted`. Gives the years needed."""
    kept, drive, eaten, diet, from_detritus = daily_terms(web)
    younger, aged = prepared(web).model.nodes.younger, prepared(web).plan().aged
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
    """With ten copies of every zone, or of every chemical."""
    tables = {}
    for name, table in web.tables.items():
        if column in table and name != "movement":
            named = table[table[column].notna()]
            copies = [named.assign(**{column: named[column] + f" {copy}"}) for copy in range(10)]
            tables[name] = pd.concat([table[table[column].isna()], *copies])
    return web.replace(**tables, movement=None)


def main() -> None:
    web = fw.load("lake_michigan")
    wanted = web.solve().concentrations[WET].to_numpy().reshape(prepared(web).plan().count, -1)
    ours, plain = best(web.solve, 5), best(lambda: spin_up(web, wanted))
    print(f"repeating year {ours:.3f} s; spin-up of {spin_up(web, wanted)} years {plain:.3f} s")
    print(f"  {plain / ours:.1f} times faster (target: 3)")
    print(f"  peak memory {peak_megabytes('fw.load(' + repr('lake_michigan') + ').solve()'):.0f} MB (target: 500)")
    for column, what in (("zone", "nodes"), ("chemical", "chemicals")):
        print(f"ten times the {what}: {best(times_ten(web, column).solve) / ours:.1f} times as long")
    short, long = (best(lambda years=years: fw.simulate(web, years, half_life="8 years"), 1) for years in (10, 100))
    print(f"ten times the years: {long / short:.1f} times as long")


if __name__ == "__main__":
    main()
