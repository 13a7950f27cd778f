"""What a person waits for while exploring: a change of one value, a seasonal draw, and a calibration."""

from timing import best_time

import foodweb as fw


def changing() -> None:
    """Time changing one value and solving again, against solving alone."""
    web = fw.load("detroit_river")
    counter = iter(range(1000))  # so that each run sets a new value
    unchanged = best_time(lambda: web.solve().tmf, 40)
    changed = best_time(lambda: web.set({"walleye.lipid": f"{8 + next(counter) / 100} %"}).solve().tmf, 40)
    print(f"set, solve and TMFs: {changed * 1e3:.1f} ms, {changed / unchanged:.2f} times solve and TMFs (target: 2)")


def seasonal_draw() -> None:
    """Time one Monte Carlo draw of a seasonal web, against a plain solve."""
    web = fw.load("lake_michigan")
    draws = 200
    plain = best_time(web.solve, 5)
    draw = best_time(lambda: fw.uncertainty(web, draws, 0, spread="10%"), 1) / draws
    print(f"Lake Michigan: {draw * 1e3:.0f} ms a draw, {draw / plain:.2f} times a plain solve (target: 0.7)")


def calibrating() -> None:
    """Time a calibration of two activities, against a plain solve."""
    web = fw.load("ottawa_river", scenario="laboratory_activity")
    plain = best_time(web.solve)
    fit = best_time(lambda: fw.calibrate(web, ["walleye.activity", "yellow_perch.activity"]), 2)
    print(f"calibrating the Ottawa River: {fit:.2f} s, {fit / plain:.1f} times a plain solve (target: 8)")


if __name__ == "__main__":
    for benchmark in (changing, seasonal_draw, calibrating):
        benchmark()
