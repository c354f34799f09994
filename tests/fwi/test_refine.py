import pickle
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scenes import misses, pairs

from fracwatch.core.earth import LayeredModel
from fracwatch.core.earth.grid import ModelGrid, parameters_at
from fracwatch.core.errors import InputError
from fracwatch.core.store import Catalog, Models, ModelVersion, Store
from fracwatch.core.store.grids import grid_to_netcdf
from fracwatch.core.store.versions import Basis
from fracwatch.inversion.fwi import Budget, planning
from fracwatch.inversion.fwi.judgement import judge_locations, judge_waveforms
from fracwatch.replay.batch import calibrating, refining
from fracwatch.replay.batch.commands import refine
from fracwatch.replay.batch.jobs import KINDS, candidates, draft_version, run_job
from fracwatch.replay.batch.refining import prepare_refinement
from fracwatch.replay.batch.resuming import CheckpointFile
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.run import replay


class KilledError(Exception):
    pass


def error(small_job, out):
    return np.mean(misses(pairs(small_job.scenario.events, Catalog(out).events())))


def work_on(job, out):
    catalog = Catalog(out)
    return prepare_refinement(
        job, catalog, candidates(catalog), draft_version(job, Models(out), "fwi", Basis())
    )


@pytest.fixture
def out(small_job, tmp_path):
    return shutil.copytree(small_job.out, tmp_path / "out")


@pytest.fixture(scope="module")
def refined(small_job, tmp_path_factory):
    """A refinement in one band, which is killed half way and run again."""
    out, shares = shutil.copytree(small_job.out, tmp_path_factory.mktemp("refined") / "out"), []

    def kill_half_way(share):
        if share > 0:
            raise KilledError

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planning, "LADDER", ((0, 8, 0.0),))
        patch.setattr(refining, "measure_pace", lambda budget: 1e-8)
        with pytest.raises(KilledError):
            refine(small_job.job, out, 600, cores=1, progress=kill_half_way)
        left = (out / "models/refining.npz").read_bytes()
        outcome = refine(small_job.job, out, 600, cores=1, progress=shares.append)
    return SimpleNamespace(
        out=out, version=outcome.version, moved=outcome.relocated, shares=shares, left=left
    )


@pytest.fixture(scope="module")
def true_grid(small_job):
    axes = np.array([-100.0, 100]), np.array([-100.0, 100]), np.arange(902.5, 1100, 5)
    fields = np.tile(parameters_at(small_job.scenario.job.model, axes[2])[:, None, None], (1, 2, 2, 1))
    return ModelGrid(*axes, *fields, np.ones(fields.shape[1:]))


@pytest.fixture
def out_with_true_grid(small_job, true_grid, out):
    with Store(out) as store:
        version = ModelVersion("fwi", "adopted", "", small_job.job.model, 1)
        store.models.add(version, {"grid.nc": grid_to_netcdf(true_grid)})
    return out


def test_a_refinement_slows_the_hidden_bed_is_adopted_and_relocates(small_job, refined):
    version, grid = refined.version, Models(refined.out).grid(refined.version)
    assert (version.method, version.status, version.parent) == ("fwi", "adopted", 1), version.reason
    assert version.scores["waveform_misfit"] < version.scores["waveform_misfit_before"]
    assert version.data.held_out and not version.data.held_out.keys() & version.data.fitted.keys()
    assert grid.vs0[..., grid.z > 1010].mean() < grid.vs0[..., (grid.z > 960) & (grid.z < 1000)].mean()
    assert refined.moved == 12 and {event.model_version for event in Catalog(refined.out).events()} == {2}
    assert error(small_job, refined.out) < error(small_job, small_job.out)


def test_a_killed_refinement_goes_on_where_it_was(refined):
    assert refined.shares[0] > 0.9
    assert refined.version.settings["stages"][0]["iterations"] == 8
    assert not (refined.out / "models/refining.npz").exists()


def test_a_checkpoint_that_is_damaged_or_of_another_command_is_passed_over(small_job, refined, out, caplog):
    work, path = work_on(small_job.job, out), out / "models/refining.npz"
    work = replace(work, draft=replace(work.draft, seed=1))
    path.write_bytes(refined.left)
    assert CheckpointFile(out, work, 36000).read().share == 0.5
    assert CheckpointFile(out, work, 900).read() is None
    assert CheckpointFile(out, replace(work, recorded=work.recorded[1:]), 36000).read() is None
    path.write_bytes(refined.left[:1000])
    assert CheckpointFile(out, work, 36000).read() is None
    assert caplog.text.count("beginning afresh") == 3


