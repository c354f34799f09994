import pytest

# Straight down to 1000, a quarter circle of radius 500 toward the east, then level.
SURVEY = "md,inclination,azimuth\n0,0,0\n1000,0,90\n1785.398163397,90,90\n3000,90,90\n"
WELL = '[[wells]]\nname = "1H"\nsurvey = "1H.csv"\n'


@pytest.fixture
def pad(tmp_path):
    """Writes a job with one well, and gives its path. `sections` follow the well's own keys."""

    def write(top="", sections="", **tables):
        for name, text in ({"1H": SURVEY} | tables).items():
            (tmp_path / f"{name}.csv").write_text(text)
        named = [
            f'{key} = "{key}.csv"'
            for key in ("receivers", "model", "shots", "stages", "pumps")
            if key in tables
        ]
        (tmp_path / "job.toml").write_text("\n".join(['name = "pad"', top, *named, WELL + sections]))
        return tmp_path / "job.toml"

    return write
