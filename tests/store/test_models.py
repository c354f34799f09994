import json
import math
from dataclasses import replace

import numpy as np
import pytest

from fracwatch.core.earth import LayeredModel
from fracwatch.core.errors import InputError
from fracwatch.core.store import Bearing, Catalog, Models, ModelVersion, Store, models
from fracwatch.core.store.versions import Basis
from fracwatch.core.survey import load_job


def faster(model, factor):
    return LayeredModel(tuple(replace(layer, vp0=layer.vp0 * factor) for layer in model.layers))


def version(job, status="adopted", **changes):
    return ModelVersion("ga", status, "a reason", faster(job.model, 1.01), parent=1, **changes)


@pytest.fixture
def store(job, out):
    with Store(out) as store:
        store.bind(job)
        yield store


def test_the_starting_model_is_version_one(job, out, store):
    (first,) = Models(out).versions()
    assert (first.version, first.method, first.parent, first.model) == (1, "initial", None, job.model)
    assert Models(out).in_use() == first


def test_a_version_comes_back_exactly_with_its_files(job, out, store):
    tilted = replace(job.model.layers[0], epsilon1=0.1, delta1=0.0, gamma1=0.05, azimuth=31.7, dip=np.pi)
    given = version(
        job,
        data=Basis(1_742_306_710_123_456_789, 40, 2, {"a": 2}, {"b": 1}),
        settings={"bounds": {"epsilon": [0.0, 0.4]}},
        seed=2**70,
        scores={"rms_s": np.float64(1 / 3), "picks": np.int64(7)},
        samples=(LayeredModel((tilted,)), faster(job.model, math.e / 2.7)),
    )
    store.models.add(given, {"grid.nc": b"nodes"})
    stored = Models(out).in_use()
    assert stored == replace(
        given, version=2, created=stored.created, files={"grid": "models/000002.grid.nc"}
    )
    assert (out / stored.files["grid"]).read_bytes() == b"nodes"
    assert json.loads(json.dumps(Models(out).describe()))[1]["data"]["time"] == "2025-03-18T14:05:10.123457Z"


def test_the_latest_adoption_or_choice_is_in_use_and_no_version_changes(job, out, store):
    reader, in_use, contents = Models(out), [], {}
    for step in ("adopted", "rejected", 1, "failed", "rejected", 3, "adopted"):
        store.models.use(step) if isinstance(step, int) else store.models.add(version(job, step))
        in_use.append(reader.in_use().version)
        for path in (out / "models").glob("0*"):
            assert contents.setdefault(path, path.read_bytes()) == path.read_bytes()
    assert in_use == [2, 2, 1, 1, 1, 3, 6]
    store.bind(job)
    assert Models(out).in_use().version == 6


def test_a_version_that_was_not_finished_leaves_no_trace(job, out, store, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(models, "write_json", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        store.models.add(version(job), {"posterior.nc": b"chains"})
    assert [each.version for each in Models(out).versions()] == [1]
    store.models.add(version(job))
    assert sorted(path.name for path in (out / "models").iterdir()) == ["000001.json", "000002.json"]


def test_an_empty_folder_takes_the_model_of_another_job(job, out, store):
    store.bind(replace(job, model=faster(job.model, 1.1)))
    assert [each.model for each in Models(out).versions()] == [faster(job.model, 1.1)]


def test_what_cannot_be_used_is_refused(job, out, store):
    store.models.add(version(job, "failed"))
    for number, message in ((0, "choose 1 to 2"), (3, "no model version 3"), (2, "its job failed")):
        for choose in (store.models.use, Models(out).request):
            with pytest.raises(InputError, match=message):
                choose(number)
    (out / "models/000002.json").write_text('{"method": "ga"}')
    with pytest.raises(InputError, match=r"000002\.json: cannot be read"):
        Models(out).versions()


def test_requests_are_seen_in_order_while_a_writer_holds_the_lock(job, out, store):
    store.models.add(version(job))
    files = [Models(out).request(number) for number in (2, 1)]
    (files[0].parent / "notes.txt").touch()
    assert list(store.models.requests().items()) == [(files[0], 2), (files[1], 1)]
    assert store.models.in_use().version == 2


def test_any_revision_can_be_read_with_its_bearings(out, store, event):
    bearings = (Bearing("A", 300.0, 150.0, 243.5, 1.2, 3.0), Bearing("lone", 0.0, -5.0, 12.0, 20.0))
    store.add([event(1, bearings=bearings), event(2), event(3)])
    store.add([event(1, 2), event(2, 2, bearings=bearings[1:])])
    found = Catalog(out).revisions({"e2": 2, "e1": 1, "e3": 2})
    assert [(each.event_id, each.revision, each.bearings) for each in found] == [
        ("e2", 2, bearings[1:]),
        ("e1", 1, bearings),
    ]
    assert [(len(each.picks), each.picks[1].residual) for each in found] == [(2, 2), (2, 1)]
    assert [each.bearings for each in Catalog(out).events()] == [(), bearings[1:], ()]


def test_calibration_settings_are_read_in_si_and_may_change(tmp_path, job, out, store, event):
    path = tmp_path / "pad/job.toml"
    text = path.read_text().replace("# bounds", "bounds").replace("# most_minutes = 30", "most_minutes = 2")
    path.write_text(text)
    store.add([event(1)])
    store.bind(load_job(path))
    assert Catalog(out).job() == load_job(path) != job
    path.write_text(text.replace('units = "m"', 'units = "ft"'))
    settings = load_job(path).calibration
    assert dict(settings.bounds) == {"epsilon": (0, 0.4), "layer2.vp0": (3400 * 0.3048, 4000 * 0.3048)}
    assert settings.most_seconds == 120
    path.write_text(text.replace("[3400, 4000]", "[4000, 3400]"))
    with pytest.raises(InputError, match=r"line \d+: calibration.bounds must give layer2.vp0 two numbers"):
        load_job(path)
