"""The delay to notification, estimated from claims that are known only if they were quick enough."""

import numpy as np
import pytest

from sojourn.data.episodes.notification import Delay
from sojourn.study.sections.recording_delays import RecordingDelay


def test_five_claims_on_paper():
    """Three claims could have taken 2 days, and one did. Of the three that could have taken 1 and no more, one did.

    So 2/3 are known within a day, and 2/3 of those on the day itself.
    """
    delay = Delay.learnt(np.array([0.0, 2, 0, 1, 0]), longest_seen=np.array([0.0, 2, 5, 3, 1]))
    assert delay.unknown == pytest.approx([5 / 9, 1 / 3])
    assert delay.days_unknown(np.array([-3.0, 0.5, 9])) == pytest.approx([-3, 5 / 18, 8 / 9])


def test_the_mean_of_a_truncated_delay_is_recovered():
    rng = np.random.default_rng(1)
    days, longest_seen = rng.geometric(1 / 61, 20_000) - 1.0, rng.integers(0, 400, 20_000).astype(float)
    is_seen = days <= longest_seen
    assert days[is_seen].mean() < 52
    delay = Delay.learnt(days[is_seen], longest_seen[is_seen])
    assert delay.mean == pytest.approx(60, abs=2)
    assert delay.days_cut == pytest.approx(np.log(0.02) / np.log(60 / 61), rel=0.1)


@pytest.mark.parametrize(("before", "since"), [(25, 75), (90, 25)])
def test_a_delay_that_changed_two_years_ago_is_todays(before, since):
    rng = np.random.default_rng(1)
    longest_seen = rng.integers(0, 2_920, 30_000).astype(float)
    days = rng.geometric(1 / (1 + np.where(longest_seen < 730, since, before))) - 1.0
    is_seen = days <= longest_seen
    assert Delay.learnt(days[is_seen], longest_seen[is_seen]).mean == pytest.approx(since, rel=0.1)


def test_one_old_and_slow_claim_does_not_make_all_the_others_impossible():
    delay = Delay.learnt(np.array([50.0, 0, 0]), longest_seen=np.array([60.0, 9, 9]))
    assert delay.unknown == pytest.approx(np.full(50, 0.5))


@pytest.mark.parametrize("law", ["fixed", "exponential"])
def test_a_stated_delay_keeps_its_mean(law):
    assert Delay.stated(RecordingDelay(days=45, law=law)).mean == pytest.approx(45, rel=1e-4)