def test_the_live_pipeline_locates_fresh_events_with_the_grid(small_job, out_with_true_grid, tmp_path):
    out, old = out_with_true_grid, small_job.scenario
    later = 60 * 10**9
    sources = tuple(replace(each, origin_time=each.origin_time + later) for each in old.events[:4])
    fresh = replace(old, start=old.start + later, events=sources, seconds=5, seed=5)
    write_mseed(tmp_path / "fresh.mseed", list(fresh.blocks()))
    replay(small_job.job, [tmp_path / "fresh.mseed"], out)
    found = pairs(sources, Catalog(out).events())
    assert [(event.revision, event.model_version) for _, event in found] == [(1, 2)] * 4
    assert np.median(misses(found)) < 0.5 * error(small_job, small_job.out)


def test_the_check_refuses_a_grid_that_is_no_better(small_job, true_grid):
    job, events = small_job.job, Catalog(small_job.out).events()
    layered, gridded = (job.model, None), (job.model, true_grid)
    assert judge_locations(job, layered, gridded, events, ()).adopt
    assert not judge_locations(job, gridded, layered, events, ()).adopt
    assert not judge_locations(job, gridded, gridded, events, ()).adopt
    assert "fewer than 2" in judge_locations(job, layered, gridded, events[:1], ()).reason
    assert "beyond chance" in judge_waveforms(np.array([0.5, 0.5, 0.5]), np.array([0.2, 0.6, 0.6])).reason


def test_layers_that_beat_only_the_old_layers_do_not_displace_a_grid(
    small_job, out_with_true_grid, monkeypatch
):
    job, best_fit = small_job.job, calibrating._best_fit
    rock = small_job.rock
    slightly_better = LayeredModel((rock, replace(rock, top=1000, vp0=0.98 * rock.vp0, vs0=0.98 * rock.vs0)))
    monkeypatch.setattr(
        calibrating, "_best_fit", lambda *given: replace(best_fit(*given), model=slightly_better)
    )

    def status(out):
        draft = draft_version(job, Models(out), "quick", Basis())
        return KINDS["quick"](job, Catalog(out), draft)().version.status

    assert (status(small_job.out), status(out_with_true_grid)) == ("adopted", "rejected")


def test_a_smaller_budget_gets_a_lower_band_or_fewer_events(small_job):
    work = work_on(small_job.job, small_job.out)
    survey, _ = work._survey()

    def design(seconds=1e9, memory=4e9):
        return planning.design_inversion(
            survey, work.recorded, work.job.model, 200, Budget(seconds, memory), 2e-8
        )

    ample, brief, small = design(), design(seconds=60), design(memory=1e8)
    assert len(ample.stages) == 3 and len(ample.fitted) + len(ample.held_out) == 12
    assert max(brief.stages[-1].frequency, small.stages[-1].frequency) < ample.stages[-1].frequency
    with pytest.raises(InputError, match=r"needs about .* minutes"):
        design(seconds=1)
    with pytest.raises(InputError, match="fits the memory"):
        design(memory=1e6)


def test_a_scheduled_refinement_carries_its_data_and_fails_with_a_reason(small_job, out):
    job = replace(small_job.job, calibration=replace(small_job.job.calibration, refine_seconds=0.01))
    cluster = SimpleNamespace(run=lambda work, *limits: pickle.loads(pickle.dumps(work))())
    version = run_job(job, Catalog(out), draft_version(job, Models(out), "fwi", Basis()), cluster).version
    assert version.status == "failed" and "allow more minutes" in version.reason


def test_bad_requests_are_refused_and_store_nothing(small_job, out, tmp_path):
    job = small_job.job
    with Store(tmp_path / "empty") as store:
        store.bind(job)
    for call, words in [
        (lambda: refine(job, out, 0), "above zero"),
        (lambda: refine(job, out, float("nan")), "above zero"),
        (lambda: refine(job, out, cores=0), "1 or more"),
        (lambda: refine(job, out, parameters=("vp0",)), "one or more of vhor"),
        (lambda: refine(job, tmp_path / "mistyped"), "not found"),
        (lambda: refine(job, tmp_path / "empty"), "no events with waveforms"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
    assert len(Models(out).versions()) == 1
    with Store(out) as store:
        store.models.add(
            ModelVersion("ga", "adopted", "", LayeredModel((replace(small_job.rock, dip=90),)), 1)
        )
    with pytest.raises(InputError, match="takes only isotropic and VTI"):
        refine(job, out)
