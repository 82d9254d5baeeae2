"""`olum reproduce`."""

from pathlib import Path

import click

from olum.cli.terminal import print_table, progress
from olum.lab.reproduce import example, plots
from olum.lab.reproduce.experiments import FULL, QUICK, Results, reproduce
from olum.lab.reproduce.findings import findings
from olum.lab.simulate.output import to_json


def _save(results: Results, folder: Path) -> None:
    rates = {name: curve.reward_rate.tolist() for name, curve in example.curves().items()}
    document = {"deadlines": example.DEADLINES.tolist(), "reward_rates": rates} | vars(results)
    (folder / "results.json").write_text(to_json(document) + "\n", encoding="utf-8")
    plots.example_figure(results).savefig(folder / "example.png", dpi=110)
    plots.theorem_figure(results).savefig(folder / "theorem.png", dpi=110)


@click.command("reproduce")
@click.option("--quick", is_flag=True, help=f"{QUICK.trials} trials in place of {FULL.trials:,}, and smaller budgets.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, writable=True, path_type=Path),
    default="olum-reproduce",
    help="The folder for results.json, example.png and theorem.png.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="The same seed gives the same results.")
def command(quick: bool, out: Path, seed: int) -> None:
    """Redo the paper's simulations, and test its regret bound."""
    design = QUICK if quick else FULL
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise click.BadParameter(f"cannot create {out}: {error.strerror}", param_hint="--out") from error
    with progress("Running OLUM", design.work) as advance:
        results = reproduce(design, seed, advance)
    click.echo(f"{design.trials:,} trials a figure, full feedback, seed {seed}. Intervals are 95%.\n")
    for section in findings(results):
        if section.table:
            print_table(section.table.header, section.table.rows, section.title)
        click.echo(f"{section.text}\n")
    try:
        _save(results, out)
    except OSError as error:
        raise click.ClickException(f"cannot write to {out}: {error.strerror}") from error
    click.echo(f"Wrote plots and JSON to {out}.", err=True)
