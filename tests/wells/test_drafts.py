"""A model from a sonic log, and receivers from StationXML."""

import numpy as np
import pytest
from obspy import UTCDateTime
from obspy.core import inventory as xml
from obspy.geodetics import gps2dist_azimuth

from fracwatch.core.errors import InputError
from fracwatch.core.survey import draft_model, draft_receivers, read_model, read_receivers
from support import fracwatch

SITE = "[site]\nlatitude = 32\nlongitude = -102\nelevation = 800\n"


def write_las(path, curves, depth_unit="M"):
    """`curves` are named like `DT.US/F`, after the depths."""
    names = "".join(f"{name} :\n" for name in [f"DEPT.{depth_unit}", *list(curves)[1:]])
    rows = "\n".join(" ".join(f"{value:.6f}" for value in row) for row in zip(*curves.values(), strict=True))
    path.write_text(f"~Version\nVERS. 2.0 :\nWRAP. NO :\n~Well\nNULL. -999.25 :\n~Curve\n{names}~A\n{rows}\n")
    return path


def test_thin_beds_become_the_medium_that_long_waves_see(pad, tmp_path):
    """Against the exact wave through a periodic stack, at a wavelength of thousands of beds."""
    vp, vs, rho = np.array([[3000, 5000], [1500, 2900], [2300, 2650]], float)
    curves = {"": np.arange(400) / 4, "VP.M/S": np.tile(vp, 200), "VS.M/S": np.tile(vs, 200)}
    log = write_las(tmp_path / "a.las", curves | {"RHOB.K/M3": np.tile(rho, 200)})
    (layer,) = draft_model(pad(), log, tmp_path / "model.csv").layers
    a = layer.own_stiffness()
    for p in (0, 1e-4, 1.8e-4):  # horizontal slowness, s/m
        period = np.eye(4)
        for density, modulus, mu in zip(rho, rho * vp**2, rho * vs**2, strict=True):
            share, plate = 1 - 2 * mu / modulus, 4 * mu * (1 - mu / modulus)
            system = [[0, -p, 1 / mu, 0], [-p * share, 0, 0, 1 / modulus]]
            system += [[density - p**2 * plate, 0, 0, -p * share], [0, density, -p, 0]]
            values, vectors = np.linalg.eig(system)
            period = vectors @ np.diag(np.exp(0.5j * values)) @ np.linalg.inv(vectors) @ period
        for q in np.angle(np.linalg.eigvals(period)):  # vertical slownesses of P and SV
            coupling = (a[0, 2] + a[4, 4]) * p * q
            christoffel = [
                [a[0, 0] * p**2 + a[4, 4] * q**2, coupling],
                [coupling, a[4, 4] * p**2 + a[2, 2] * q**2],
            ]
            assert np.abs(np.linalg.eigvalsh(christoffel) - 1).min() < 2e-4
    assert a[5, 5] == pytest.approx((rho * vs**2).sum() / rho.sum(), rel=2e-4)


def test_a_noisy_log_in_feet_gives_back_its_layers(pad, tmp_path):
    random = np.random.default_rng(1)
    depths = np.arange(3200, 2000, -0.5)  # logged upward
    bed = np.searchsorted([700, 712, 850], depths * 0.3048)
    vp = np.array([4200, 3300, 4900, 3800])[bed] * random.normal(1, 0.02, len(bed))
    slowness = 304_800 / vp
    slowness[[100, 900]], slowness[500:520] = 400, -999.25
    log = write_las(tmp_path / "a.las", {"": depths, "DTCO.US/F": slowness, "RHOZ.G/C3": 2.4 + bed / 10}, "F")
    result = fracwatch(
        "block", pad(sections="z = -8"), log, "--well", "1H", "--vp-vs", 1.75, "-o", tmp_path / "m.csv"
    )
    layers = read_model(tmp_path / "m.csv").layers
    assert "leaving out 2 of 2380 samples" in result.stderr
    assert [layer.top for layer in layers[1:]] == pytest.approx([692, 704, 842], abs=0.4)
    assert [layer.vp0 for layer in layers] == pytest.approx([4200, 3300, 4900, 3800], rel=0.01)
    assert [layer.rho for layer in layers] == pytest.approx([2400, 2500, 2600, 2700], abs=3)


