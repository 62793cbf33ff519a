"""The example's predictor, and what it needs of the environment."""

import copy

import gymnasium
import numpy as np
import pytest
import torch

import learned_predictor
import predictors
from mumimo_baselines import evaluate
from nr_helpers import NR, SMALL, make, newest, zero


def test_a_prediction_example_is_what_a_predictor_is_given_and_should_return():
    given = []
    env = make(**SMALL, subbands=3, predictor=lambda past: given.append(past) or newest(past))
    envs = gymnasium.make_vec(NR, 2, **SMALL, subbands=3)
    env.reset(seed=6), envs.reset(seed=5)
    for _ in range(12):
        env.step(zero(env)), envs.step(zero(envs))
    past, channels = env.prediction_example()
    pasts, all_channels = envs.unwrapped.prediction_example()
    for ours, seen, batched in zip(past, given[-1], pasts, strict=True):
        assert np.array_equal(ours, seen)
        assert np.array_equal(ours, batched[1:])
    assert np.array_equal(channels, all_channels[1:])
    for padded, channel in zip(channels[0], env.true_channels, strict=True):
        assert padded[:, : channel.shape[1]] == pytest.approx(channel, rel=1e-5)
        assert not padded[:, channel.shape[1] :].any()


def test_there_is_no_example_without_soundings():
    with pytest.raises(RuntimeError, match="reset"):
        make(**SMALL).prediction_example()
    env = make(**SMALL, csi="perfect")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="nobody sends SRS"):
        env.prediction_example()


def test_results_tell_two_sets_of_weights_apart():
    rows = predictors.learned, copy.deepcopy(predictors.learned), predictors.untrained
    first, same, other = (make(**SMALL, predictor=each).mumimo_settings.predictor.as_json for each in rows)
    assert first == same != other


def test_keeping_the_fits_changes_no_estimate():
    env, kept = make(**SMALL, subbands=4), copy.deepcopy(predictors.learned)
    env.reset(seed=0)
    for _ in range(10):
        env.step(zero(env))
        past, fresh = env.prediction_example()[0], copy.deepcopy(kept)
        fresh.fits.clear()
        for ours, theirs in zip(kept(past), fresh(past), strict=True):
            assert (ours - theirs).norm() < 1e-2 * theirs.norm()
    assert len(kept.fits) == SMALL["num_users"]
    for changed in (
        past._replace(doppler=past.doppler / 2),
        past._replace(soundings=past.soundings[:, :, :, :3]),
    ):
        assert torch.equal(kept(changed)[0], copy.deepcopy(predictors.learned)(changed)[0])
    kept.load_state_dict(predictors.untrained.state_dict())
    assert torch.equal(kept(changed)[0], predictors.untrained(changed)[0])


@pytest.mark.long
def test_the_saved_predictor_beats_wiener_and_knows_its_errors():
    keywords = {"split": "validation", "episodes": 2, "slots": 120}
    wiener, ours = evaluate(
        "pf", "nr-fair", predictor=["wiener", predictors.learned], **keywords
    ).policies.values()
    assert ours.prediction_error_db < wiener.prediction_error_db - 3.5
    assert ours.mean > 1.2 * wiener.mean

    envs = gymnasium.make_vec(NR, 4)
    envs.reset(seed=0)
    for _ in range(60):
        envs.step(zero(envs))
    past, channels = envs.unwrapped.prediction_example()
    estimates, trust = (each.numpy() for each in predictors.learned(past))
    errors = (np.abs(estimates - channels) ** 2).sum(axis=(2, 3, 4)) / (256 * past.antennas * past.path_gain)
    assert np.mean(errors / (1 - trust)) == pytest.approx(1, abs=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["LONE_CELLS", pytest.param("NETWORKS", marks=pytest.mark.long)])
def test_a_step_of_training_reaches_both_networks(source):
    predictor = learned_predictor.train(1e-6, getattr(learned_predictor, source))
    for network in (*predictor.steps, predictor.error_factor):
        assert torch.isfinite(network[-1].weight).all()
        assert network[-1].weight.any()
