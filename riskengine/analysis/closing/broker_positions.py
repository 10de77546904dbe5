"""The desk's listed positions against a broker's, with the executions that could explain each break."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from riskengine.analysis.net_positions import lot_symbol
from riskengine.db.store import Store
from riskengine.feeds import InputTable
from riskengine.ledger.executions.contracts import Contract
from riskengine.ledger.executions.reports import CANCELLATION, ExecutionStatus, stored_versions
from riskengine.ledger.instruments import with_desk_spellings
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.crosses import INTERNAL
from riskengine.ledger.trades.lots import lots_on
from riskengine.products.listed import UNDERLYING
from riskengine.schema.audit import POSITION_BREAKS
from riskengine.schema.table import Record, Table
from riskengine.settings import Settings
from riskengine.words import format_list

_ORDER = ("break", "missing_ours", "missing_theirs", "matched")
_CONTRACT = ("underlying", "instrument", "expiry", "strike", "settlement", "multiplier", "currency")
_MONTH, _ROUNDING = dt.timedelta(days=31), 1e-6


@dataclass
class _Line:
    """One contract, with the desk's lots in it and the broker's quantity."""

    symbol: str
    lots: list[Record] = field(default_factory=list)
    contract: Contract | None = None
    theirs: float = 0.0

    def holds(self, contract: Contract) -> bool:
        if self.lots:
            return any(map(contract.matches, self.lots))
        return self.contract is not None and _same_terms(self.contract, contract)


def compare_positions(
    store: Store, settings: Settings, table: InputTable, day: dt.date, filters: dict[str, str], notes: list[str]
) -> Table:
    """Return a row for each contract that either side holds at the end of a day. The broker's accounts are added up.

    ``filters`` choose the desk's lots by book or by counterparty.
    """
    lines = _our_lines(store, settings, day, filters, notes)
    for row in json_records(with_desk_spellings(table, store).frame):
        contract = Contract.of(row, settings)
        if contract.expiry and contract.expiry <= day and not _find(lines, contract):
            notes.append(f"{row['symbol']} has expired, and is left out")
            continue
        if (line := _find(lines, contract)) is None:
            lines[contract.key].append(line := _Line(row["symbol"]))
        line.symbol, line.contract, line.theirs = row["symbol"], contract, line.theirs + row["quantity"]
    causes = defaultdict(list)
    for contract, name, why in _executions(store, settings, day):
        causes[id(_find(lines, contract))].append((name, why))
    rows = [row for own in lines.values() for line in own for row in _row(line, causes[id(line)], store)]
    counts = Counter(row["status"] for row in rows)
    notes.append(", ".join(f"{counts[status]:,} {status}" for status in _ORDER if counts[status]) or "nothing is held")
    rows.sort(key=lambda row: (_ORDER.index(row["status"]), row["symbol"]))
    return Table.from_records(POSITION_BREAKS, [row | {"date": str(day)} for row in rows], notes)


def _our_lines(
    store: Store, settings: Settings, day: dt.date, filters: dict[str, str], notes: list[str]
) -> dict[tuple[str, str], list[_Line]]:
    by_contract, indices = defaultdict(list), set()
    for lot in lots_on(store, settings, day):
        underlying = settings.underlying(lot["underlying"])
        is_chosen = all(lot.get(name, "").casefold() == wanted.casefold() for name, wanted in filters.items())
        if lot["instrument"] == UNDERLYING.name and underlying.index:
            indices.add(underlying.symbol)
        elif is_chosen and lot.get("expiry") != str(day):
            adjusted = lot.get("root") if underlying.is_adjusted(lot.get("root", "")) else None
            by_contract[(*map(lot.get, _CONTRACT), adjusted)].append(lot)
    notes += [f"no broker holds an index, so the units of {format_list(sorted(indices))} are left out"] * bool(indices)
    lines = defaultdict(list)
    for (symbol, instrument, *_), lots in by_contract.items():
        lines[str(symbol), str(instrument).removeprefix("vix_")].append(_Line(lot_symbol(lots[0]), lots))
    return lines


def _find(lines: dict[tuple[str, str], list[_Line]], contract: Contract) -> _Line | None:
    return next((line for line in lines[contract.key] if line.holds(contract)), None)


def _same_terms(one: Contract, other: Contract) -> bool:
    return (one.key, one.root, one.expiry, one.strike) == (other.key, other.root, other.expiry, other.strike)


def _executions(store: Store, settings: Settings, day: dt.date) -> Iterator[tuple[Contract, str, str]]:
    """Yield each recent execution that may be in the broker's position and not in the desk's, or the reverse."""
    first = day - _MONTH
    unmatched, off_market = store.executions.unmatched(first, day), store.executions.off_market(first, day)
    for name, versions in sorted(stored_versions(store, store.executions.between(first, day)).items()):
        latest = versions[-1]
        if name in unmatched:
            why = "not all in the books"
        elif name in off_market or latest.status == ExecutionStatus.CANCELLED:
            why = str(latest.status).replace("_", " ")
        else:
            why = "corrected" if any(each.quantity != latest.quantity for each in versions) else ""
        if why and latest.instrument != CANCELLATION:
            yield Contract.of(vars(latest), settings), name, f"{name} to {latest.side} {latest.quantity:,g} is {why}"


def _row(line: _Line, causes: list[tuple[str, str]], store: Store) -> Iterator[Record]:
    ours = sum(lot["quantity"] for lot in line.lots)
    if abs(ours) < _ROUNDING and not line.theirs:
        return
    row = {"symbol": line.symbol, "our_quantity": ours, "their_quantity": line.theirs, "difference": line.theirs - ours}
    row["books"] = ", ".join(sorted({lot["book"] for lot in line.lots})) or None
    if abs(line.theirs - ours) < _ROUNDING:
        yield row | {"status": "matched", "difference": 0.0}
        return
    status = "missing_ours" if abs(ours) < _ROUNDING else "break" if line.theirs else "missing_theirs"
    details = [why for _, why in causes]
    if typed := _typed_fills(line, store):
        details.append(f"no execution confirms {format_list(typed)}")
    yield row | {
        "status": status,
        "executions": " ".join(name for name, _ in causes) or None,
        "detail": "; ".join(details) or "no execution of the last month explains it",
    }


def _typed_fills(line: _Line, store: Store) -> list[str]:
    held = {lot["trade_id"]: lot["ticket_id"] for lot in line.lots if "ticket_id" in lot}
    standing = (fill for fill in store.tickets.fills_of(set(held.values())) if fill.voided_at is None)
    typed = (fill.trade_id for fill in standing if not fill.execution_id and fill.counterparty != INTERNAL)
    return sorted(held.keys() & set(typed))