@pytest.fixture
def log(tmp_path):
    depths = np.arange(900.0, 2000)
    vp = np.where(depths < 1262, 4000, 6000)  # the hole leans by 30 degrees at 1262
    return write_las(tmp_path / "a.las", {"": depths, "DT.US/M": 1e6 / vp, "SHEAR.KM/S": vp / 2000})


def test_given_tops_are_kept_and_the_lateral_is_left_out(pad, log, tmp_path):
    model = draft_model(pad(), log, tmp_path / "m.csv", well="1H", tops=[1100], curves={"s": "shear"})
    assert np.array([(layer.top, layer.vp0, layer.vs0) for layer in model.layers]) == pytest.approx(
        np.array([(900, 4000, 2000), (1100, 4000, 2000)]), rel=0.01
    )


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("", "", {}, "has no S log among DEPT, DT, SHEAR.*--vp-vs"),
        ("DT.US/M", "DT.", {"vp_vs": 2}, 'DT is in ""'),
        ("DT.US/M", "DT.M/S", {"vp_vs": 2}, "check the curves' units"),
        ("~", "", {}, "is not a LAS log"),
        ("", "", {"vp_vs": 2, "tops": [6000]}, "no samples in layer 2"),
        ("", "", {"vp_vs": 2, "between": (1, 2)}, "no samples between"),
    ],
)
def test_a_bad_log_gets_the_mend(pad, log, tmp_path, old, new, options, message):
    log.write_text(log.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        draft_model(pad(), log, tmp_path / "m.csv", **options)


def channel(
    code, location, depth, azimuth, dip, elevation=790, gain=50.0, unit="M/S", year=2024, place=(32, -102)
):
    response = xml.Response(instrument_sensitivity=xml.InstrumentSensitivity(gain, 100, unit, "COUNTS"))
    return xml.Channel(
        *(code, location, *place, elevation, depth, azimuth, dip),
        sample_rate={"G": 2000, "H": 100}[code[0]],
        start_date=UTCDateTime(year, 1, 1),
        response=response,
    )


def test_stationxml_becomes_receivers(pad, tmp_path):
    string = [
        channel("GPZ", "01", 400, 0, -90, year=2020),
        channel("GPZ", "01", 500, 0, -90, gain=-50),
        *(channel(code, "01", 500, 0, 0) for code in ("GP1", "GP2", "GDH", "HHZ")),
        channel("GP1", "02", 520, 30, 0, elevation=270, gain=0.05, unit="mm/s"),
    ]
    lone = [channel("HHZ", "", 0, 0, -90, unit="M/S**2", place=(32.01, -102.02))]
    stations = [xml.Station("W", 32, -102, 790, string), xml.Station("S", 32.01, -102.02, 790, lone)]
    xml.Inventory([xml.Network("XX", stations)]).write(tmp_path / "array[1].xml", format="STATIONXML")
    job, table = pad(sections=SITE), tmp_path / "receivers.csv"
    assert (
        "XX.W.01.GDH, XX.W.01.HHZ"
        in fracwatch("receivers", job, tmp_path / "array[1].xml", "-o", table).stderr
    )

    surface, upper, lower = read_receivers(table)
    distance, azimuth, _ = gps2dist_azimuth(32, -102, 32.01, -102.02)
    assert complex(*surface.position[1::-1]) == pytest.approx(
        distance * np.exp(1j * np.radians(azimuth)), abs=0.01
    )
    assert (surface.name, surface.well, surface.channels[0].gain) == ("S", None, None)
    assert [(level.name, level.well, level.position[2]) for level in (upper, lower)] == [
        ("W.01", "1H", 510),
        ("W.02", "1H", 530),
    ]
    directions = [(part.azimuth, part.dip, part.gain) for part in (*upper.channels, *lower.channels)]
    assert directions == [(0, 90, 50), (None, 0, 50), (None, 0, 50), (30, 0, 50)]

    (old,) = draft_receivers(job, tmp_path / "array[1].xml", tmp_path / "old.csv", at="2021-01-01 00:00Z")
    assert old.position[2] == 410
    with pytest.raises(InputError, match="exists, and may hold your own work"):
        draft_receivers(job, tmp_path / "array[1].xml", table)
    with pytest.raises(InputError, match="is not valid StationXML"):
        draft_receivers(job, table, tmp_path / "new.csv")
