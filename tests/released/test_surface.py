"""Today's public surface holds all of a release's. It may add only what is optional."""

import functools
import importlib
from pathlib import Path

import pytest

import sunwind

RESULTS = "netlist switched averaged steady-state tuning sizing sweep samples weather grid farm sun"


def broken_calls(old, new):
    """How a call that suits the arguments `old` could fail, or change its meaning, with `new`."""
    old, new = ([[*each.split(" ", 2), None][:3] for each in side] for side in (old, new))
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in today:
            yield f"{name} is gone"
            continue
        new_place, new_kind, new_default = today.pop(name)
        if new_kind != kind and (new_kind != "POSITIONAL_OR_KEYWORD" or kind.startswith("VAR")):
            yield f"{name} is now {new_kind}"
        if "POSITIONAL" in kind and new_place != place:
            yield f"{name} has moved"
        if default not in (None, new_default):
            yield f"the default of {name} was {default}, and is {new_default}"
    for name, (_, kind, default) in today.items():
        if default is None and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def broken_keys(old, new, detail):
    """As `broken_calls`, for the keys of a table or the options of a command."""
    for key, was in old.items():
        if (now := new.get(key)) is None:
            yield f"{key} is gone"
            continue
        if not set(was.get("choices", ())) <= set(now.get("choices", ())):
            yield f"{key} has lost a choice"
        for name in ("default", "flag", "repeatable"):
            if name in was and was[name] != now.get(name):
                yield f"{key}: {name} was {was[name]}, and is {now.get(name)}"
        yield from (f"{key}.{fault}" for fault in detail(was, now))
    for key, now in new.items():
        if now.get("required") and not old.get(key, {}).get("required"):
            yield f"{key} is now required"


@pytest.mark.parametrize(
    ("new", "breaks"),
    [
        (["a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD 1", "c KEYWORD_ONLY 2"], False),
        (
            ["a POSITIONAL_OR_KEYWORD", "c POSITIONAL_OR_KEYWORD 2", "b POSITIONAL_OR_KEYWORD 1"],
            True,
        ),
        (["a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD 1", "c KEYWORD_ONLY"], True),
        (["a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD 2"], True),
        (["a POSITIONAL_OR_KEYWORD", "b KEYWORD_ONLY 1"], True),
        (["a POSITIONAL_OR_KEYWORD"], True),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(new, breaks):
    assert (
        any(broken_calls(["a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD 1"], new)) == breaks
    )


def test_imports(pinned):
    for module, name in (each.split(":") for each in pinned["imports"]):
        found = getattr(importlib.import_module(module), name)
        assert name not in sunwind.__all__ or found is getattr(sunwind, name)


def test_arguments_and_attributes(pinned, surface):
    faults = []
    for name, was in pinned["api"].items():
        now = surface.public(name)
        calls = {name: (was["arguments"], now)} if "arguments" in was else {}
        for method, arguments in was.get("methods", {}).items():
            calls[f"{name}.{method}"] = arguments, getattr(now, method)
        for label, (arguments, function) in calls.items():
            faults += [
                f"{label}: {f}" for f in broken_calls(arguments, surface.arguments(function))
            ]
        lost = [each for each in was.get("attributes", ()) if not surface.has_attribute(now, each)]
        faults += [f"{name}.{each} is gone" for each in lost]
    assert not faults


def test_commands(pinned, surface):
    today = surface.commands()
    for name, options in pinned["commands"].items():
        assert not list(broken_keys(options, today[name], lambda was, now: ())), name


def test_system_file_keys(pinned, surface):
    old, new = pinned["tables"], surface.tables()

    @functools.cache
    def faults(was, now):
        return list(broken_keys(old[was], new[now], inner_faults))

    def inner_faults(was, now):
        # Classes may be renamed, so a table is sought among all that the key now takes.
        for table in was.get("tables", ()):
            tried = [faults(table, each) for each in now.get("tables", ())]
            yield from min(tried, key=len, default=["is no longer a table"])

    assert not faults(next(iter(old)), next(iter(new)))


@pytest.mark.parametrize("name", RESULTS.split())
def test_files_summary_keys_and_columns(name, pinned, surface, scenarios, workspace):
    """Saving goes over the release's own folder, where there is one, as a rerun does."""
    was, result = pinned["results"][name], scenarios.RESULTS[name]()
    sunwind.save(result, name)
    stored = sunwind.read_results(name)
    assert set(was["files"]) <= {path.name for path in Path(name).iterdir()}
    assert set(was["summary"]) <= surface.key_paths(stored.summary)
    for old, new in [(was["tables"], stored.tables), (was["frames"], scenarios.frames(result))]:
        for table, columns in old.items():
            assert [each for each in new[table] if each in columns] == columns, table
