import hashlib

import numpy as np
import pytest

import tsptw
from tsptw.families import FAMILIES, read_recipe
from tsptw.families.geometry import Geometry
from tsptw.families.layouts import LAYOUTS
from tsptw.families.recipe import shipped
from tsptw.families.schemes import rifki
from tsptw.model import METRICS

GOLDEN = {
    "langevin": "f8bd68121018c252",
    "dumas": "6c263f1b4f78c571",
    "gendreau": "fa67afeaf93ded9b",
    "ohlmann": "fa67afeaf93ded9b",
    "dasilva": "ad15b0840e808a7c",
    "arigliano": "04693a0d95e3d601",
    "rifki": "513ec58952cdfec5",
    "pip-hard": "8d8e5d45788d7c69",
    "pip-medium": "73b375a8d4888ba3",
    "pip-easy": "544e40c7cde90d62",
    "cappart": "577383e1e218d63c",
    "dpdp": "313ed324573f94f1",
    "ai4tsp": "557f3cae8d608fe9",
    "broad": "c735034ca7b388f0",
    "solnon": "e4d0bfa5ebf1fc22",
    "slots": "143106d558641889",
    "parcels": "3105e718647beeb9",
}


PLANTED = [
    name for name in FAMILIES if name not in ("pip-medium", "pip-easy", "solnon")
]


def layouts_of(family):
    return list(LAYOUTS) if "layout" in FAMILIES[family].takes else None


def ids(*arguments, **options):
    return [instance.instance_id for instance in tsptw.generate(*arguments, **options)]


@pytest.mark.parametrize("family", FAMILIES)
def test_golden_hash(family):
    assert (
        hashlib.sha256(
            "".join(ids(family, [1, 30], count=3, seed=7)).encode()
        ).hexdigest()[:16]
        == GOLDEN[family]
    )


@pytest.mark.parametrize("metric", [None, *METRICS[:-1]])
@pytest.mark.parametrize("family", PLANTED)
def test_the_witness_is_feasible(family, metric):
    scheme = FAMILIES[family]
    extremes = {"width": lambda width: [width.least, 130], "beta": lambda _: [0.3, 1]}
    tightest = {
        one.name: extremes[one.name](one)
        for one in scheme.parameters
        if one.name in extremes
    }
    for instance in tsptw.generate(
        family,
        [1, 2, 40, 160],
        count=4,
        metric=metric,
        layout=layouts_of(family),
        **tightest,
    ):
        assert tsptw.evaluate(instance, instance.witness).feasible
        assert instance.metric == (metric or scheme.metric)


@pytest.mark.parametrize("family", FAMILIES)
def test_an_instance_depends_on_nothing_but_its_own_place(family):
    for layout in [None, *(layouts_of(family) or ())]:
        assert (
            ids(family, 12, count=1, layout=layout)
            == ids(family, [9, 12], count=30, layout=layout)[30:31]
        )
        late = next(tsptw.stream(family, 12, 2, start=28, layout=layout, ids=True))
        assert (
            late["instance_id"].tolist()
            == ids(family, 12, count=30, layout=layout)[28:]
        )
    assert len({*ids(family, 12, count=3), *ids(family, 12, count=3, seed=1)}) == 6


@pytest.mark.parametrize(
    ("family", "grid"),
    [("gendreau", {"width": [20, 160]}), ("rifki", {"beta": [0, 1]})],
)
def test_settings_share_points_and_tour(family, grid):
    first, second = tsptw.generate(family, 20, count=1, **grid)
    assert (first.points_id, first.witness) == (
        second.points_id,
        second.witness,
    ) and first != second


@pytest.mark.parametrize("family", PLANTED)
def test_numbers_do_not_give_the_tour_away(family):
    for layout in layouts_of(family) or [None]:
        tours = np.array(
            [
                instance.witness
                for instance in tsptw.generate(family, 30, count=100, layout=layout)
            ]
        )
        assert abs(np.corrcoef(tours.ravel(), np.tile(np.arange(30), 100))[0, 1]) < 0.08
        assert abs((np.diff(tours) % 3 == 0).mean() - 9 / 29) < 0.04  # nor its clusters


def test_rifki_takes_a_matrix():
    matrix = np.arange(36.0).reshape(6, 6)
    whole, part = tsptw.generate("rifki", [5, 3], count=1, matrix=matrix)
    assert whole.travel_times[2, 4] == matrix[2, 4]
    assert set(part.travel_times[0]) < set(matrix[0])


def figures(instances):
    """The mean and spread of the widths, the mean travel time and the horizon."""
    instances = list(instances)
    widths = np.concatenate(
        [np.diff(instance.time_windows[1:]).ravel() for instance in instances]
    )
    arcs = np.mean(
        [
            instance.travel_times.sum() / instance.n / (instance.n + 1)
            for instance in instances
        ]
    )
    return (
        widths.mean(),
        widths.std(),
        arcs,
        np.mean([instance.time_windows[0, 1] for instance in instances]),
    )


@pytest.mark.parametrize(
    ("pattern", "family", "parameters"),
    [
        ("lan/N60ft2*", "langevin", {"n": 59, "width": 40}),
        ("lan/N60ft4*", "langevin", {"n": 59, "width": 80}),
        ("dum/n100w40.*", "dumas", {"n": 100, "width": 40}),
        ("dum/n200w20.*", "dumas", {"n": 200, "width": 20}),
        ("gen/n80w100.*", "gendreau", {"n": 80, "width": 100}),
        ("gen/n80w180.*", "gendreau", {"n": 80, "width": 180}),
        ("ohl/n200w140.*", "ohlmann", {"n": 200, "width": 140}),
        ("das/n200w300.*", "dasilva", {"n": 200, "width": 300}),
        ("rif/41_25_*", "rifki", {"n": 40, "beta": 0.25}),
        ("rif/31_100_*", "rifki", {"n": 30, "beta": 1}),
    ],
)
def test_against_the_published_files(benchmarks, pattern, family, parameters):
    expected = figures(map(tsptw.read_instance, benchmarks.glob(pattern)))
    ratios = np.divide(
        figures(tsptw.generate(family, count=100, **parameters)), expected
    )
    assert (abs(ratios - 1) < (0.1, 0.15, 0.1, 0.1)).all(), ratios


