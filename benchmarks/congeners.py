"""All 209 congeners in 12 species: peak memory, writing a workbook, and refusing a web that is too large."""

import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_time, peak_megabytes

import foodweb as fw


def web_tables(zones: int, species: int = 12) -> dict[str, pd.DataFrame]:
    """Return the tables of a web of 209 congeners. Each exposure and lipid has an SD, and fish visit the next zone."""
    rng = np.random.default_rng(0)
    names = [f"species_{i}" for i in range(species)]
    places = [f"zone_{i}" for i in range(zones)]
    chemicals = [f"PCB {i}" for i in range(1, 210)]
    exposure = pd.MultiIndex.from_product([places, chemicals], names=["zone", "chemical"]).to_frame(index=False)
    for column in ("water [pg/L]", "sediment [ng/g OC]"):
        exposure[column] = rng.uniform(1, 100, len(exposure)).round(2)
        exposure[f"{column.split()[0]}_sd"] = (0.3 * exposure[column]).round(2)
    kinds = ["plant", "zooplankton", "invertebrate", "invertebrate"] + ["fish"] * (species - 4)
    bodies = {"weight [g]": np.geomspace(0.001, 3000, species), "lipid": 0.04, "lipid_sd": 0.005, "moisture": 0.75}
    diet = []
    for i in range(1, species):
        lower_prey = names[i // 2 - 1] if i > 1 else "sediment"
        diet += [(names[i], names[i - 1], 0.5), (names[i], lower_prey, 0.5)]
    moves = [
        (name, home, places[(i + step) % zones], share)
        for name in names[4:12]
        for i, home in enumerate(places)
        for step, share in enumerate((0.8, 0.2))
    ]
    return {
        "species": pd.DataFrame({"species": names, "kind": kinds, **bodies}),
        "diet": pd.DataFrame(diet, columns=["predator", "prey", "share"]),
        "zones": pd.DataFrame({"zone": places, "temperature [degC]": rng.uniform(8, 16, zones), "sediment_oc": 0.04}),
        "chemicals": pd.DataFrame({"chemical": chemicals, "group": "PCBs"}),
        "exposure": exposure,
        "movement": pd.DataFrame(moves, columns=["species", "home", "zone", "share"]),
    }


def write_web(folder: Path, zones: int, species: int = 12) -> Path:
    """Write a web of this size as CSV files in `folder`, and return its path."""
    path = folder / f"web_{zones}_{species}"
    path.mkdir(exist_ok=True)
    (path / "web.toml").write_text("format = 1\n")
    for name, table in web_tables(zones, species).items():
        table.to_csv(path / f"{name}.csv", index=False)
    return path


def memory(folder: Path) -> None:
    """Print the peak memory of `uncertainty` and of a report, in 20 and in 50 zones."""
    for zones in (20, 50):
        path = str(write_web(folder, zones))
        for function, arguments in (("uncertainty", "1000, 0"), ("write_report", repr(str(folder / "report.html")))):
            peak = peak_megabytes(f"fw.{function}({path!r}, {arguments})")
            print(f"{function} in {zones} zones: {peak:.0f} MB (target: under 1,000)")


def workbook(folder: Path) -> None:
    """Time saving a result as a workbook, against pandas' writing of the same tables."""
    result = fw.load(write_web(folder, 20)).solve()
    tables = result.tables

    def with_pandas() -> None:
        with pd.ExcelWriter(folder / "pandas.xlsx", engine="xlsxwriter") as book:
            for name, table in tables.items():
                table.to_excel(book, sheet_name=name, index=False)

    seconds = best_time(lambda: result.save(folder / "ours.xlsx"), 1)
    pandas_seconds = best_time(with_pandas, 1)
    ratio = seconds / pandas_seconds
    print(f"a workbook of 20 zones: {seconds:.1f} s, {ratio:.2f} times pandas with XlsxWriter (target: 1.3)")


def refusal(folder: Path) -> None:
    """Time the refusal of a web that is too large, against pandas' reading of its largest table."""
    path = write_web(folder, 2000, 25)

    def refuse() -> None:
        with suppress(fw.InputError):
            fw.load(path)

    seconds = best_time(refuse, 1)
    pandas_seconds = best_time(lambda: pd.read_csv(path / "exposure.csv"), 1)
    ratio = seconds / pandas_seconds
    print(f"refusing 50,000 nodes × 209: {seconds:.2f} s, {ratio:.1f} times pandas' reading of its exposure")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for benchmark in (memory, workbook, refusal):
            benchmark(Path(scratch))
