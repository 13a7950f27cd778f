import pandas as pd
import pytest

import foodweb as fw


@pytest.fixture(scope="session")
def detroit():
    return fw.load("detroit_river").solve()


@pytest.fixture(scope="session")
def awkward():
    """The pond, with names that mean something to HTML or to matplotlib, or that its font lacks."""
    names = {
        "large_fish": "<script>x</script>",
        "medium_fish": r"$\frac{a$ & b",
        "small_fish": "鯉 щука",
        "benthos": "_" + "very long " * 9 + "name",
        "pesticide": "$x^$ <b>",
        "pond": '"</svg><i>',
    }
    pond = fw.load("pond")
    tables = {name: table.replace(names) for name, table in pond.tables.items()}
    tables["species"]["note"] = "assumed <u>here</u>"
    observed = {"species": names["large_fish"], "chemical": names["pesticide"], "role": "observed"}
    tables["concentrations"] = pd.DataFrame([observed | {"concentration": "40 ug/g ww", "source": "<em>me</em>"}])
    return pond.replace(title="</title><img src=x>", note="<a href=y>", **tables)
