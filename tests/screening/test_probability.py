"""Against published cases, a quadrature of the density itself, and closed forms."""

import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.spatial.transform import Rotation

from slotwatch.screening import probability
from slotwatch.screening.passes import Event


def meeting(x_m, y_m, speed_km_s=10.0, passes=1, turn=None):
    """The second body moves along z, so the encounter plane is x and y until it is turned."""
    one = np.array([[7000.0, 0, 0], [0, 7.5, 0]])
    states = (one, np.add(one, [[x_m / 1000, y_m / 1000, 0], [0, 0, speed_km_s]]))
    states = tuple((state if turn is None else state @ turn.T).ravel().tolist() for state in states)
    return Event(0.0, 0, 1, np.hypot(x_m, y_m) / 1000, 0, 0, 0, speed_km_s, 90.0, passes, 0.0, 0.0, states)


def spread(*sigmas_m):
    return np.diag(np.square(sigmas_m)) / 1e6


@pytest.mark.parametrize(
    ("miss_m", "sigmas_m", "radius_m", "expected"),
    [  # Chan's cases 1, 2, 5, 8 and 12 and Alfano's 3 and 5, with the results that Orekit is held to
        ((0, 10), (25, 50), 5, 9.742e-3),
        ((10, 0), (25, 50), 5, 9.181e-3),
        ((0, 1000), (1000, 3000), 10, 1.577e-5),
        ((10000, 0), (1000, 3000), 10, 3.219e-27),
        ((5000, 0), (1000, 3000), 50, 1.564e-9),
        ((-3.8872, 0.1592), (1.4102, 114.2585), 15, 1.0038e-1),
        ((-1.2218, 2.1230), (0.0373, 177.8109), 10, 4.4509e-2),
    ],
)
def test_published_cases(miss_m, sigmas_m, radius_m, expected):
    total = spread(*sigmas_m, 300)
    found = probability.of(meeting(*miss_m), radius_m, (0.3 * total, 0.7 * total))
    assert (found.kind, found.value) == ("computed", pytest.approx(expected, rel=5e-4, abs=0))


@pytest.mark.parametrize("seed", range(5))
def test_against_quadrature_in_any_frame(seed):
    random = np.random.default_rng(seed)
    roots, miss_m = random.normal(size=(2, 3, 3)) * [8, 30, 300], random.normal(size=2) * 60
    own_m2, turn = roots @ roots.swapaxes(1, 2), Rotation.from_rotvec(random.normal(size=3)).as_matrix()
    (xx, xy), (_, yy) = inverse = np.linalg.inv(own_m2.sum(axis=0)[:2, :2])

    def density(radius_m, angle):
        x, y = radius_m * np.cos(angle) - miss_m[0], radius_m * np.sin(angle) - miss_m[1]
        return radius_m * np.exp(-(xx * x * x + 2 * xy * x * y + yy * y * y) / 2)

    expected = dblquad(density, 0, 2 * np.pi, 0, 20)[0] * np.sqrt(np.linalg.det(inverse)) / (2 * np.pi)
    found = probability.of(meeting(*miss_m, turn=turn), 20, tuple(turn @ own_m2 @ turn.T / 1e6))
    assert found.value == pytest.approx(expected, rel=1e-5, abs=0)


def test_errors_far_smaller_than_the_bodies():
    tiny = spread(0.01, 0.02, 0.01)
    chances = [probability.of(meeting(x_m, 0), 20, (tiny, tiny)).value for x_m in (19, 20, 21)]
    assert chances == pytest.approx([1, 0.5, 0], abs=1e-3)


def test_the_maxima_have_their_closed_forms():
    far = probability.of(meeting(3000, 4000), 20)
    assert (far.kind, far.value) == ("maximum", pytest.approx(np.sqrt(2 / np.pi / np.e) * 20 / 5000, rel=1e-4))
    assert probability.of(meeting(3, 4), 20).value == 1
    # Frisbee's: the density at the centre, with the variance along the miss made up to its square.
    half = probability.of(meeting(3000, 0), 5, (None, spread(400, 200, 50)))
    assert (half.kind, half.value) == ("maximum", pytest.approx(25 / (2 * 3000 * 200 * np.sqrt(np.e)), rel=1e-3))


@pytest.mark.parametrize("seed", range(4))
def test_no_second_covariance_beats_the_maximum(seed):
    random = np.random.default_rng(seed)
    event, known = meeting(*random.normal(size=2) * 100), spread(*10 ** random.uniform(0, 2.7, 3))
    most, tried = probability.of(event, 20, (known, None)).value, []
    for _ in range(40):
        root_km = np.subtract(*event.states)[:3] * random.uniform(0, 1.5) + random.normal(size=3) / 100
        tried.append(probability.of(event, 20, (known, np.outer(root_km, root_km))).value)
    assert 0.7 * most < max(tried) <= 1.001 * most <= 1.002 * probability.of(event, 20).value


@pytest.mark.parametrize(
    ("event", "sigma_m"), [(meeting(50, 0, 0.01), 10), (meeting(50, 0, passes=3), 10), (meeting(50, 0, 0.15), 9000)]
)
def test_slow_and_repeated_encounters_get_no_number(event, sigma_m):
    found = probability.of(event, 20, (spread(10, 10, sigma_m),) * 2)
    assert found[:2] == ("not_applicable", None)
    assert "does not apply" in found.basis
