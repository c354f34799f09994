from dataclasses import replace

import numpy as np

from fracwatch.core.earth import LayeredModel
from fracwatch.inversion.imaging.layout import lay_out_responses
from fracwatch.inversion.imaging.responses import Responses
from fracwatch.replay.imaging.cache import cached


def test_runs_are_made_again_for_other_rock_after_damage_and_where_they_cannot_be_kept(scene, tmp_path):
    model, made = scene.job.model, []
    layout = lay_out_responses(model, np.array([[150.0, 0, 1900]]), scene.job.volume, 30)

    def compute():
        made.append(Responses(layout, np.full(layout.shape, len(made), np.complex64)))
        return made[-1]

    def which(model, out=tmp_path):
        return cached(out, model, layout, compute).table.flat[0]

    other = LayeredModel((replace(model.layers[0], delta=0.05),))
    assert [which(model), which(model), which(other), which(other)] == [0, 0, 1, 1]
    (kept,) = (tmp_path / "imaging").iterdir()
    kept.write_bytes(kept.read_bytes()[:500])
    assert [which(other), which(other)] == [2, 2]
    assert which(other, tmp_path / "absent") == 3 and not (tmp_path / "absent").exists()
