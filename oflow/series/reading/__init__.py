"""Histories and forecasts are read as operators publish them.

### Files

- A file may be text, gzip, zip, or `.xlsx` with the extra `excel`. Its content tells which. Old
  `.xls` workbooks, XML and JSON are refused: save them as CSV.
- Text may be UTF-8, UTF-16, UTF-32 with a byte-order mark, or Windows-1252. Japanese, Korean,
  Chinese and Cyrillic code pages are known by a word such as date or load. Others garble the names.
- The separator may be a comma, a semicolon, a tab, a bar or spaces.
- Numbers may be written `1234.5`, `1,234.5`, `1.234,5` or `1 234,5`. An empty cell, `-`, `n/a` and
  the like are missing values.
- Titles, a row of units, blank rows, footers and totals may surround the data, and the header may
  be repeated or absent.
- Dates may be ISO 8601, `25/09/2020`, `9/25/20`, `20200925`, spreadsheet serials or Unix time.
  Months may be named in English, Portuguese, Spanish, French, German or Italian.
- Times may be `13:00`, `1 p.m.`, `13h`, `24:00` or `13:00 - 13:15`, or the numbers of hours or of
  settlement periods.
- A table may have a row for each interval, with its time in one column or several; a row for each
  day; a column for each day; or each day's rows under a line with its date.
- Intervals may be an hour or less, and may shorten along the history.

Rows may come in any order, and files may overlap or differ in form. A cell that is no number, or a
load whose date cannot be read, is an error that names the line. Among several files, one that has
only just begun is passed over with a warning. Within a file, a new header that starts with the
first one's name begins another table. One that gives the same days at another interval, as in
TEPCO's daily files, is not read.

Each file unpacked, and all files as stored, may have 512 MB. The other limits are 5 million rows,
20,000 columns, 30 million cells, 5,000 series, 50 million hourly values and a span of 100 years.

### Columns and regions

Columns and rows that are named as a forecast, a price, weather or generation are never taken for
load unless `column` names them. Of the rest, those named as load come first. A series that is named
as a total, or that equals the sum of others within 0.5%, replaces its parts. Where the numbers
leave a doubt, list the series to use in `column` or `region`:

- Series whose names do not show them to be regions are summed, with a warning.
- Among up to four series, two within 5% of each other are an error, since they may be a load and
  its forecast.
- A series that always exceeds the rest together may be a total beside some of its parts. It is
  summed with a warning, or is an error if the rest are two or more points of the compass.

The last two rules spare series that are numbered, or named by the compass, such as `SE`.

### Times

A time is the end of its interval if the header says so, if hours are numbered from 1, if 24:00
occurs, or if the history runs from one interval after midnight to midnight. Otherwise it is the
start. A history that begins one interval after midnight and ends elsewhere gets a warning.

With `demand.zone`, times are converted from the first of these clocks that applies:

- an offset in the time itself, as in `13:00-04:00` or `1 p.m. PDT`;
- the key `clock`;
- a zone in the header or a title, as in `Time (CET)`, `UTC+5:30` or `Europe/Lisbon`;
- standard time all year, if letters such as `EST` stand there. If the times show a clock change,
  the local clock is taken instead, and if they cannot tell, oflow warns;
- UTC with the hour ending for the columns of the EIA's API, UTC+10 for those of AEMO, and UTC-5 for
  those of the IESO and MISO;
- `zone` itself. Times that cross a clock change without showing it then get a warning.

Without `zone`, clock changes are recognised by the rules of Europe, the Americas, Australia, New
Zealand and the Middle East. A study that plans such a day is then warned only if the history's own
changes settle which rules apply.

### Repairs

- An hour with at least half of its readings takes their mean.
- A gap of up to 3 hours is filled with a straight line, or at the end of a day with the shape of
  the day before. A day with a longer gap, or with over 6 hours missing, is left out, and so is a
  first or last day that is cut short.
- A reading of 0 is a gap, except in a region that has mostly had no load.
- An hour over 3 times, or under 1/8 of, the median of the 5 hours around it is a gap.
- A smaller spike, a negative load, or a day's mean that jumps 2.5-fold is flagged and kept.
- Rows that repeat one another are read once. Of two loads for one time, the later is taken if they
  are within 5%. Otherwise the time is a gap, and it is an error if that is common.

### Areas, plants and forecasts

- Each region or column stays a series of its own, and every known hour is kept, even of a day that
  is cut short. Parts replace a total that they add up to.
- For a plant, zero and sudden changes are ordinary, and no column is taken for a total. A unit
  counts only in brackets or as the last word of the name.
- A forecast takes the columns or rows that are named as one, if there are any. Where a column such
  as `Issue_time` or `published` holds the time of issue, each hour takes the latest issue that was
  known on the day before: by `known_until`, or else by its end. A date alone counts from its
  midnight.
- A study with `horizon.step` keeps the file's finer intervals, and both passes of a repeated hour.
  An hour that was repaired has one value throughout.
"""

# Each table of the `files` is made `long`, given a `timeline` on the `file_clock`, and split into
# `series` of the chosen `columns`. A series becomes `intervals` on the study's clock, from which
# the latest `issues` of a forecast are taken, and then `hourly` means. `totals` are told from their
# parts, and the `days` are repaired. `read` joins these steps.
