"""Which of many notices stand, against trying every pair."""

from random import Random

import pytest

from slotwatch.formats.records import Origin
from slotwatch.orbits.propagation import Burn
from slotwatch.tracking.burns import standing
from slotwatch.tracking.messages import Announcement


@pytest.mark.parametrize("seed", range(10))
def test_a_notice_stands_unless_a_later_one_has_its_id_or_with_no_id_its_minute(seed):
    random, origin = Random(seed), Origin("notices", 1)
    notices = [
        Announcement(
            Burn(random.uniform(-3000, 3000), (0, order, 0)),
            random.choice([None, str(random.randrange(40))]),
            random.choice(["planned", "executed", "cancelled"]),
            order,
            order,
            origin,
        )
        for order in range(80)
    ]

    def same(one, two):
        return one.id == two.id if one.id and two.id else abs(one.burn.time_s - two.burn.time_s) < 60

    known = notices[:70]
    left = [one for order, one in enumerate(known) if not any(same(one, two) for two in known[order + 1 :])]
    expected = sorted((one.burn for one in left if one.status != "cancelled"), key=lambda burn: burn.time_s)
    assert 10 < len(expected) < 60
    assert standing(notices, known_before_s=70) == expected
