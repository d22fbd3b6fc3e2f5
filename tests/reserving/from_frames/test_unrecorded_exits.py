"""`sojourn.value` on lives that may already have left their state."""

import pytest

from sojourn.core.errors import InputError
from tests.reserving.from_frames.frames import LIVES, changed, reserves, value


def test_a_claim_is_worth_the_mean_of_what_it_may_have_become():
    [first, in_claim, last], recovered = reserves(), reserves(changed(LIVES, 2, state="active"))[1]
    mixed = reserves(changed(LIVES, 2, _unrecorded_active=0.25, _unrecorded_dead=0.125))
    assert mixed == pytest.approx([first, 0.625 * in_claim + 0.25 * recovered, last])


@pytest.mark.parametrize(
    ("chances", "message"),
    [
        ({"_unrecorded_activ": 0.1}, "column '_unrecorded_activ': the rates have no such exit"),
        ({"_unrecorded_sick": 0.1}, "column '_unrecorded_sick': the rates have no such exit"),
        ({"_unrecorded_active": -0.1}, "it is negative"),
        ({"_unrecorded_active": 0.6, "_unrecorded_dead": 0.6}, "add up to more than 1"),
    ],
)
def test_chances_that_cannot_be_are_refused(chances, message):
    with pytest.raises(InputError, match=rf"row 2 \(id a\).*{message}"):
        value(changed(LIVES, 2, **chances))
