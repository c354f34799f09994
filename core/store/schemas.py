"""The columns of every stored table. They are part of the format: add to them, never change them."""

import pyarrow as pa

TIME = pa.timestamp("ns", tz="UTC")
FLAGS = pa.list_(pa.string())

AXES = ("x", "y", "z")
COVARIANCES = ("cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz")
COMPONENTS = ("mxx", "myy", "mzz", "mxy", "mxz", "myz")
MECHANISM = ("iso", "dc", "clvd", "strike1", "dip1", "rake1", "strike2", "dip2", "rake2")  # follows from them


def _floats(*names: str) -> list[tuple[str, pa.DataType]]:
    return [(name, pa.float64()) for name in names]


_REVISION = [("event_id", pa.string()), ("revision", pa.int32())]
_BEARING = pa.struct([("well", pa.string()), *_floats("east", "north", "azimuth", "sigma", "log_odds")])
_CHANNEL = pa.struct([("id", pa.string()), *_floats("azimuth", "dip", "gain")])

CATALOG_SCHEMAS = {
    "events": pa.schema(
        [
            *_REVISION,
            ("kind", pa.string()),
            ("origin_time", TIME),
            *_floats(*AXES, *COVARIANCES, "magnitude", "rms", "snr"),
            ("n_picks", pa.int32()),
            ("azimuth_source", pa.string()),
            ("model_version", pa.int32()),
            ("flags", FLAGS),
            *_floats("magnitude_sigma", "corner_frequency", "stress_drop"),
            ("shot", pa.string()),
            ("bearings", pa.list_(_BEARING)),
            *_floats(*COMPONENTS, *MECHANISM, "tensor_sigma", "tensor_condition", "tensor_fit"),
            ("tensor_constraint", pa.string()),
            ("tensor_method", pa.string()),
        ]
    ),
    "picks": pa.schema(
        [
            *_REVISION,
            ("station", pa.string()),
            ("phase", pa.string()),
            ("time", TIME),
            *_floats("sigma", "residual", "snr", "phi", "phi_sigma"),
        ]
    ),
    "splits": pa.schema(
        [
            *_REVISION,
            ("station", pa.string()),
            *_floats("phi", "phi_sigma", "delay", "delay_sigma", "quality"),
            ("grade", pa.string()),
            ("null", pa.bool_()),
            ("window_start", TIME),
            ("window_end", TIME),
        ]
    ),
    "triggers": pa.schema([("time", TIME), ("reason", pa.string()), *_floats("strength", *AXES)]),
}

SCHEMAS = {
    **CATALOG_SCHEMAS,
    "orientations": pa.schema(
        [
            ("station", pa.string()),
            ("since", TIME),
            ("channels", pa.list_(_CHANNEL)),
            ("sigma", pa.float64()),
            ("n_shots", pa.int32()),
            ("flags", FLAGS),
        ]
    ),
    "waveforms": pa.schema([*_REVISION, ("file", pa.string())]),
}
