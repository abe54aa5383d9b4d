import minari
import numpy as np
import pytest
from builders import small_scenario

from contsrtp_agents import evaluate, make_policy
from contsrtp_agents.rl import record_dataset
from contsrtp_env.errors import InputError


@pytest.fixture(autouse=True)
def _own_store(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


def test_loaded_episodes_replay_in_the_env_that_minari_rebuilds():
    record_dataset("contsrtp/random-v0", "random", seeds=[5, 9], days=4)
    dataset = minari.load_dataset("contsrtp/random-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (2, 8)
    env = dataset.recover_environment()
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        observation, _ = env.reset(seed=about["seed"])
        np.testing.assert_array_equal(episode.observations[0], observation, strict=True)
        for day, action in enumerate(episode.actions):
            observation, reward, _, truncated, info = env.step(action)
            np.testing.assert_array_equal(episode.observations[day + 1], observation)
            assert (episode.rewards[day], episode.truncations[day]) == (reward, truncated)
            for key, value in info.items():
                np.testing.assert_array_equal(episode.infos[key][day + 1], value)


def test_any_policy_on_any_scenario_gives_the_years_that_evaluate_plays():
    study = {"scenario": small_scenario(), "seeds": 2, "days": 6}
    record_dataset("learner-v0", lambda env: make_policy("ts", env), **study)
    rewards = np.concatenate([episode.rewards for episode in minari.load_dataset("learner-v0")])
    np.testing.assert_array_equal(rewards, evaluate(["ts"], **study).daily["reward"])


def test_bad_input_leaves_the_store_as_it_was():
    record_dataset("kept-v0", "flat", seeds=1, days=2)
    for dataset_id, policy, message in [
        ("kept-v0", "random", "exists"),
        ("no version!", "flat", "a name and a version"),
        ("unversioned", "flat", "a name and a version"),
        ("new-v0", "flta", "did you mean 'flat'"),
    ]:
        with pytest.raises(InputError, match=message):
            record_dataset(dataset_id, policy, seeds=1, days=3)
    assert list(minari.list_local_datasets()) == ["kept-v0"]
    assert minari.load_dataset("kept-v0").total_steps == 2
