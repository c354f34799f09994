"""Moment tensors in QuakeML's terms: true north, and the axes up, south and east."""

import math

import numpy as np
from obspy.core import event as qml

from ..earth.mechanism import as_matrix, scalar_moment
from .records import MomentTensor

_INVERSION_TYPES = {"none": "general", "deviatoric": "zero trace"}


def focal_mechanism(tensor: MomentTensor, name: str, origin: str, convergence: float) -> qml.FocalMechanism:
    """`convergence` is the true azimuth of the job's y, in degrees."""
    sine, cosine = math.sin(math.radians(convergence)), math.cos(math.radians(convergence))
    axes = np.array([[0, 0, -1], [sine, -cosine, 0], [cosine, sine, 0]])
    (rr, rt, rp), (_, tt, tp), (_, _, pp) = (axes @ as_matrix(tensor.components) @ axes.T).tolist()
    planes = [qml.NodalPlane((strike + convergence) % 360, dip, rake) for strike, dip, rake in tensor.planes]
    iso, double_couple, clvd = tensor.parts
    return qml.FocalMechanism(
        resource_id=f"{name}/mechanism",
        nodal_planes=qml.NodalPlanes(*planes),
        moment_tensor=qml.MomentTensor(
            resource_id=f"{name}/tensor",
            derived_origin_id=origin,
            scalar_moment=scalar_moment(tensor.components),
            tensor=qml.Tensor(m_rr=rr, m_tt=tt, m_pp=pp, m_rt=rt, m_rp=rp, m_tp=tp),
            variance_reduction=100 * tensor.fit,
            iso=None if math.isnan(iso) else abs(iso),  # QuakeML's shares have no sign
            double_couple=double_couple,
            clvd=abs(clvd),
            inversion_type=_INVERSION_TYPES[tensor.constraint],
            method_id=f"smi:local/fracwatch/{tensor.method}",
        ),
        comments=[qml.Comment(text=tensor.caveat, resource_id=f"{name}/caveat")] if tensor.caveat else [],
        evaluation_mode="automatic",
    )
