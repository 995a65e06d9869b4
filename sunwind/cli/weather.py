"""`sunwind weather`."""

from pathlib import Path
from typing import Annotated

import typer

import sunwind
from sunwind.cli import inputs, options
from sunwind.cli.delivery import check_destination, present


def weather(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A weather file, a system file, or sand-point, greensboro or miami.",
        ),
    ],
    latitude: Annotated[
        str | None, typer.Option(metavar="DEGREES", help="North is positive.")
    ] = None,
    longitude: Annotated[
        str | None, typer.Option(metavar="DEGREES", help="East is positive.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="A site key, such as utc_offset=5.5. Repeatable."
        ),
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
) -> None:
    """Show what is understood of a weather file, what is suspect, and its sun and wind."""
    from sunwind.files.load import locate
    from sunwind.weather.site import Site

    keys = {key.removeprefix("site."): value for key, value in inputs.overrides(settings).items()}
    place = {"latitude": latitude, "longitude": longitude}
    keys |= {key: value for key, value in place.items() if value is not None}
    if source.lower().endswith(".toml"):
        path = locate(source)
        site = getattr(sunwind.load(path), "site", Site()).replace(keys)
    else:
        site = Site.from_table({**keys, "weather": source})
        path = site.weather if isinstance(site.weather, Path) else Path(source)
    year = site.year()

    paths = [path, *filter(None, [site.path])]
    folder = inputs.results_folder(out, path, "weather")
    check_destination("weather", folder, paths, not no_report)
    present("weather", year, folder, paths, as_json, not no_report)
