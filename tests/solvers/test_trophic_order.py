import pytest
from sites import LAKE, TANK, random_site, web

import foodweb as fw


def test_a_loop_is_one_step_after_its_food():
    site = web(
        TANK,
        species="species,library\n" + "\n".join(f"{name},generic_small_fish" for name in "dcba") + "\nalgae,generic_phytoplankton",
        diet="predator,prey,share\na,algae,1\nb,a,0.95\nb,c,0.05\nc,b,0.05\nc,a,0.95\nd,c,1",
        concentrations=None,
        rates=None,
    )  # fmt: skip
    assert [sorted(node.species for node in step) for step in site.trophic_order()] == [
        ["algae"],
        ["a"],
        ["b", "c"],
        ["d"],
    ]
    assert site.trophic_order()[0] == [("tank", "algae", None)]


def test_age_classes_wait_for_the_younger_only_through_the_seasons():
    assert [[node.age for node in step] for step in web(LAKE).trophic_order()] == [[None], [1], [2], [3]]
    assert [[node.age for node in step] for step in web(LAKE).trophic_order("steady")] == [[None], [1, 2, 3]]


@pytest.mark.parametrize("seed", range(5))
def test_each_node_comes_once_and_never_before_its_prey(seed):
    tables = random_site(seed)
    order = fw.Web.from_tables(**tables).trophic_order()
    step = {(node.zone, node.species): i for i, nodes in enumerate(order) for node in nodes}
    assert sum(map(len, order)) == len(step) == len(tables["species"]) * len(tables["zones"])
    for predator, prey, _ in tables["diet"].query("prey != 'sediment'").to_numpy():
        assert all(step[zone, prey] <= step[zone, predator] for zone in tables["zones"]["zone"])
