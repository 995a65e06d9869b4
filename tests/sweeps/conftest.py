import pytest

DIVIDER = """Divider
.param top=1k bottom=3k
V1 in 0 8
R1 in out {top}
R2 out 0 {bottom}
C1 out 0 1n
.tran 1u 100u
.meas tran vout avg v(out)
"""


@pytest.fixture
def divider(tmp_path, monkeypatch):
    """vout = 8 bottom / (top + bottom), in the working folder."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "divider.cir").write_text(DIVIDER)
    return "divider.cir"


@pytest.fixture
def in_process(monkeypatch):
    """For tests that are not about workers, which take seconds to start. Gives the cases run
    after the pilot."""
    ran = []

    def run_pilots(workers, job, cases, changes):
        return ((case, job(changes(case))) for case in cases)

    def run_cases(workers, job, cases, changes):
        for case in cases:
            ran.append(case)
            yield case, job(changes(case))

    monkeypatch.setattr("sunwind.sweeps.pilot.run_cases", run_pilots)
    monkeypatch.setattr("sunwind.sweeps.sweep.run_cases", run_cases)
    return ran


@pytest.fixture
def village(tmp_path, monkeypatch):
    """A system whose weather, load and power curve are files in the folder `inputs`."""
    from sunwind.weather.site import Site

    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "inputs"
    folder.mkdir()
    for site in ("greensboro", "sand-point"):
        (folder / f"{site}.csv").write_bytes(Site(weather=site).path.read_bytes())
    (folder / "load.txt").write_text("kw\n" + "0.5\n1.5\n" * 4380)
    (folder / "curve.txt").write_text("wind (m/s),power (kW)\n3,0\n12,1\n25,1\n")
    (folder / "village.toml").write_text(
        """site.weather = "greensboro.csv"
        pv = { kw = [2, 4, 8, 16], cost = { capital = 900, upkeep = "2 %" } }
        wind = { turbines = [0, 2, 4], power_curve = "curve.txt", cost.capital = 3000 }
        battery = { kwh = [10, 20, 40], cost.capital = 300 }
        load.file = "load.txt"
        search.max_lpsp = "10 %"
        """
    )
    return "inputs/village.toml"