@pytest.mark.parametrize("level", ["hard", "medium", "easy"])
def test_against_the_lmask_files(samples, level):
    expected = figures(
        tsptw.read_instances(samples / f"tsptw50_val_{level}_seed4321.npz")
    )
    assert figures(tsptw.generate(f"pip-{level}", 49, count=256)) == pytest.approx(
        expected, rel=0.03
    )


@pytest.mark.parametrize(
    ("folder", "family", "parameters"),
    [
        ("cappart", "cappart", {"n": 99}),
        ("didp", "cappart", {"n": 49, "gap": 100, "width": 1000}),
        ("ai4tsp", "ai4tsp", {"n": 49, "width": [20, 40, 60, 80, 100]}),
    ],
)
def test_against_the_learning_papers(samples, folder, family, parameters):
    published = list(tsptw.read_instances(samples / folder))
    rng = np.random.default_rng(0)
    error = np.std(
        [figures(rng.choice(published, len(published))) for _ in range(200)], axis=0
    )
    expected, found = (
        np.array(figures(published)),
        figures(tsptw.generate(family, count=200, **parameters)),
    )
    assert (abs(found - expected) < np.maximum(0.05 * expected, 2 * error)).all(), (
        found,
        expected,
    )


def test_the_widths_of_dpdp_and_car():
    assert figures(tsptw.generate("dpdp", 400, width=200))[0] == pytest.approx(
        101, rel=0.02
    )
    assert figures(tsptw.generate("pip-hard", 99, width=100))[0] == pytest.approx(
        100, rel=0.02
    )
    assert ids("pip-hard", 9, width=50) == ids("pip-hard", 9)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("dumas", {"layout": "ring"}, "'rings'.*uniform, clustered"),
        ("dumas", {"gap": 3}, "no gap. It takes n, width, layout, metric"),
        ("rifki", {"layout": "line"}, "no layout. It takes n, beta, matrix, metric"),
        ("broad", {"width": 3}, "no width. It takes n, layout, metric"),
    ],
)
def test_a_refusal_lists_what_the_family_takes(family, options, message):
    with pytest.raises(tsptw.InputError, match=message):
        tsptw.generate(family, 5, **options)


def test_the_rif_windows_are_rebuilt_from_their_own_tour(benchmarks):
    paths = list(benchmarks.glob("rif/*"))
    assert len(paths) == 720
    for path in paths:
        instance = tsptw.read_instance(path)
        tour = 1 + np.argsort(instance.time_windows[1:, 1])
        geometry = Geometry(None, "explicit", instance.travel_times[None])
        beta = int(path.name.split("_")[1]) / 100
        assert rifki.plant(geometry, tour[None], beta).instance(0) == instance, path


def test_arigliano_follows_the_rifki_form_with_a_slack_of_40():
    instance = next(tsptw.generate("arigliano", 30, beta=0.25))
    arrivals = np.cumsum(
        instance.travel_times[[0, *instance.witness[:-1]], instance.witness]
    )
    release, deadline = instance.time_windows[instance.witness].T
    assert (deadline == arrivals + 40).all() and (
        release == np.ceil((arrivals - 40) / 4).clip(0)
    ).all()


def test_the_streets_have_the_figures_of_lyon():
    times = np.array(
        [instance.travel_times for instance in tsptw.generate("rifki", 40, count=100)]
    )
    arcs, reverse = (
        matrix[:, ~np.eye(41, dtype=bool)]
        for matrix in (times, times.transpose(0, 2, 1))
    )
    found = (
        arcs.mean(),
        arcs.std() / arcs.mean(),
        np.abs(arcs - reverse).mean() / arcs.mean(),
    )
    assert found == pytest.approx((317, 0.46, 0.18), rel=0.04)
    assert (times[:, :, None, :] <= times[:, :, :, None] + times[:, None, :, :]).all()


def test_the_recipes_have_the_published_counts():
    counts = {
        name: read_recipe(name, "generators", None).count
        for name in shipped("generators")
    }
    assert counts.pop("arigliano-traffic") == 6000 and counts.keys() == FAMILIES.keys()
    names = ("langevin", "dumas", "gendreau", "ohlmann", "dasilva", "rifki")
    assert [counts[name] for name in names] == [70, 135, 130, 25, 125, 720]
    assert all(
        read_recipe(name, "studies", None).description
        for name in ("starter", "classical", "tightness", "width", "neural")
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('sead = 1\n[[grid]]\nfamily = "dumas"\nn = 5', "'sead'. Did you mean 'seed'"),
        (
            '[[grid]]\nfamily = "dumas"\nn = 5\nwidht = 3',
            "grid 1: Unknown key 'widht'. Did you mean 'width'",
        ),
        ('[[grid]]\nfamily = "dumas"\nn = 5\nbudget = 3', "belongs above"),
        ('[[grid]]\nfamily = "dumas"', "'n' is missing"),
        ('[[grid]]\nfamily = "dumas"\nn = "five"', "not 'five'"),
        ("seed = ", "line 1|end of document"),
        ("seed = 1", "at least one"),
    ],
)
def test_a_bad_recipe(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(tsptw.InputError, match=f"mine.toml: .*({message})"):
        read_recipe("mine.toml", "studies", None)
