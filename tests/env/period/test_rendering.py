import gymnasium
import numpy as np
import pytest
from moviepy import VideoFileClip

from helpers import ID, coloured, make


def test_text_shows_budgets_rates_and_who_is_left():
    env = make(render_mode="ansi")
    env.reset(seed=0)
    rate = 2 * sum(env.step(action)[1] for action in (30, 0))
    assert f"group 0  [#####.] {rate:7.2f} bit/s/Hz  user(antennas): 0(1) 5(4)" in env.render()
    assert "not placed: 1(1) 2(1) 3(2) 4(3)" in env.render()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "keywords",
    [{}, {"scenario": "massive"}, {"channels": np.diag([1e-6j, 0, 1e-7]), "axes": "user tx", "snr_db": 160}],
    ids=["default", "massive", "loaded"],
)
@pytest.mark.slow
def test_a_groups_colour_grows_as_it_fills(keywords):
    env = make(render_mode="rgb_array", **keywords)
    env.reset(seed=0)
    frames = [env.render()]
    for action in (0, 2 * env.problem.num_users):
        env.step(action)
        frames.append(env.render())
    assert 0 == coloured(frames[0], 0) < coloured(frames[1], 0) < coloured(frames[2], 0)
    assert {(frame.shape, frame.dtype.name) for frame in frames} == {((480, 960, 3), "uint8")}


@pytest.mark.slow
def test_record_video(tmp_path):
    env = gymnasium.wrappers.RecordVideo(
        gymnasium.make(ID, render_mode="rgb_array"), str(tmp_path / "videos")
    )
    env.reset(seed=0)
    for _ in range(6):
        env.step(0)
    env.close()
    with VideoFileClip(next(tmp_path.rglob("*.mp4"))) as clip:
        first_group = [coloured(frame, 0, tolerance=12) for frame in clip.iter_frames()]
    assert len(first_group) == 7
    assert first_group[0] < 50 < 1000 < first_group[1] < first_group[2]
