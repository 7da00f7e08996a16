"""`smcss disease`."""

from pathlib import Path

import click

from smcss.errors import InputError, did_you_mean


@click.command()
@click.argument("name", required=False)
@click.option("--output", "-o", type=click.Path(path_type=Path), metavar="FILE.toml", help="Write it here.")
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
def disease(name: str | None, output: Path | None, overwrite: bool) -> None:
    """Show a built-in disease's file, or list the diseases.

    Change a copy, and fit it with --disease FILE.toml.
    """
    from smcss.epidemics.diseases import DISEASE_FILES, DISEASES

    if name is None and output is None:
        click.echo("\n".join(f"{known:<15}{record.title}" for known, record in DISEASES.items()))
    elif name is None or name not in DISEASES:
        fault = f"There is no disease {name!r}.{did_you_mean(name, DISEASES)}" if name else "Name a disease."
        raise InputError(f"{fault} Choose from {', '.join(DISEASES)}.")
    elif output is None:
        click.echo(DISEASE_FILES[name], nl=False)
    elif output.suffix.lower() != ".toml":
        raise InputError(f"Choose a file whose name ends in .toml, not {output}.")
    elif output.exists() and not overwrite:
        raise InputError(f"{output} exists. Choose a new file, or give --overwrite.")
    else:
        output.write_text(DISEASE_FILES[name], encoding="utf-8")
        click.echo(f"Wrote {output}. Change it, and fit it with --disease {output}.")
