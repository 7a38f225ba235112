"""Series and tables that stand beside the load, and must not be taken for more of it."""

from datetime import timedelta

import numpy as np
import pytest

from oflow.errors import InputError
from oflow.series.reading.hints import Hints
from oflow.series.reading.read import read_history
from tests.series.reading.exports import (
    FIRST,
    HOUR,
    assert_holds,
    expected,
    load,
    noted,
    read,
    times,
)

DAYS = [FIRST + timedelta(n) for n in range(6)]


def whole(time):
    return sum(load(time, region) for region in range(5))


def forecast(time):
    return load(time) + 7 * time.hour - 80


def in_columns(series):
    rows = (",".join(map(str, [time, *(mw(time) for mw in series.values())])) for time in times())
    return [",".join(["time", *series]), *rows]


def in_rows(series):
    rows = (f"{time},{name},{mw(time)}" for time in times() for name, mw in series.items())
    return ["time,area,load", *rows]


def second(time):
    return load(time, 1)


layouts = pytest.mark.parametrize("layout", [in_columns, in_rows])


@layouts
def test_an_unnamed_total_beside_some_compass_points_is_refused(tmp_path, layout):
    lines = layout({"North": load, "South": second, "Italy": whole})
    with pytest.raises(InputError, match=r'"Italy" may be a total.*\n.*demand\.region'):
        read(tmp_path, lines)
    assert_holds(read(tmp_path, lines, region=("Italy",)), regions=range(5))


@layouts
def test_a_series_larger_than_all_the_rest_warns_until_it_is_listed(tmp_path, layout):
    series = {"COAST": load, "EAST": second, "ERCOT": whole}
    assert '"ERCOT" may be a total' in read(tmp_path, layout(series)).warnings[-1]
    assert not read(tmp_path, layout(series), region=tuple(series)).warnings


@layouts
@pytest.mark.parametrize("names", [("N", "S", "SE"), ("Zone 1", "Zone 2", "Zone 3")])
def test_a_region_of_the_same_rank_may_be_the_largest(tmp_path, layout, names):
    lines = layout(dict(zip(names, (load, second, whole), strict=True)))
    assert not read(tmp_path, lines).warnings


@layouts
def test_a_forecast_in_an_unknown_language_is_not_a_second_region(tmp_path, layout):
    series = {"Mæld (MW)": load, "Spá (MW)": forecast}
    with pytest.raises(InputError, match=r"so alike.*\n.*demand\.(column|region)"):
        read(tmp_path, layout(series))
    assert_holds(read(tmp_path, layout(series), region=("Mæld (MW)",)))


@pytest.mark.parametrize("names", [("Álag (MW)", "Geta (MW)"), ("E_USE", "E_OUT")])
def test_neither_a_unit_nor_a_stray_letter_shows_a_region(tmp_path, names):
    lines = in_columns(dict(zip(names, (load, second), strict=True)))
    assert "demand.column" in read(tmp_path, lines).warnings[0]


@layouts
def test_the_eias_codes(tmp_path, layout):
    lines = layout({"D": load, "DF": forecast, "NG": whole, "TI": second})
    assert_holds(read(tmp_path, [lines[0].replace("area", "type"), *lines[1:]]))
    assert_holds(read(tmp_path, layout({"DF": load, "GO": second})), regions=(0, 1))


def test_electricity_beside_gas_and_their_total(tmp_path):
    series = {
        "Consommation gaz (MW)": second,
        "Consommation électricité (MW)": load,
        "Consommation totale (MW)": lambda time: load(time) + second(time),
    }
    assert_holds(read(tmp_path, in_columns(series)))


@pytest.mark.parametrize(
    ("encoding", "header", "unit_mw"),
    [
        ("cp932", "日時,実績(万kW),供給力想定値(万kW)", 10),
        ("utf-8", "日時,実績(万kW),予測値(万kW)", 10),
        ("cp949", "기준일시,현재수요(MW),최대예측수요(MW)", 1),
        ("gbk", "时间,实际负荷(万千瓦),预测负荷(万千瓦)", 10),
        ("cp950", "時間,實際負載(MW),預測負載(MW)", 1),
        ("cp1251", "Дата,Потребление факт,Потребление план", 1),
    ],
)
def test_other_scripts_and_their_code_pages(tmp_path, encoding, header, unit_mw):
    lines = [header, *(f"{time},{load(time)},{load(time) + 900}" for time in times())]
    (tmp_path / "load.csv").write_bytes("\n".join(lines).encode(encoding))
    history = read_history([tmp_path / "load.csv"], Hints())
    np.testing.assert_allclose(history.load_mw, unit_mw * expected())
    assert not history.warnings


