"""Programs and scripts that were written for a release keep working."""

import json

import pytest

from .interface import RECORD, breaks, interface


def test_no_name_parameter_command_or_flag_has_gone():
    released, present = json.loads(RECORD.read_text()), interface()
    assert released.keys() - present.keys() == set()
    assert {name: faults for name, call in released.items() if (faults := breaks(call, present[name]))} == {}


@pytest.mark.parametrize(
    ("new", "fault"),
    [
        ("job out= rate= * seed= cores=", None),
        ("job= out= seed=", None),
        ("job * seed=", "out is gone"),
        ("job out * seed=", "out must now be given"),
        ("job out= * seed= rate", "rate must now be given"),
        ("job rate= out= * seed=", "the order has changed"),
        ("job * out= seed=", "the order has changed"),
    ],
)
def test_what_counts_as_a_break(new, fault):
    assert breaks("job out= * seed=", new) == ([fault] if fault else [])
