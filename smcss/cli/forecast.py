"""`smcss forecast`."""

import csv
from pathlib import Path
from typing import Any

import click

from smcss.cli.messages import end_with_failures, say, warn
from smcss.cli.options import compute_from_options, compute_options, together


def named_values(_context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    values: dict[str, str] = {}
    for pair in given:
        name, equals, value = pair.rpartition("=")
        if not equals:
            raise click.BadParameter(f"write {pair!r} as {option.metavar}.")
        if values.setdefault(name, value) != value:
            subject = repr(name) if name else "it"
            raise click.BadParameter(f"{subject} is given both {values[name]} and {value}. Choose one.")
    return values


def _capacities(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """A number without a region stands under the name ""."""
    return named_values(context, option, tuple(one if "=" in one else f"={one}" for one in given))


transmission_option = click.option(
    "--transmission",
    multiple=True,
    metavar="DATE=FACTOR",
    callback=named_values,
    help="Multiply transmission by FACTOR from DATE until the next. Repeatable.",
)
vaccination_options = together(
    click.option(
        "--vaccinate",
        multiple=True,
        metavar="DATE=DOSES",
        callback=named_values,
        help="Give this many doses a day from DATE until the next. Repeatable.",
    ),
    click.option("--efficacy", metavar="SHARE", help="Of the vaccine, against infection, such as 0.9."),
)
forecaster_option = click.option(
    "--forecaster",
    metavar="NAME",
    help="adaptive, learner, ensemble or model. Default: adaptive with --disease, and else model.",
)


@click.command()
@click.argument("run")
@click.option("--days", type=int, default=28, show_default=True, help="How far to look ahead.")
@transmission_option
@click.option(
    "--covariate",
    "values",
    multiple=True,
    metavar="NAME=VALUE",
    callback=named_values,
    help="A covariate's future value. Default: its last. Repeatable.",
)
@click.option("--covariates", "table", metavar="FILE", help="Future covariates by region and date.")
@click.option(
    "--trend-half-life", metavar="DAYS|off", help="How fast growth or decline fades. Default: the run's."
)
@click.option(
    "--reproduction-number",
    metavar="VALUE|hold|drift",
    help="For an outbreak's days to come. Default: hold.",
)
@vaccination_options
@forecaster_option
@click.option(
    "--length-of-stay", metavar="MEAN[,SD]", help="Days in hospital, to forecast beds from admissions."
)
@click.option(
    "--capacity",
    multiple=True,
    metavar="[REGION=]BEDS",
    callback=_capacities,
    help="Also give the chance that more beds are in use. Repeatable.",
)
@click.option("--total", metavar="NAME", help="In a pooled run, add the regions' weekly sum under this name.")
@click.option(
    "--hubverse", type=Path, metavar="FILE", help="Also write a hub's submission, as CSV or Parquet."
)
@click.option(
    "--hub-config", metavar="tasks.json", help="The hub's configuration, to follow and check against."
)
@click.option("--hub-target", multiple=True, metavar="[SERIES=]NAME", help="A target of the hub. Repeatable.")
@click.option(
    "--reference-date",
    metavar="DATE",
    help="The hub's Saturday. Default: the last in the data; with --hub-config, the next.",
)
@click.option("--overwrite", is_flag=True, help="Replace the hubverse file if it exists.")
@compute_options
def forecast(
    run: str,
    days: int,
    transmission: dict[str, Any],
    values: dict[str, str],
    table: str | None,
    vaccinate: dict[str, Any],
    efficacy: str | None,
    trend_half_life: str | None,
    reproduction_number: str | None,
    forecaster: str | None,
    length_of_stay: str | None,
    capacity: dict[str, str],
    total: str | None,
    hubverse: Path | None,
    hub_config: str | None,
    hub_target: tuple[str, ...],
    reference_date: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Predict each series, by day and by week, into RUN/forecast.csv."""
    from smcss.forecasting.forecast import assumed_by
    from smcss.forecasting.scenario import Scenario
    from smcss.forecasting.vaccination import Campaign
    from smcss.runs.forecasting import forecast_folder
    from smcss.runs.hub_file import HubFile
    from smcss.runs.scenarios import scenarios
    from smcss.store.folder import FORECAST, RunFolder

    compute, folder = compute_from_options(options), RunFolder(run)
    hub = HubFile.from_user(hubverse, hub_config, hub_target, reference_date, overwrite)
    shared = Scenario.from_user(
        days,
        transmission=transmission,
        covariates=values,
        trend_half_life=trend_half_life,
        forecaster=forecaster,
        length_of_stay=length_of_stay,
        campaign=Campaign.from_user(vaccinate, efficacy),
        reproduction_number=reproduction_number,
    )
    scenario_for = scenarios(shared, folder.manifest(), table, capacity)
    result = forecast_folder(folder, scenario_for, compute, hub, total)
    warn(result.warnings)
    if compute.progress and result.changed:
        say(result.manifest.forecast_scenario)
        say(assumed_by(result.manifest.request))
        say(_chances(folder.path / FORECAST) if capacity else [])
        say([f"The forecast is in {folder.path / FORECAST}" + (f" and {hubverse}." if hubverse else ".")])
    end_with_failures(result)


def _chances(path: Path) -> list[str]:
    """For each region with a capacity, from its last day's row."""
    from smcss.fitting.headline import chance_text

    with path.open(encoding="utf-8", newline="") as file:
        last = {
            row["region"]: row for row in csv.DictReader(file) if row["capacity"] and row["period"] == "day"
        }
    return [
        f"{region}: the chance of more than {float(row['capacity']):,g} beds in use on any day up to "
        f"{row['date']} is {chance_text(float(row['probability_above_by_then']))}."
        for region, row in last.items()
    ]
