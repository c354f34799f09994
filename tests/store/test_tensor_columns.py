import json
import math
from dataclasses import replace

import pyarrow as pa
import pyarrow.dataset
import pytest

from fracwatch.core.store import Catalog, MomentTensor, Store
from fracwatch.core.store.folder import read_arrow, write_arrow
from fracwatch.daemon.outbox import Outbox

THRUST = MomentTensor((0.0, -1e6, 1e6, 0.0, 0.0, 0.0), 8.0, 6.5, 0.9)


def without_tensor_columns(folder):
    """Makes the folder what the versions before moment tensors wrote."""
    kept = Catalog(folder).table().schema.get_field_index("mxx")
    for path in (folder / "catalog" / "events").iterdir():
        write_arrow(path, read_arrow(path).select(range(kept)))
    for path in (folder / "history").iterdir():
        additions = read_arrow(path)
        older = pa.list_(pa.struct(list(additions["events"].type.value_type)[:kept]))
        write_arrow(path, additions.set_column(0, "events", additions["events"].cast(older)))


def test_a_tensor_comes_back_and_is_published_with_its_parts_and_planes(out, event, tmp_path):
    constrained = replace(THRUST, constraint="deviatoric", method="waves")
    events = [event(1, tensor=THRUST), event(2, tensor=constrained), event(3)]
    with Store(out) as store:
        store.add(events)
    assert Catalog(out).events() == events
    assert math.isnan(constrained.parts.iso)
    messages = Outbox(out, tmp_path / "mark").pending()[0]
    full, one_well, none = json.loads(json.dumps(messages, allow_nan=False))
    assert [full[name] for name in ("mzz", "iso", "dc", "dip1", "rake2")] == pytest.approx(
        [1e6, 0, 1, 45, 90]
    )
    assert (one_well["iso"], one_well["tensor_constraint"]) == (None, "deviatoric")
    assert {none[name] for name in ("mxx", "dc", "strike1", "tensor_sigma", "tensor_method")} == {None}


@pytest.mark.parametrize("added", [0, 1])
def test_a_folder_from_before_tensors_is_read_and_carried_on(out, event, added):
    events = [event(1), event(2)]
    with Store(out) as store:
        for each in events:
            store.add([each])
    without_tensor_columns(out)
    assert Catalog(out).events() == events
    with Store(out) as store:
        events += [event(3, tensor=THRUST)] * added
        store.add(events)
        assert Catalog(out).events() == events
    plain = pyarrow.dataset.dataset(out / "catalog" / "events", format="arrow").to_table()
    assert plain["mzz"].to_pylist() == [None, None, 1e6][: len(events)]