@pytest.mark.parametrize("mark", ["시", "時"])
def test_hours_as_columns_in_other_scripts(tmp_path, mark):
    header = ",".join(["날짜", *(f"{hour}{mark}" for hour in range(1, 25))])
    rows = (",".join(map(str, [day, *map(load, times(day, 1))])) for day in DAYS)
    assert_holds(read(tmp_path, [header, *rows]))


def tepco(day):
    lines = [f"{day:%Y/%m/%d} 23:55 UPDATE", "", "DATE,TIME,当日実績(万kW),予測値(万kW),使用率(%)"]
    lines += [f"{t:%Y/%m/%d,%H:%M},{load(t) / 10},{forecast(t) / 10},77" for t in times(day, 1)]
    lines += ["", "最大使用率(%),時間帯", "95,18:00-19:00", ""]
    lines += ["DATE,TIME,当日実績(5分間隔値)(万kW),太陽光発電実績(万kW)"]
    return lines + [f"{t:%Y/%m/%d,%H:%M},{second(t) / 10},5" for t in times(day, 1, 5)]


def test_a_second_table_of_the_same_days_is_not_read(tmp_path):
    history = read(tmp_path, *map(tepco, DAYS))
    assert_holds(history)
    assert noted(history, "at another interval")


def test_a_second_table_without_dates_is_not_dropped_silently(tmp_path):
    below = ["time,other load", *(f"{time:%H:%M},{load(time)}" for time in times(days=1))]
    history = read(tmp_path, in_columns({"load": load}) + below)
    assert_holds(history)
    assert '"other load" is not read' in history.warnings[0]


def test_joined_files_whose_columns_change_places(tmp_path):
    lines = []
    for day in DAYS:
        series = {"load": load, "load forecast": forecast}
        names = sorted(series, reverse=day in DAYS[2:4])
        lines.append(",".join(["time", *names]))
        lines += [f"{t},{series[names[0]](t)},{series[names[1]](t)}" for t in times(day, 1)]
    assert_holds(read(tmp_path, lines))


def test_aemo_market_days_from_four_in_the_morning(tmp_path):
    lines = [
        "C,NEMP.WORLD,ACTUAL_OPERATIONAL_DEMAND_DAILY,AEMO,PUBLIC,2021/06/20,04:40:01",
        "I,OPERATIONAL_DEMAND,ACTUAL,3,REGIONID,INTERVAL_DATETIME,OPERATIONAL_DEMAND,"
        "OPERATIONAL_DEMAND_ADJUSTMENT",
    ]
    for time in times(FIRST - timedelta(1), 8, 30)[8:-40]:
        end = f"{time + HOUR / 2:%Y/%m/%d %H:%M:%S}"
        lines.append(f'D,OPERATIONAL_DEMAND,ACTUAL,3,NSW1,"{end}",{load(time)},{time.hour}')
    assert_holds(read(tmp_path, [*lines, 'C,"END OF REPORT",339'], column=("OPERATIONAL_DEMAND",)))


def test_each_day_under_a_line_with_its_date(tmp_path):
    lines = []
    for day in DAYS:
        lines += [f"Journée du {day:%d/%m/%Y}", "Heures\tPrévisionJ\tConsommation"]
        lines += [f"{t:%H:%M}\t{forecast(t)}\t{load(t)}" for t in times(day, 1, 15)]
    assert_holds(read(tmp_path, [*lines, "RTE ne pourra être tenu responsable"]))
    with pytest.raises(InputError, match="no column holds dates"):
        read(tmp_path, lines[:98])


def test_the_year_written_with_the_month(tmp_path):
    rows = (f"{time:%Y%m};SUL;{time.day};{time.hour};{load(time)}" for time in times())
    assert_holds(read(tmp_path, ["MES_REFERENCIA;SUBMERCADO;DIA;HORA;CONSUMO", *rows]))


def test_a_row_of_units_that_names_the_quantity(tmp_path):
    rows = (f"{time},3,{load(time) / 1000}" for time in times())
    assert_holds(read(tmp_path, ["Date,Nuclear,Load", ",Power (GW),Power (GW)", *rows]))
