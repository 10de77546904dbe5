"""Commands that close the books."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from riskengine.cli.app import Book, Date, Known, command, open_desk
from riskengine.cli.output import Printer, printing, tell


@command("sign-off")
@printing
def sign_off(
    context: typer.Context,
    show: Printer,
    date: Annotated[str | None, typer.Argument(metavar="[DATE]", help="With none, list the sign-offs.")] = None,
    reason: Annotated[str | None, typer.Option(help="Why a day with unpriced or stale trades is signed.")] = None,
) -> None:
    """Close the books through a day. This cannot be undone."""
    from riskengine.commands.requests import SignOff
    from riskengine.ledger import signing as service

    if date is None and reason is None:
        show("sign_offs", service.sign_offs(open_desk(context)))
    else:
        tell(service.sign_off(open_desk(context), SignOff.of(date=date, reason=reason)))


@command()
@printing
def history(
    context: typer.Context,
    trade_id: Annotated[str, typer.Argument(metavar="TRADE_ID")],
    show: Printer,
    known: Known = None,
) -> None:
    """Each event of a trade, and the file that it came from."""
    from riskengine.analysis.closing import history as service
    from riskengine.commands.requests import TradeHistory

    show("history", service.history(open_desk(context), TradeHistory.of(trade_id=trade_id, as_known_at=known)))


@command()
@printing
def reconcile(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A statement with trade_id and pv.")],
    show: Printer,
    date: Date = None,
    book: Book = None,
    counterparty: Annotated[str | None, typer.Option(help="Only the trades with this one.")] = None,
    tolerance: Annotated[float, typer.Option(help="In vol points of each trade's vega notional.")] = 0.01,
    sign: Annotated[
        Literal["ours", "theirs"] | None, typer.Option(help="Whose side it is signed from. By default as most show.")
    ] = None,
    date_order: Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="As for ingest.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="As for ingest.")] = None,
) -> None:
    """Our marks against a counterparty's, with the likely cause of each break."""
    from riskengine.analysis.closing import reconcile as service
    from riskengine.commands.requests import Reconciliation

    request = Reconciliation.of(
        file=file,
        date=date,
        book=book,
        counterparty=counterparty,
        tolerance=tolerance,
        sign=sign,
        date_order=date_order,
        decimal=decimal,
    )
    show("reconcile", service.reconcile(open_desk(context), request))
