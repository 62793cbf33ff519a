"""The settings that the network takes, and those that it refuses."""

import numpy as np
import pytest

from mumimo_agents import MuMimoVecEnv
from mumimo_env.cell.api import make_network_settings
from mumimo_env.tr38901.draws import Draws
from mumimo_env.tr38901.layout import Grid
from network_helpers import make, tiny
from nr_helpers import zero

slow = pytest.mark.slow


@slow
@pytest.mark.parametrize(
    "keywords",
    [
        {"tx_power_dbm": -30, "site_distance_m": 3273, "pilot_gain_db": -100},
        {
            "tx_power_dbm": 70,
            "site_distance_m": 50,
            "carrier_ghz": 0.5,
            "bandwidth_mhz": 5,
            "indoor_share": 0,
        },
        {"panel": (1, 1), "max_rx_antennas": 1, "num_users": 1, "subbands": 1},
        {
            "bandwidth_mhz": 100,
            "subbands": 68,
            "panel": (4, 8),
            "num_users": 1,
            "speed_kmh": 500,
            "carrier_ghz": 7.125,
        },
    ],
    ids=str,
)
def test_the_ends_of_the_ranges_stay_finite_and_in_bounds(keywords):
    env = tiny(**keywords)
    env.reset(seed=0)
    for _ in range(6):
        obs, reward, *_ = env.step(zero(env))
        assert obs in env.observation_space
        assert all(np.isfinite(each).all() for each in (reward, *env.transmission))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"sites": 4}, "sites must be 1, 3, 7 or 19"),
        ({"sites": 1, "interferers": 3}, "gives only 2 other cells"),
        ({"sites": 7.0}, "sites must be a whole number"),
        ({"snr_db": 20}, "takes no snr_db.*tx_power_dbm"),
        ({"channels": np.ones((2, 2))}, "takes no channels"),
        ({"tx_antennas": 64}, "takes no tx_antennas.*panel"),
        ({"delay_spread_ns": 30}, "takes no delay_spread_ns"),
        ({"distance_m": 30}, "takes no distance_m"),
        ({"panel": 32}, "rows and the columns"),
        ({"panel": (16, 16)}, "512 ports"),
        ({"panel": (1, 1)}, "2 ports, fewer than a user's 4"),
        ({"rx_antennas": [2, 8]}, "at most 4 antennas"),
        ({"max_rx_antennas": 5}, "from 1 to 4"),
        ({"interferers": 21}, "only 20 other cells"),
        ({"interferers": "many"}, 'whole number or "all"'),
        ({"frame": "DDDS"}, "no U slot"),
        ({"link": "simple"}, "removed in release 0.5.0"),
        ({"carrier_ghz": 28}, "carrier_ghz"),
        ({"sites": 19, "num_users": 256, "interferers": "all"}, "one network would need about .* GiB"),
        ({"scenario": "uma-files", "file_kb": 0.01}, "frames or files"),
        ({"scenario": "nr-fair"}, "choose from uma-fair"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_settings_name_their_cause(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        make(**keywords)


def test_rows_must_fill_whole_networks():
    with pytest.raises(ValueError, match=r"num_envs=22 is no multiple of the 21 cells.*num_envs=42"):
        MuMimoVecEnv(22, scenario="uma-fair")


def test_users_have_four_antennas_unless_a_mix_is_asked_for():
    assert make(num_users=3).mumimo_settings.rx_antennas == (4, 4, 4)
    assert make(max_rx_antennas=4).mumimo_settings.rx_antennas is None
    assert make(traffic="xr").mumimo_settings.slots == 1000


@pytest.mark.parametrize(
    ("keywords", "subbands"),
    [
        ({}, 13),
        ({"bandwidth_mhz": 100}, 68),
        ({"bandwidth_mhz": 10, "slot_ms": 1}, 13),
        ({"bandwidth_mhz": 5}, 3),
        ({"bandwidth_mhz": 100, "subbands": 7}, 7),
    ],
)
def test_a_subband_has_about_four_prbs_unless_their_number_is_given(keywords, subbands):
    assert make_network_settings(**keywords).subbands == subbands


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"subbands": 52}, "has only 51 PRBs"),
        ({"bandwidth_mhz": 400}, "no channel bandwidth of TS 38.101-1 at 30 kHz"),
        ({"bandwidth_mhz": 100, "slot_ms": 1}, "no channel bandwidth of TS 38.101-1 at 15 kHz"),
        ({"slot_ms": 0.3}, "spacing of 50 kHz"),
        ({"slot_ms": 0.125}, "spacing of 120 kHz"),
        ({"bandwidth_mhz": 100, "carrier_ghz": 0.9}, "over a tenth of carrier_ghz"),
        ({"site_distance_m": 3274}, "at most 3273"),
        ({"site_distance_m": 1987, "sites": 19}, "at most 1986"),
        ({"speed_kmh": 501}, "to 500"),
    ],
)
def test_what_the_standards_do_not_allow_is_refused(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        make_network_settings(**keywords)


@pytest.mark.parametrize(("sites", "site_distance_m"), [(7, 3273), (19, 1986)])
def test_the_longest_link_that_is_allowed_is_just_under_5_km(sites, site_distance_m):
    grid = Grid(sites, site_distance_m)
    places = grid.random_places(Draws(np.arange(5000, dtype=np.uint64)), 10)
    assert 4900 < np.abs(grid.offsets(places)).max() < 5000
