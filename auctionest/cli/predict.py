"""`auctionest predict`."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from auctionest.cli import console
from auctionest.errors import OutputError
from auctionest.results.storage.destination import write_whole
from auctionest.verdicts import WHOLE, Verdict, merged

if TYPE_CHECKING:
    import pandas as pd

    from auctionest.policy.backtest import Backtest
    from auctionest.policy.predict import Prediction

KINDS = (".csv", ".parquet")


def predict(
    folder: Annotated[Path, typer.Argument(metavar="RESULT", help="A result folder.")],
    data: Annotated[str, typer.Argument(metavar="TABLE", help="The new lots, in the form of the run's own table.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="A .csv or .parquet file.")],
    config: Annotated[
        Path | None, typer.Option("--config", "-c", metavar="FILE", help="Keys under data that differ for this table.")
    ] = None,
    overrides: console.SetOption = None,
    quiet: console.QuietOption = False,
    strict: console.StrictOption = False,
    no_titles: console.NoTitlesOption = False,
) -> None:
    """Predict each new lot's price, probability of a sale and best reserve, and score them against any outcomes."""
    with console.orderly_stop(), console.reported_errors():
        from auctionest.config.document import read_document
        from auctionest.policy.backtest import Backtest
        from auctionest.questions import predict_lots
        from auctionest.results.storage.folder import read_result

        _check_destination(out, folder, data)
        result = read_result(folder)
        prediction = predict_lots(result, data, None, read_document(config, overrides or ()))
        backtest = None if prediction.seen is None else Backtest.of(prediction.table, prediction.seen)
        verdicts = prediction.verdicts + (backtest.check() if backtest else [])
        try:
            written = _write(prediction.table, backtest, out, verdicts, not no_titles)
        except OSError as error:
            raise OutputError(
                f"Cannot write {out} ({error.strerror or error}). Check free space and permissions, or give -o "
                "another file."
            ) from None

        if not quiet:
            _show(prediction, backtest, result.of_costs)
            print(*written, sep="\n", flush=True)
        checks = merged(verdicts)
        console.warn(checks, result.accepted)
        if strict:
            console.enforce(checks, result.accepted)


def _check_destination(out: Path, folder: Path, data: str) -> None:
    if out.suffix.lower() not in KINDS or out.is_dir():
        raise OutputError(f"{out}: predictions go to a file that ends in .csv or .parquet. Give -o another.")
    if os.path.realpath(out) == os.path.realpath(data):
        raise OutputError(f"{out} is the table of new lots itself. Give -o another file.")
    if out.resolve().is_relative_to(folder.resolve()):
        raise OutputError(
            f"{out} is in the result folder, which the next run replaces whole. Give -o a file outside it."
        )


def _write(
    table: "pd.DataFrame", backtest: "Backtest | None", out: Path, verdicts: list[Verdict], title: bool
) -> list[str]:
    """Write the predictions and, beside them, any scores and their figure. Returns a line for each file."""
    from auctionest.results.plots.drawing import attempt
    from auctionest.results.storage.csv_text import write_csv

    write_whole(
        out, partial(write_csv, table) if out.suffix.lower() == ".csv" else partial(table.to_parquet, index=False)
    )
    written = [f"Predictions: {out}"]
    if backtest is None or backtest.scores.empty:
        return written

    scores, figure = (out.with_name(f"{out.stem}.{name}") for name in ("scores.csv", "calibration.png"))
    write_whole(scores, partial(write_csv, backtest.scores))
    written.append(f"Scores: {scores}")
    with attempt("calibration", verdicts):
        from auctionest.results.plots.overlay import calibration_png

        write_whole(figure, lambda file: file.write_bytes(calibration_png(backtest.calibration, title)))
        written.append(f"Calibration: {figure}")
    return written


def _show(prediction: "Prediction", backtest: "Backtest | None", of_costs: bool) -> None:
    """Totals over the lots that have a prediction, and then the backtest's main rows."""
    from auctionest.policy.backtest import LOTS_PER_BIN
    from auctionest.results.report.summary import text_table
    from auctionest.results.wording import counted, interval, number

    table = prediction.table
    suffixes = ("_min", "_max") if "proceeds_min" in table else ("", "")
    valued = table[table[f"sale_probability{suffixes[0]}"].notna()]
    print(f"{counted(len(table), 'lot')} read, {len(valued):,} predicted at their own reserves.", flush=True)
    groups = list(valued.groupby("segment", observed=True)) if "segment" in table else []
    rows = []
    for group, own in [*groups, ("total", valued)]:
        names = ("sale_probability", "proceeds", "reserve_gain")
        sums = [[own[name + end].sum(skipna=False) for end in suffixes] for name in names]
        totals = [interval(lower, upper, "no bound") for lower, upper in sums]
        rows.append((group, f"{len(own):,}", *totals))
    money = (
        ["expected cost", "saving at the best ceilings"]
        if of_costs
        else ["expected proceeds", "gain at the best reserves"]
    )
    console.show(text_table(["group", "lots", "expected to sell", *money], rows, labels=1))

    if backtest is not None and len(backtest.scores):
        scored = [
            (
                row.name,
                row.group,
                f"{row.lots:,}",
                interval(row.lower, row.upper),
                number(row.seen),
                interval(row.std_error, row.std_error),
            )
            for row in backtest.scores.itertuples()
            if row.group == WHOLE or (row.name == "price" and row.lots >= LOTS_PER_BIN)
        ]
        console.show(text_table(["backtest", "group", "lots", "predicted", "seen", "standard error"], scored))
    if len(valued) and valued["sale_probability_lower"].isna().all():
        print("The predictions have no confidence limits, since the run's model has no replicates.")
    elif len(valued):
        print("The confidence limits are for each lot's expected outcome. Its actual price will vary far more.")
    if prediction.scales_seller_value:
        print(
            "Each lot's seller_value is the run's, adjusted for that lot's size and covariates as its values are. "
            "To give each its own, name a column as data.columns.seller_value."
        )
    print("For the advice on a reserve, entry is taken as fixed: the same bidders come whatever the reserve.")
