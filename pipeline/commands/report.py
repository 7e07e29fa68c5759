"""seastack report"""

from pathlib import Path

import click


@click.command("report")
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--workers", type=click.IntRange(min=1), help="Processes to use. Default: one for each core.")
def command(out: Path, workers: int | None) -> None:
    """Draw the QC report of the run in OUT again, and print its path.

    It needs only the stored tables, not the raw data.
    """
    from ..report.redraw import redraw

    click.echo(redraw(out, workers))
