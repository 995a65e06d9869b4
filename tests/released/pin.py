"""Pins a release: writes data/VERSION with the code of that release.

    PYTHONPATH=CHECKOUT python tests/released/pin.py VERSION

CHECKOUT is a clone at the released commit. First copy an earlier version's `inputs` folder to
data/VERSION, and add to it. The data of a release is never written again.
"""

import contextlib
import dataclasses
import inspect
import itertools
import json
import re
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd
import scenarios
import surface

import sunwind

CHECKOUT = Path(sunwind.__file__).parents[1]


def api():
    """The classes and functions that docs/api.md lists, with their members and arguments."""
    found, owner = {}, None
    for line in (CHECKOUT / "docs" / "api.md").read_text(encoding="utf-8").splitlines():
        if line.startswith("## "):
            owner = None
        elif line.startswith("### "):
            owner = line[4:]
            found[owner] = described(surface.public(owner))
        elif line.startswith("Fields: "):
            found[owner]["attributes"] = re.findall(r"`(\w+)`", line)
        elif (match := re.match(r"- \*\*`(\w+)(\(?)", line)) and not owner:
            found[match[1]] = described(surface.public(match[1]))
        elif match and match[2]:
            method = getattr(surface.public(owner), match[1])
            found[owner].setdefault("methods", {})[match[1]] = surface.arguments(method)
        elif match:
            found[owner].setdefault("attributes", []).append(match[1])
    return found


def described(thing):
    if inspect.isclass(thing) and not dataclasses.is_dataclass(thing):
        return {}
    arguments = surface.arguments(thing)
    # A result that takes private arguments is made only by sunwind.
    return {} if any(each.startswith("_") for each in arguments) else {"arguments": arguments}


def imports():
    """The home of each public name, and every import that the manual shows."""
    found = {f"{getattr(sunwind, name).__module__}:{name}" for name in sunwind.__all__}
    found |= {f"sunwind:{name}" for name in [*sunwind.__all__, "__version__"]}
    found |= {f"sunwind.elements:{name}" for name in sunwind.elements.__all__}
    for page in [CHECKOUT / "README.md", *CHECKOUT.glob("docs/*.md")]:
        text = page.read_text(encoding="utf-8")
        for module, names in re.findall(r"^from (sunwind[\w.]*) import (.+)", text, re.MULTILINE):
            found |= {f"{module}:{name}" for name in names.split(", ")}
    return sorted(found)


def write_results(data):
    """Stores the folders, less their pages and pictures. Gives each result's keys and columns."""
    shapes = {}
    with tarfile.open(data / "results.tar.xz", "w:xz") as archive:
        for name, compute in scenarios.RESULTS.items():
            result = compute()
            sunwind.save(result, name)
            stored = sunwind.read_results(name)
            shapes[name] = {
                "files": sorted(path.name for path in Path(name).iterdir()),
                "summary": sorted(surface.key_paths(stored.summary)),
                "tables": {key: list(table.columns) for key, table in stored.tables.items()},
                "frames": scenarios.frames(result),
            }
            for path in sorted(Path(name).iterdir()):
                if name in scenarios.STORED and path.suffix in (".json", ".csv"):
                    entry = tarfile.TarInfo(path.as_posix())
                    entry.size = path.stat().st_size
                    with path.open("rb") as stream:
                        archive.addfile(entry, stream)
    return shapes


def write_journals(data):
    def interrupt(fraction):
        if fraction >= 0.5:
            raise KeyboardInterrupt

    for name, run in scenarios.SWEEPS.items():
        for state, progress in {"finished": None, "interrupted": interrupt}.items():
            with contextlib.suppress(KeyboardInterrupt):
                run(folder=f"{name}-{state}", progress=progress)
            shutil.copy(f"{name}-{state}/journal.jsonl", data / f"{name}-{state}.jsonl")


def write_surrogate(data):
    sizes = itertools.product(range(1, 7), range(1, 7))
    table = pd.DataFrame(sizes, columns=["wind_kw", "pv_kw"])
    table["served_kwh"] = 900 * (2 * table["wind_kw"] + table["pv_kw"]) ** 0.5
    surrogate = sunwind.Surrogate.train(table, neurons=2)
    surrogate.save(data / "surrogate.json")
    inputs = {"wind_kw": [1.5, 3.0, 5.5], "pv_kw": [4.5, 2.0, 6.0]}
    return {"inputs": inputs, "outputs": surrogate.predict(**inputs).tolist()}


def main(version):
    data = Path(__file__).parent.absolute() / "data" / version
    if (data / "surface.json").exists():
        sys.exit(f"{version} is pinned already.")
    for path in CHECKOUT.glob("sunwind/examples/*.*"):
        shutil.copy(path, data / "inputs")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(data / "inputs", ".", dirs_exist_ok=True)
        scenarios.write_weather()
        pinned = {
            "api": api(),
            "imports": imports(),
            "commands": surface.commands(),
            "tables": surface.tables(),
            "results": write_results(data),
            "predictions": write_surrogate(data),
            "systems": {
                path.name: surface.values(sunwind.load(path))
                for path in sorted(Path().glob("*.toml"))
            },
        }
        write_journals(data)
        sunwind.save_reference(scenarios.netlist_run(), data / "reference.json", windows=10)
    # A line an entry keeps the file short, and still readable.
    sections = [
        f'"{name}": ' + json.dumps(part)
        if isinstance(part, list)
        else f'"{name}": {{\n'
        + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in part.items())
        + "\n}"
        for name, part in pinned.items()
    ]
    (data / "surface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
