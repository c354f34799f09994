"""How values reach the browser: JSON, with long arrays in binary, in the job's units and in milliseconds."""

import base64
import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import FloatArray
from ...core.survey import Job
from ...core.survey.job import METRES_PER

Answer = dict[str, Any]


def packed(values: ArrayLike, dtype: str = "f4") -> Answer:
    """An array that the page unpacks, flat, into a typed one. Only here may a number be NaN."""
    data = np.ascontiguousarray(values, dtype=f"<{dtype}").tobytes()
    return {"dtype": dtype, "base64": base64.b64encode(data).decode()}


def to_json(answer: object) -> str:
    return json.dumps(answer, allow_nan=False, separators=(",", ":"), default=lambda array: array.tolist())


def lengths(metres: ArrayLike, job: Job) -> FloatArray:
    """Lengths or velocities in the job's units."""
    return np.asarray(metres, dtype=np.float64) / METRES_PER[job.units]


def milliseconds(times: ArrayLike) -> FloatArray:
    """Times as JavaScript counts them."""
    return np.asarray(times, dtype=np.int64) / 1e6
