"""A table split into series: one for each region, whether regions stand in rows or in columns."""

import re
from pathlib import PurePath

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.header import fold, name_key
from oflow.io.table import Table, listed, quoted
from oflow.series.reading import columns as choice
from oflow.series.reading.hints import MAX_SERIES, Findings, Hints, counted
from oflow.series.reading.timeline import Timeline
from oflow.series.reading.units import find_unit
from oflow.series.reading.words import is_compass_point, not_demand, says, says_plainly, words


@frozen
class Series:
    """One region's readings in one table."""

    name: str
    is_region: bool  # otherwise the name is only that of a sheet or of the one column of load
    table: Table
    timeline: Timeline
    rows: Ints
    times: Floats  # as written
    values: Floats  # MW, or MWh in the interval; NaN where missing
    is_energy: bool
    ending: bool
    issued: Floats | None = None  # when each reading of a forecast was issued, as written


@frozen
class _Labels:
    """A column of a few texts that recur."""

    column: int
    texts: list[str]
    codes: Ints  # of each row, into `texts`

    def texts_in(self, rows: Bools) -> list[str]:
        return [self.texts[code] for code in np.flatnonzero(np.bincount(self.codes[rows]))]


def label_key(text: str) -> str:
    """Return what the spellings of one region have in common, whatever their case or final stop."""
    return fold(text).rstrip(". ")


def source_of(table: Table) -> str:
    """Return the name of the sheet, or of the file without its ending."""
    return table.sheet or re.sub(r"(\.[a-zA-Z]{2,4})+$", "", PurePath(table.file).name)


def split_table(
    table: Table, timeline: Timeline, order: int, ending: bool, hints: Hints, findings: Findings
) -> list[Series]:
    """Return the series that the study wants of a table."""
    times = timeline.stamps.seconds(order)
    taken = {*timeline.columns, *timeline.others}
    free = [index for index in range(len(table.names)) if index not in taken]
    columns = choice.candidate_columns(table, free, hints, findings)
    labels = _label_columns(table, sorted(set(free) - set(columns)))
    dated = np.isfinite(times)
    rows = dated & _wanted_rows(table, labels, dated, findings)
    source = source_of(table)
    by_source, by_name = False, bool(hints.column)
    if hints.region:
        offered = [text for label in _keys(table, labels, times, rows) for text in label.texts]
        offered += [table.names[index] for index in columns if len(columns) > 1]
        findings.regions_offered.update(dict.fromkeys(offered or [source]))
        if (picked := _rows_named(labels, hints.region, findings)) is not None:
            rows &= picked
        elif named := choice.regional_columns(table, columns if hints.column else free, hints):
            columns, by_name = list(dict.fromkeys(named.values())), True
            findings.regions_found.update(named)
        else:
            by_source = True
            asked = [region for region in hints.region if name_key(region) == name_key(source)]
            if not asked:
                return []
            findings.regions_found.update(asked)

    check_series_count(len(columns), table.file, hints)
    issued = _times_of_issue(table, timeline, order, rows)
    loads = {index: choice.read_load(table, index, rows, hints, findings) for index in columns}
    _check_undated(table, timeline, dated, list(loads.values()), findings)
    loads = {index: np.where(rows, values, np.nan) for index, values in loads.items()}
    if hints.kind == "load":
        columns = choice.choose_columns(table, loads, by_name, findings)
    titles = [choice.title_of(table, index) for index in columns]
    clock = listed([choice.title_of(table, index) for index in timeline.columns])
    findings.notes.append(f"Time is read from {clock}, and {hints.quantity} from {listed(titles)}.")

    found = []
    keys = _keys(table, labels, times, rows)
    groups = _groups(keys, rows)
    check_series_count(len(groups) * len(columns), table.file, hints)
    names = [name for name, _ in groups]
    named_so = any(says(table.names[key.column], "region") for key in keys)
    if len(groups) > 1 and not (hints.region or named_so or any(map(is_compass_point, names))):
        findings.sum_warnings.append(
            f"In {hints.subject}, rows labelled {listed(names)} are taken as regions. "
            f"List those to use in {hints.key('region')} to confirm it."
        )
    used_labels = {label.column: label.texts_in(rows) for label in labels}
    times_of = [times[members] for _, members in groups]
    for column, title in zip(columns, titles, strict=True):
        size, is_energy = find_unit(table, column, used_labels, findings)
        for (region, members), written in zip(groups, times_of, strict=True):
            parts = [source * by_source, region, title * (len(columns) > 1)]
            name = " ".join(filter(None, parts))
            found.append(
                Series(
                    name=name or (table.sheet if hints.kind == "load" else "") or title,
                    is_region=bool(name) or hints.kind == "plant",
                    table=table,
                    timeline=timeline,
                    rows=members,
                    times=written,
                    values=loads[column][members] * size,
                    is_energy=is_energy,
                    ending=ending,
                    issued=None if issued is None else issued[members],
                )
            )
    return found


