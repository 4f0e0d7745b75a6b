"""The `--geojson` option."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from radiofix.cli.shared.options import fail, note
from radiofix.cli.shared.overwriting import refuse_overwriting
from radiofix.config import Config
from radiofix.tracking.estimate import Estimate

if TYPE_CHECKING:
    from radiofix.evaluation.geojson import Feature

GeoJsonOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Save the tracks and their ellipses as GeoJSON. Needs site.origin."),
]


def require_geojson(path: Path, file: Path, config: Config, *inputs: Path | None) -> None:
    """Refuse before the work, and not after it."""
    refuse_overwriting("--geojson", path, file, config, *inputs)
    if path.suffix.lower() not in (".geojson", ".json"):
        fail(f"--geojson {path}: the name must end in .geojson or .json")
    if not path.parent.is_dir():
        fail(f"--geojson {path}: there is no folder {path.parent}")
    if config.site.origin is None:
        fail(f"--geojson needs site.origin = [latitude, longitude] in {file}: the place of x = 0, y = 0")


def saving_geojson(estimates: Iterable[Estimate], path: Path, config: Config) -> Iterator[Estimate]:
    """Pass the estimates on. The file is written after the last, so a failed replay leaves it alone."""
    from radiofix.evaluation.geojson import Features

    features = Features(config.site)
    try:
        with tempfile.TemporaryFile() as spool:

            def keep(completed: Iterable["Feature"]) -> None:
                for feature in completed:
                    spool.write(b",\n" * bool(spool.tell()) + msgspec.json.encode(feature))

            for estimate in estimates:
                keep(features.add(estimate))
                yield estimate
            keep(features.finish())
            if not spool.tell():
                note(f"Did not write {path}, since there is no track.")
                return
            spool.seek(0)
            with path.open("wb") as output:
                output.write(b'{"type":"FeatureCollection","features":[\n')
                shutil.copyfileobj(spool, output)
                output.write(b"\n]}\n")
    except OSError as error:
        fail(f"--geojson {path}: cannot write it: {error.strerror}")
    note(f"Wrote {path}")
