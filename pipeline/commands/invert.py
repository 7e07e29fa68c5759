"""`seastack invert`."""

from pathlib import Path

import click


@click.command("invert", short_help="Invert a run for resistivity against depth.")
@click.argument("results", metavar="OUT", type=click.Path(path_type=Path))
@click.option(
    "--start",
    required=True,
    metavar="MODEL.toml",
    type=click.Path(path_type=Path),
    help="The starting model and the choices. `resistivity_ohm_m = [1]` is enough.",
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="M",
    help="raw (the default), a cleaning method, or impedance for MT. Repeat it to fit several together.",
)
@click.option(
    "--receiver", "receivers", multiple=True, metavar="NAME", help="Only this receiver; may be repeated."
)
@click.option(
    "-o", "--out", required=True, metavar="DIR", type=click.Path(path_type=Path), help="The folder to write."
)
@click.option("--workers", type=click.IntRange(min=1), help="Receivers at a time. Default: one a core.")
def command(
    results: Path,
    start: Path,
    methods: tuple[str, ...],
    receivers: tuple[str, ...],
    out: Path,
    workers: int | None,
) -> None:
    """Find the smoothest layered earth under each receiver of the run in OUT.

    Writes the tables model, predicted and fit, and the page index.html.
    """
    from ..inversion import invert

    fit = invert(results, start, out, methods, receivers, workers)["fit"]
    for row in fit.to_dict("records"):
        summary = row["status"]
        if summary in ("ok", "warning"):
            summary = (
                f"misfit {row['misfit']:.2f} (target {row['target_misfit']:.2f}) of {row['data']:.0f} data, "
                f"which see to {row['depth_seen_m']:.0f} m below the seabed"
            )
        click.echo(f"{row['receiver']}: {summary}")
        for line in row["message"].splitlines():
            click.echo(f"  {line}")
    click.echo(f"Open {out / 'index.html'}")
    if (fit["status"] == "failed").any():
        click.get_current_context().exit(3)
