import numpy as np
import pytest

from mumimo_baselines import evaluate, make_policy
from mumimo_env import read_users
from nr_helpers import SMALL, infos_of, make


def log_odds(trust):
    return np.log((trust + 0.03) / (1.03 - trust))


def test_pf_tuned_plays_its_three_formulas():
    env = make("nr-files", **SMALL, slots=60, offered_mbps=40, olla_step_db=1)
    policy, with_bits_in_flight = make_policy("pf-tuned", env), []

    def checking(obs):
        users, in_flight = read_users(obs), np.expm1(5 * obs["harq"][:, 1].astype(float))
        weights, priorities, margins = np.split(action := policy(obs), 3)
        served = users.has_data & (users.rate_alone > 0)
        throughput = users.smoothed_throughput + 0.5 / 25 * in_flight + 1e-3
        products = (10 ** (3 * weights) * throughput)[served]
        assert products == pytest.approx(np.full_like(products, products.max(initial=0)), rel=1e-4)
        gains = (log_odds(users.sounded_trust) - log_odds(users.next_trust)) / users.antennas + users.age / 20
        assert np.diff((gains + 1000 * users.has_data)[priorities.argsort()]).min() > -1e-9
        assert 6 * margins == pytest.approx(-0.75 * users.link_offset, abs=1e-5)
        with_bits_in_flight.append(served.sum() > 1 and in_flight[served].any())
        return action

    infos_of(env, checking)
    assert sum(with_bits_in_flight) > 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keywords", "floor"),
    [
        ({}, 1.1),
        *((each, 1) for each in ({"pilot_gain_db": -20}, {"speed_kmh": 70}, {"speed_kmh": 3})),
        *((each, 1) for each in ({"snr_db": 12}, {"num_users": 28})),
    ],
    ids=str,
)
@pytest.mark.long
def test_pf_tuned_is_ahead_of_pf(keywords, floor):
    pf, tuned = evaluate(
        ["pf", "pf-tuned"], "nr-fair", episodes=12, split="validation", **keywords
    ).policies.values()
    assert tuned.mean > floor * pf.mean


def test_the_other_tuned_rules_keep_their_own_weights_or_group():
    env = make(**SMALL, slots=40)
    obs = {key: infos[-8] for key, infos in infos_of(env).items() if key in env.observation_space.spaces}
    pf, max_rate, m_lwdf = (make_policy(f"{name}-tuned", env)(obs) for name in ("pf", "max-rate", "m-lwdf"))
    assert max_rate[:6].tolist() == make_policy("max-rate", env)(obs)[:6].tolist() != pf[:6].tolist()
    single = make_policy("su-pf-tuned", make(**SMALL, slots=40, control="direct"))(obs)
    assert pf[6:].tolist() == max_rate[6:].tolist() == m_lwdf[6:].tolist() == single[-12:].tolist()
    assert single[: 6 * 16].sum() == 16


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", ["nr-fair", "nr-xr", "nr-files", "nr-massive"])
def test_the_default_rows_have_a_tuned_rival_and_no_warning(scenario):
    assert "pf-tuned" in evaluate(None, scenario, episodes=1, slots=25, subbands=1, max_group=2).policies