def check_series_count(count: int, file: str, hints: Hints) -> None:
    """Refuse more series than a study may have, before their values are read."""
    if count > MAX_SERIES:
        raise InputError(
            f"{hints.subject} has more than the limit of {MAX_SERIES:,} series",
            f"Choose among them with {hints.key('column')} or {hints.key('region')}.",
            file=file,
        )


def _times_of_issue(table: Table, timeline: Timeline, order: int, rows: Bools) -> Floats | None:
    """Return when each row of a forecast was issued. A date alone counts from its midnight."""
    if timeline.issued is None:
        return None
    issued = timeline.issued.midnight[order] + np.nan_to_num(timeline.issued.time)
    if (unknown := rows & np.isnan(issued)).any():
        problem = "the row's time of issue is missing, or is no date and time"
        raise table.error(int(unknown.argmax()), None, problem, "Correct it, or delete the row.")
    return issued


def _label_columns(table: Table, free: list[int]) -> list[_Labels]:
    labels = []
    for column in free:
        cells, name = table.columns[column], table.names[column]
        if says(name, "time zone") or (
            choice.is_numeric(cells) and not says(name, "code", "region")
        ):
            continue
        cells = list(cells)
        spellings = dict.fromkeys(cells)
        if len(spellings) > max(len(cells) // 2, 1):
            continue
        first: dict[str, tuple[int, str]] = {}
        code = {
            text: first.setdefault(label_key(text), (len(first), text))[0] for text in spellings
        }
        codes = np.fromiter(map(code.__getitem__, cells), np.int64, len(cells))
        labels.append(_Labels(column, [text for _, text in first.values()], codes))
    return labels


def _wanted_rows(table: Table, labels: list[_Labels], dated: Bools, findings: Findings) -> Bools:
    """Return all rows but those labelled as something else, such as a forecast in a history."""
    hints = findings.hints
    keep = np.ones(len(table), bool)
    for label in labels:
        name, texts = table.names[label.column], label.texts
        present = np.bincount(label.codes[dated], minlength=len(texts)) > 0
        are_codes = all(len(text) <= 4 for text in texts)  # DA and RT, not names of plants
        called = says if hints.kind == "load" or are_codes else says_plainly
        forecast = np.array(
            [called(text, "forecast") and not says(text, "actual") for text in texts]
        )
        if says(name, "forecast") or {text.upper() for text in texts} == {"A", "F"}:
            forecast |= [text.lower() in ("f", "true", "yes", "y") for text in texts]
        codes = not_demand(texts)
        forecast |= [text == "DF" and text in codes for text in texts]
        if hints.role == "history":
            unfit = forecast.copy()
        elif (forecast & present).any():
            unfit = ~forecast
        else:
            unfit = np.array([called(text, "actual") for text in texts])
        unfit |= [says(text, "price") and not says(text, "actual") for text in texts]
        unfit |= np.isin(texts, list(codes - {"DF"}))
        loads = ~unfit & [says(text, "load") and not says(text, "other") for text in texts]
        is_name = says(name, "region") or (hints.kind == "plant" and says(name, "plant"))
        if is_name and not (loads & present).any():
            continue  # a place may be called Price
        if hints.kind == "load" and (loads & present).any():
            unfit |= [says(text, "other", "weather") for text in texts]
        names = listed([texts[index] for index in np.flatnonzero(unfit & present)])
        if names and (present & ~unfit).any():
            keep &= ~unfit[label.codes]
            findings.notes.append(f"Rows with {names} in {quoted(name)} are not {hints.wanted}.")
        elif names:
            findings.warnings.append(
                f"Every row of {hints.subject} is labelled {names}: it may not be {hints.wanted}."
            )
    return keep


def _rows_named(
    labels: list[_Labels], regions: tuple[str, ...], findings: Findings
) -> Bools | None:
    """Return the rows of the wanted regions, by the column that knows most of them."""
    wanted = set(map(name_key, regions))
    known = {name_key(text) for label in labels for text in label.texts}
    findings.regions_found.update(region for region in regions if name_key(region) in known)
    hits = [np.array([name_key(text) in wanted for text in label.texts]) for label in labels]
    if not any(hit.any() for hit in hits):
        return None
    best = max(range(len(hits)), key=lambda index: hits[index].sum())
    if hits[best].sum() == len(wanted):
        return hits[best][labels[best].codes]
    return np.any([hit[label.codes] for hit, label in zip(hits, labels, strict=True)], axis=0)


def _keys(table: Table, labels: list[_Labels], times: Floats, rows: Bools) -> list[_Labels]:
    """Return the fewest columns that tell apart the rows of one time."""
    if not labels or not rows.any():
        return []

    def numbered(values: Floats | Ints) -> Ints:
        return np.unique(values, return_inverse=True)[1]

    keys: list[_Labels] = []
    known = numbered(times[rows])
    fit = [label for label in labels if not _tells_of_quality(table.names[label.column])]
    fit.sort(key=lambda label: not says(table.names[label.column], "region"))
    while fit and known.max() + 1 < 0.95 * len(known):
        finer = [numbered(known * len(label.texts) + label.codes[rows]) for label in fit]
        best = max(range(len(fit)), key=lambda index: (finer[index].max(), -len(fit[index].texts)))
        if finer[best].max() < 1.05 * known.max() + 1:
            break
        keys.append(fit.pop(best))
        known = finer[best]
    vague = {"name", "state", "estado"}
    regional = [label for label in fit if says(table.names[label.column], "region")]
    # A "name" or a "state" that changes with time is that of a weekday or of a meter.
    regional = [
        label
        for label in regional
        if any(map(name_key, label.texts))
        and (np.ptp(label.codes[rows]) == 0 or not vague & {*words(table.names[label.column])})
    ]
    return keys or regional[:1]


def _tells_of_quality(name: str) -> bool:
    """Return whether a column gives the status or version of a reading.

    Rows that differ in it are one load given twice, and must not be summed.
    """
    return says(name, "revision", "issued")


def _groups(keys: list[_Labels], rows: Bools) -> list[tuple[str, Ints]]:
    members = np.flatnonzero(rows)
    if not keys or not len(members):
        return [("", members)]
    codes = np.array([label.codes[members] for label in keys])
    order = np.lexsort(codes)
    starts = np.flatnonzero(np.diff(codes[:, order]).any(axis=0)) + 1
    return [
        (" ".join(label.texts[label.codes[group[0]]] for label in keys), group)
        for group in np.split(members[order], starts)
    ]


def _check_undated(
    table: Table, timeline: Timeline, dated: Bools, loads: list[Floats], findings: Findings
) -> None:
    """Footers and totals have no time. A load among the others that has none is a fault."""
    undated = np.flatnonzero(~dated).tolist()
    inside = np.flatnonzero(dated)
    for row in undated:
        text = " ".join(table.columns[column][row] for column in timeline.columns).strip()
        has_load = any(np.isfinite(values[row]) for values in loads)
        amid = len(inside) and inside[0] < row < inside[-1]
        like_a_time = re.match(r"\W*\d", text) and len(re.findall(r"\d", text)) > 4
        if has_load and (amid or like_a_time or not len(inside)) and not says(text, "summary"):
            raise table.error(
                row,
                timeline.columns[0],
                f"{quoted(text)} is not a date and time" if text else "the row has no time",
                "Correct it to match the other rows, or delete the row.",
            )
    if undated:
        findings.notes.append(
            f"Not read: {counted(len(undated), 'row')} without a time, the first on line "
            f"{table.lines[undated[0]]}."
        )
