"""seastack sensitivity"""

from pathlib import Path

import click


@click.command("sensitivity", short_help="Model whether a target will show.")
@click.argument("study", type=click.Path(path_type=Path))
@click.option(
    "-o", "--out", required=True, type=click.Path(path_type=Path), help="Folder for the tables and the page."
)
def command(study: Path, out: Path) -> None:
    """Rank the methods, frequencies and offsets that see the target in the STUDY file.

    \b
    The smallest study; layers run down from the seabed:
      frequencies_hz = [0.25, 0.35]
      offsets_m = { start = 1000, stop = 15000, step = 100 }
      sea = { depth_m = 100, resistivity_ohm_m = 0.3125 }
      source = { height_m = 30 }
      background = { resistivity_ohm_m = [2] }
      target = { resistivity_ohm_m = [2, 100, 2], thickness_m = [1000, 50] }
      uncertainty = { alpha = 0.03, noise = 7e-15 }
    """
    from ..sensitivity.ranking import case_label, verdict
    from ..sensitivity.writing import PAGE, write_study

    for _, rows in write_study(study, out)["ranking"].groupby("case"):
        ranking = rows.to_records()
        click.echo(f"{case_label(ranking[0])}\n  {verdict(ranking)}")
    click.echo(f"Plots: {out / PAGE}")
