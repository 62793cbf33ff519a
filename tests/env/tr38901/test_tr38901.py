"""The channel against 3GPP's calibration, and single steps against values worked out from the standard."""

import numpy as np
import pytest

from mumimo_env.tr38901.clusters import draw_clusters
from mumimo_env.tr38901.draws import Draws
from mumimo_env.tr38901.large_scale import draw_large_scale
from mumimo_env.tr38901.layout import Grid
from mumimo_env.tr38901.links import Terminals, drop_users, los_probability, make_links
from mumimo_env.tr38901.panels import Port, array_factor, element_gain
from mumimo_env.tr38901.path_loss import building_penetration, path_loss_db, penetration
from mumimo_env.tr38901.rays import draw_departures, make_taps
from uma_percentiles import PERCENTILES, PUBLISHED, calibration_drop


def user_draws(count, key=0):
    return Draws(np.array(key, np.uint64)).branch("user", count)


@pytest.mark.slow
def test_the_percentiles_are_those_of_3gpps_calibration():
    found = calibration_drop(6000)
    for name, published in PUBLISHED.items():
        allowed = np.array(published.allowed) * (1 if published.unit == "dB" else np.array(published.values))
        assert (np.abs(np.percentile(found[name], PERCENTILES) - published.values) <= allowed).all(), name


@pytest.mark.parametrize("sites", [1, 3, 7, 19])
def test_with_wrap_around_every_site_has_the_same_surroundings(sites):
    grid = Grid(sites, 200)
    distances = np.sort(np.abs(grid.offsets(grid.sites)), axis=1)
    expected = [0, *6 * [200], *6 * [200 * 3**0.5], *6 * [400]][:sites]
    np.testing.assert_allclose(distances, np.tile(expected, (sites, 1)), atol=1e-9)


@pytest.mark.parametrize("sites", [1, 3, 7, 19])
def test_moving_the_grid_keeps_each_distance_and_angle_to_each_cell(sites):
    grid, rng = Grid(sites, 200), np.random.default_rng(0)
    places = grid.random_places(user_draws(50), 10)
    cells = rng.integers(3 * sites, size=50)
    target = min(8, 3 * sites - 1)
    moved, earlier_cells = grid.move(places, cells, target)

    def seen_from_cells(where):
        return grid.offsets(where).repeat(3, axis=1) * np.exp(-2j * np.pi * np.arange(3 * sites) / 3)

    assert (earlier_cells[:, target] == cells).all()
    before = np.take_along_axis(seen_from_cells(places), earlier_cells, 1)
    np.testing.assert_allclose(seen_from_cells(moved), before, atol=1e-6)


def test_users_are_uniform_around_the_sites():
    grid = Grid(7, 200)
    nearest_m = np.abs(grid.offsets(grid.random_places(user_draws(4000), 10))).min(axis=1)
    assert nearest_m.min() >= 10
    area = 3**0.5 / 2 * 200**2 - np.pi * 10**2
    assert np.mean(nearest_m < 70) == pytest.approx(np.pi * (70**2 - 10**2) / area, abs=0.025)


def test_the_path_loss_and_the_chance_of_a_los_at_some_distances():
    users = Terminals(user_draws(2), np.array([100j, 100j]), np.full(2, 1.5), np.zeros(2, bool))
    links = make_links(users, Grid(7, 5000), np.zeros((2, 1)))
    links = links._replace(outdoor_los=np.array([[True], [False]]))
    np.testing.assert_allclose(path_loss_db(links, 4.0)[:, 0], [84.30, 104.20], atol=0.01)
    np.testing.assert_allclose(los_probability(np.array([10, 100]), np.array(1.5)), [1, 0.3477], atol=1e-4)


def test_an_element_and_a_port_have_their_gains_and_beamwidth():
    gains_db = 10 * np.log10(element_gain(np.array([90, 90, 122.5, 90]), np.array([0, 32.5, 360, 180])))
    np.testing.assert_allclose(gains_db, [8, 5, 5, -22], atol=1e-4)
    assert array_factor(Port(4, 0.8, 102), np.array(102.0)) ** 2 == pytest.approx(4)


def test_the_rays_keep_all_power_and_the_two_strongest_clusters_are_split():
    grid = Grid(7, 200)
    users = drop_users(user_draws(60), grid, 0.5, 10)
    links = make_links(users, grid, np.zeros((60, 1)))
    large = draw_large_scale(links, 4.0)
    clusters = draw_clusters(links, large)
    taps = make_taps(links, large, clusters, 4.0)
    powers = draw_departures(links, large, taps).power.sum(axis=-1)
    assert 0.98 < powers.sum(axis=-1).min() <= powers.sum(axis=-1).max() < 1.0001
    indoor = links.indoor
    shares = powers[indoor, :3] / clusters.power[indoor].max(axis=-1, keepdims=True)
    np.testing.assert_allclose(shares, np.broadcast_to([0.5, 0.3, 0.2], shares.shape), rtol=1e-5)
    later_ns = taps.delay_ns[indoor, 1:3] - taps.delay_ns[indoor, :1]
    np.testing.assert_allclose(later_ns, np.broadcast_to([14.08, 28.16], later_ns.shape), atol=1e-3)
    has_power = powers > 0
    assert (has_power[..., :-1] >= has_power[..., 1:]).all()  # the kernels count on that


def test_a_users_draws_do_not_depend_on_the_other_users():
    np.testing.assert_array_equal(user_draws(3).normal("a", 5), user_draws(9).normal("a", 5)[:3])
    numbers = np.hstack([user_draws(3000).uniform(purpose, 2) for purpose in "ab"])
    assert np.abs(np.corrcoef(np.hstack([numbers[1:], numbers[:-1]]).T) - np.eye(8)).max() < 0.07


def test_from_6_ghz_a_building_is_of_the_low_loss_or_the_high_loss_kind():
    users = drop_users(Draws(np.arange(40_000, dtype=np.uint64)), Grid(7, 200), 1.0, 10)
    assert penetration(users, 7, 5.9).loss_db.mean() == pytest.approx(20 + 0.5 * 12.5, abs=0.05)
    # At 6 GHz glass takes 3.2 dB, coated glass 24.8 and concrete 29, which makes walls of 13.4 and 30.7 dB.
    for share, wall_db, deviation_db in ((0, 13.4, 4.4), (1, 30.7, 6.5)):
        indoor_m, loss_db = building_penetration(users, 6, share)
        walls_db = loss_db - 0.5 * indoor_m
        assert (walls_db.mean(), walls_db.std()) == pytest.approx((wall_db, deviation_db), abs=0.12)
    mixed = 0.8 * 13.4 + 0.2 * 30.7 + 0.5 * 25 / 3
    assert penetration(users, 7, 6).loss_db.mean() == pytest.approx(mixed, abs=0.15)
