import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from optkit._searches.starts import StartBox
from optkit._space.box import Box

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


@st.composite
def spaces(draw):
    bounds, x0, integrality = [], [], []
    for _ in range(draw(st.integers(1, 4))):
        integer = draw(st.booleans())
        low = draw(st.floats(-1e9, 1e9))
        high = low + integer + draw(st.sampled_from([0, 1e-9, 0.3, 7, 1e9]))
        bounds.append((draw(st.sampled_from([low, None])), draw(st.sampled_from([high, None]))))
        x0.append(low)
        integrality.append(integer)
    return Box(bounds, x0=x0, integrality=integrality)


@seeded
@given(spaces(), st.sampled_from([0.1, 3, 1e6]))
def test_any_point_decodes_to_a_valid_one_and_survives_the_round_trip(space, reach):
    noise = np.random.default_rng(0).standard_normal((20, space.domain.dim))
    X = space.decode(space.domain.centre + reach * noise)
    assert np.array_equal(space.check_points(X), X)
    assert np.allclose(space.decode(space.encode(X)), X, rtol=1e-15, atol=1e-300)


@seeded
@given(spaces())
def test_a_strategy_on_its_bound_is_exactly_on_the_users(space):
    for edge, bound in (space.domain.lower, space.lower), (space.domain.upper, space.upper):
        x = space.decode(np.where(np.isinf(edge), 0, edge)[None])[0]
        assert np.array_equal(x[np.isfinite(bound)], bound[np.isfinite(bound)])


def test_each_integer_has_an_equal_share_of_the_starts():
    space = Box([(-0.5, 2.9)], integrality=True)
    X = space.decode(StartBox(space.domain).draw(np.random.default_rng(0), 30_000))
    assert np.allclose(np.bincount(X[:, 0].astype(int)), 10_000, rtol=0.03)


def test_an_open_side_gets_its_scale_from_x0():
    space = Box([(None, None), (0, None), (None, 1)], x0=[0.5, 30, -4])
    assert space.scale.tolist() == [2, 60, 9]
    assert (space.domain.centre * space.scale).tolist() == [0.5, 30, -3.5]
