"""Volatility grids laid out as a matrix, with strikes across and maturities down, or the other way round."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskengine.feeds.errors import quote_text, refusal
from riskengine.feeds.layouts.grids import labels, points
from riskengine.feeds.layouts.grids.points import AXES, HEADINGS, MATURITIES
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing import headings, numbers
from riskengine.feeds.parsing.headings import ColumnIndices, key
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import InputTable
from riskengine.words import format_list

_MIN_STRIKES, _MIN_MATURITIES = 3, 2
_WIDEST_SMILE = 12.0
"""The largest plausible ratio of a smile's highest volatility to its lowest. Prices and sizes vary far more."""
_CORNER_WORDS = re.compile("expir|tenor|matur|term|strike|money|delta|vol")
_SPOT = re.compile(r"(?i)\b(?:spot|ref(?:erence)?)(?: price| level)?[ :=]+([0-9][0-9.,]*[0-9])(?![-/0-9])")


def find_with_row_heading(cells: Sequence[str], options: ReadOptions) -> ColumnIndices | None:
    """Return the column positions of a volatility matrix that heads its row labels as, say, Expiry or Strike.

    The result is None for any other headings.
    """
    found = headings.find(HEADINGS, cells, options.columns)
    by_maturity = found.keys() & MATURITIES
    if not (by_maturity or found.keys() & AXES) or points.has_prices(cells, options):
        return None
    return _add_body_columns(found, cells, strikes_across=bool(by_maturity))


def find_with_corner(cells: Sequence[str], options: ReadOptions) -> ColumnIndices | None:
    """Return the column positions of a volatility matrix whose first heading is empty or reads like Tenor/Strike.

    The result is None for any other headings.
    """
    if not cells or (key(cells[0]) and not options.kind and not _CORNER_WORDS.search(key(cells[0]))):
        return None
    if labels.is_plain_number(cells[0]) or labels.is_date_or_tenor(cells[0]):
        return None
    found = headings.find(HEADINGS, ["", *cells[1:]], options.columns) | {"corner": [0]}
    for strikes_across in (False, True):
        columns = _add_body_columns(found, cells, strikes_across)
        if columns and sum(map(len, columns.values())) - 1 == sum(map(bool, cells[1:])):
            return columns
    return None


def _add_body_columns(found: ColumnIndices, cells: Sequence[str], strikes_across: bool) -> ColumnIndices | None:
    taken = {index for indices in found.values() for index in indices}
    unmatched = [(index, cell) for index, cell in enumerate(cells) if index not in taken]
    if strikes_across:
        body = [index for index, cell in unmatched if labels.parse_strike_label(cell, "strike")]
        return found | {"strikes": body} if len(body) >= _MIN_STRIKES else None
    # 25D is a delta as well as a tenor.
    body = [index for index, cell in unmatched if labels.is_date_or_tenor(cell)]
    deltas = any(labels.parse_strike_label(cell, "strike") for index, cell in unmatched if index not in body)
    return found | {"maturities": body} if len(body) >= _MIN_MATURITIES and not deltas else None


def read(sheet: InputSheet) -> InputTable:
    """Read a volatility matrix. Any further column, such as a forward, applies to every point in its row."""
    sheet.tidy()
    names, across = sheet.grid.headings, "strikes" if "strikes" in sheet else "maturities"
    used = {index for strikes in sheet.indices.values() for index in strikes}
    if unused := [quote_text(name) for index, name in enumerate(names) if name and index not in used]:
        sheet.note(f"these columns are left out: {format_list(unused)}")
    rows = points.text_cells(sheet).drop(columns="vol", errors="ignore")
    down = next((column for column in ("corner", *MATURITIES, *AXES) if column in sheet), "corner")
    title = " ".join(cell for _, cells in sheet.grid.titles for cell in cells if cell)
    hint = key(sheet.heading(down)) + " " + key(title)
    if "spot" not in sheet and (spot := _SPOT.search(title)):
        rows["spot"] = spot[1]
        sheet.note(f"the spot, {spot[1]}, is taken from the title")
    rows = rows.assign(down=sheet.cells(down).to_pylist())
    body = [rows.assign(across=names[index], vol=sheet.cells_at(index).to_pylist()) for index in sheet.indices[across]]
    cells = pd.concat(body).sort_values("line", kind="stable")
    strikes, maturities = ("across", "down") if across == "strikes" else ("down", "across")
    if down == "corner" or across == "maturities":
        cells["expiry"] = cells[maturities]
    cells = _with_forwards(cells, strikes)
    axis = _infer_axis(sheet, cells[strikes].unique().tolist(), down if down in AXES else "", hint)
    cells = cells.drop(columns=list(AXES), errors="ignore").assign(**{axis: cells[strikes].to_numpy()})
    table = points.read_points(sheet, cells, "volatility matrix", hint)
    smiles = table.frame.groupby(["date", "underlying", *MATURITIES], dropna=False)["vol"]
    if (spread := (smiles.max() / smiles.min()).median()) > _WIDEST_SMILE:
        cause = f"the values for one maturity differ {spread:,.0f}-fold, so they are not implied volatilities"
        raise refusal(table.name, sheet.grid.heading_line, cause)
    return table


def _with_forwards(cells: pd.DataFrame, strikes: str) -> pd.DataFrame:
    """Move a row of forwards into a ``forward`` column. A matrix may have such a row if its maturities run across."""
    is_forward = cells[strikes].map(key).isin(["forward", *HEADINGS["forward"].split()])
    if not is_forward.any():
        return cells
    keys = [column for column in ("date", "underlying", "expiry") if column in cells]
    forwards = cells.loc[is_forward, [*keys, "vol"]].rename(columns={"vol": "forward"})
    return cells[~is_forward].merge(forwards, on=keys, how="left").fillna({"forward": ""})


def _infer_axis(sheet: InputSheet, texts: list[str], heading_axis: str, hint: str) -> str:
    """Return what the bare numbers along a matrix's strike axis stand for: ``strike``, ``moneyness`` or ``delta``."""
    if heading_axis:
        return heading_axis
    for word, axis in (("delta", "delta"), ("money", "moneyness"), ("ofspot", "moneyness"), ("offorward", "moneyness")):
        if word in hint:
            return axis
    if any((parsed := labels.parse_strike_label(label, "strike")) and parsed.axis == "delta" for label in texts):
        return "delta"
    bare = np.array([np.fmin(*numbers.readings(label)) for label in texts if labels.is_plain_number(label)])
    if "strike" in hint or not len(bare):
        return "strike"
    if bare.min() < 1 <= bare.max() <= 3 and not any(re.search("[.,][0-9]{3}$", label) for label in texts):
        sheet.note(
            "nothing says what the labels along the strike axis are; they lie around 1, and are read as moneyness"
        )
        return "moneyness"
    if bare.max() < 1 or bare.min() < 0:
        sheet.add_problem(
            "nothing says what the labels along the strike axis are; "
            "write strike, moneyness or delta in the corner cell or the title"
        )
    sheet.note(
        "the matrix's labels are read as strikes; "
        "if they are not, write moneyness or delta in the corner cell or the title"
    )
    return "strike"
