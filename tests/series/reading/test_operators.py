"""Made-up loads in the layouts of operators' exports."""

import zipfile
from datetime import UTC, date, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from oflow.errors import InputError
from oflow.series.reading.hints import Hints
from oflow.series.reading.read import read_history
from tests.series.reading.exports import (
    HOUR,
    assert_holds,
    expected,
    load,
    local_times,
    noted,
    read,
    times,
)

US = {"spring": (date(2021, 3, 12), (date(2021, 3, 14), 2)), "autumn": (date(2021, 11, 5), None)}
EU = {"spring": (date(2021, 3, 26), (date(2021, 3, 28), 2)), "autumn": (date(2021, 10, 29), None)}
seasons = pytest.mark.parametrize("season", ["spring", "autumn"])


def assert_across_change(history, dates, season, regions=(0,)):
    first, skipped = dates[season]
    assert_holds(history, first, regions=regions, skipped=skipped)
    assert noted(history, f"{23 if skipped else 25} hours: {first + timedelta(2)}")


def american(time):
    return f"{time.month}/{time.day}/{time.year} {time.hour % 12 or 12}:{time:%M:%S %p}"


def numbered(starts):
    """Each start with its count from the day's midnight."""
    for _, day in groupby(starts, key=lambda time: time.date()):
        yield from enumerate(day, 1)


def pjm(first):
    areas = [("RFC", "MIDATL", "AE", "AECO"), ("RFC", "WEST", "AEP", "AEPAPT")]
    areas += [("RFC", "WEST", "AEP", "AEPIMP"), ("RTO",) * 4]
    lines = [
        "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,"
        "is_verified"
    ]
    for time in local_times("America/New_York", first):
        loads = [load(time, region) for region in range(3)]
        for area, mw in zip(areas, [*loads, sum(loads)], strict=True):
            stamps = f"{american(time.astimezone(UTC))},{american(time)}"
            lines.append(f"{stamps},{','.join(area)},{mw},{time.day % 2 == 0}")
    return lines


@seasons
@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_pjm_metered_load_with_its_total_among_the_rows(tmp_path, season, zone):
    assert_across_change(read(tmp_path, pjm(US[season][0]), zone=zone), US, season, (0, 1, 2))


def test_a_region_may_be_named_at_any_level(tmp_path):
    lines = pjm(US["autumn"][0])
    assert_across_change(read(tmp_path, lines, region=("aep",)), US, "autumn", (1, 2))
    assert_across_change(read(tmp_path, lines, region=("AE", "AEPIMP")), US, "autumn", (0, 2))
    with pytest.raises(InputError, match=r'no region "DOM"\n.*"AECO"'):
        read(tmp_path, lines, region=("AECO", "DOM"))


@seasons
def test_nyiso_zip_of_daily_files_with_stamps_off_the_schedule(tmp_path, season):
    starts = local_times("America/New_York", US[season][0], minutes=5)
    with zipfile.ZipFile(tmp_path / "pal.zip", "w") as archive:
        for day, group in groupby(starts, key=lambda time: time.date()):
            lines = ['"Time Stamp","Time Zone","Name","PTID","Load"']
            for time in group:
                for second in (0, 97) if (time.hour, time.minute) == (9, 10) else (0,):
                    stamp = f'"{time + timedelta(seconds=second):%m/%d/%Y %H:%M:%S}","{time:%Z}"'
                    for region, name in enumerate(["CAPITL", "N.Y.C.", "WEST"]):
                        lines.append(f'{stamp},"{name}",{61757 + region},{load(time, region)}')
            archive.writestr(f"{day:%Y%m%d}pal.csv", "\n".join(lines))
    assert_across_change(read_history([tmp_path / "pal.zip"]), US, season, (0, 1, 2))


@seasons
def test_iso_new_england_tagged_rows(tmp_path, season):
    lines = [
        '"C","Real-Time Hourly System Load Report"',
        '"C","Report for: 03/12/2021 - 03/17/2021"',
    ]
    lines += ['"H","Date","Hour Ending","Total Load"', '"H","Date","HE","MWh"']
    for time in local_times("America/New_York", US[season][0]):
        lines.append(f'"D","{time:%m/%d/%Y}","{time.hour + 1:02}{"X" * time.fold}",{load(time)}')
    assert_across_change(read(tmp_path, [*lines, '"T","144 lines"']), US, season)


def test_miso_forecasts_beside_actuals_and_a_total(tmp_path):
    zones = ["North", "Central", "South", "MISO"]
    lines = [
        "Market Day,HourEnding," + ",".join(f"{z} MTLF (MWh),{z} ActualLoad (MWh)" for z in zones)
    ]
    for time in times():
        loads = [load(time, region) for region in range(3)]
        cells = ",".join(f"{mw + 99},{mw}" for mw in [*loads, sum(loads)])
        lines.append(f"{time:%m/%d/%Y},{time.hour + 1},{cells}")
    assert_holds(read(tmp_path, lines), regions=(0, 1, 2))
    assert_holds(read(tmp_path, lines, region=("South",)), regions=(2,))


@seasons
@pytest.mark.parametrize("zone", [None, "America/Los_Angeles"])
def test_caiso_oasis_where_the_repeated_hour_is_25(tmp_path, season, zone):
    rows = []
    for time in local_times("America/Los_Angeles", US[season][0]):
        utc, hour = time.astimezone(UTC), 25 if time.fold else time.hour + 1
        stamps = f"{utc:%Y-%m-%dT%H:%M:%S}-00:00,{utc + HOUR:%Y-%m-%dT%H:%M:%S}-00:00"
        loads = [load(time, region) for region in range(4)]
        areas = ["PGE-TAC", "SCE-TAC", "SDGE-TAC", "PACE", "CA ISO-TAC"]
        for area, mw in zip(areas, [*loads, sum(loads[:3])], strict=True):
            rows.append(
                f"{stamps},0,{time:%Y-%m-%d},{hour},0,ACTUAL,{area},Total Actual Hourly Integrated "
                f"Load,SYS_FCST_ACT_MW,3.8,{mw},ACTUAL,{areas.index(area)}"
            )
    header = (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,OPR_INTERVAL,"
        "MARKET_RUN_ID,TAC_AREA_NAME,LABEL,XML_DATA_ITEM,POS,MW,EXECUTION_TYPE,GROUP"
    )
    lines = [header, *np.random.default_rng(0).permutation(rows)]
    assert_across_change(read(tmp_path, lines, zone=zone), US, season, (0, 1, 2, 3))
    chosen = read(tmp_path, lines, zone=zone, region=("CA ISO-TAC",))
    assert_across_change(chosen, US, season, (0, 1, 2))
    assert not chosen.warnings


@seasons
def test_ercot_daily_report(tmp_path, season):
    lines = ["OperDay,HourEnding,NORTH,NORTH_C,TOTAL,DSTFlag"]
    for time in local_times("America/Chicago", US[season][0]):
        north, centre = load(time), load(time, 1)
        flag = "NY"[time.fold]
        lines.append(
            f"{time:%m/%d/%Y},{time.hour + 1:02}:00,{north},{centre},{north + centre},{flag}"
        )
    assert_across_change(read(tmp_path, lines), US, season, (0, 1))


def test_ieso_has_two_measures_of_one_load(tmp_path):
    lines = [r"\\Hourly Demand Report,,,", r"\\Created at 2022-01-31 07:30:13,,,", r"\\For 2021,,,"]
    lines += ["Date,Hour,Market Demand,Ontario Demand"]
    lines += [
        f"{time:%Y-%m-%d},{time.hour + 1},{load(time) + 2000},{load(time)}" for time in times()
    ]
    with pytest.raises(InputError, match=r'"Market Demand", "Ontario Demand"\n.*demand\.column'):
        read(tmp_path, lines)
    assert_holds(read(tmp_path, lines, column=("ontario demand",)))


@seasons
def test_eia_balance_file(tmp_path, season):
    lines = [
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,"
        "UTC Time at End of Hour,Demand Forecast (MW),Demand (MW),Net Generation (MW),Region"
    ]
    for region, name in enumerate(["DUK", "NYIS"]):
        for number, time in numbered(local_times("America/New_York", US[season][0])):
            end = time.astimezone(UTC) + HOUR
            stamps = f"{time:%m/%d/%Y},{number},{american(end.astimezone(time.tzinfo))}"
            lines.append(f'{name},{stamps},{american(end)},"9,999","{load(time, region):,}",12,E')
    for zone in (None, "America/New_York"):
        assert_across_change(read(tmp_path, lines, region=("NYIS",), zone=zone), US, season, (1,))


def test_eia_api_rows_of_several_kinds(tmp_path):
    kinds = [("D", "Demand"), ("DF", "Day-ahead demand forecast"), ("NG", "Net generation")]
    lines = ["period,respondent,type,type-name,value,value-units"]
    for time in times():
        for index, (code, kind) in enumerate(kinds):
            lines.append(
                f"{time + HOUR:%Y-%m-%dT%H}-04,PJM,{code},{kind},{load(time, index)},megawatthours"
            )
    assert_holds(read(tmp_path, lines))


@seasons
def test_entsoe_export_converted_to_another_zone(tmp_path, season):
    lines = [
        '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"'
    ]
    for time in local_times("Europe/Lisbon", EU[season][0], minutes=15):
        start = time.astimezone(ZoneInfo("Europe/Berlin"))
        span = f"{start:%d/%m/%Y %H:%M} - {start + HOUR / 4:%d/%m/%Y %H:%M}"
        lines.append(f'"{span}","BZN|PT","{load(time)}.00","1.00"')
    history = read(tmp_path, lines, zone="Europe/Lisbon")
    first, skipped = EU[season]
    assert_holds(history, first, skipped=skipped and (skipped[0], 1))


def test_rte_has_load_on_every_other_row(tmp_path):
    lines = [
        "Périmètre\tNature\tDate\tHeures\tConsommation\tPrévision J-1\tPrévision J\tGaz\tEolien"
    ]
    for time in times(minutes=15):
        mw = "" if time.minute % 30 else load(time)
        lines.append(f"France\tDonnées définitives\t{time:%Y-%m-%d\t%H:%M}\t{mw}\t900\t950\t5\t6\t")
    lines.append(
        "RTE ne pourra être tenu responsable de l'usage qui pourrait être fait des données"
    )
    assert_holds(read(tmp_path, lines))


@seasons
def test_national_grid_settlement_periods(tmp_path, season):
    lines = ["SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,FORECAST_ACTUAL_INDICATOR,TSD,IFA_FLOW"]
    first, skipped = EU[season]
    for number, time in numbered(local_times("Europe/London", first, days=7, minutes=30)):
        kind = "AF"[(time.date() - first).days == 6]
        lines.append(f"{time:%d-%b-%Y},{number},{load(time)},{kind},{load(time) + 700},-5".upper())
    with pytest.raises(InputError, match=r'"ND", "TSD"'):
        read(tmp_path, lines)
    assert_holds(read(tmp_path, lines, column=("ND",)), first, skipped=skipped and (skipped[0], 1))


@seasons
def test_hours_counted_to_23_or_25(tmp_path, season):
    lines = ["Data;Ora;Fabbisogno"]
    lines += [
        f"{t:%Y%m%d};{n};{load(t)}" for n, t in numbered(local_times("Europe/Rome", EU[season][0]))
    ]
    assert_across_change(read(tmp_path, lines), EU, season)


@seasons
def test_ree_indicator(tmp_path, season):
    lines = ["id;name;geoid;geoname;value;datetime"]
    for time in local_times("Europe/Madrid", EU[season][0], minutes=10):
        lines.append(f"1293;Demanda real;8741;Península;{load(time)};{time.isoformat()}")
    assert_across_change(read(tmp_path, lines), EU, season)


def test_terna_zones_and_their_total_newest_first(tmp_path):
    lines = ["Date,Total Load [MW],Forecast Total Load [MW],Bidding Zone"]
    for time in reversed(times(minutes=15)):
        loads = {"North": load(time), "South": load(time, 1), "Sicily": load(time, 2)}
        for zone, mw in {**loads, "Italy": sum(loads.values())}.items():
            lines.append(f"{time:%d/%m/%Y %H:%M:%S},{mw},{mw + 50},{zone}")
    assert_holds(read(tmp_path, [*lines, "Applied filters: Year is 2021"]), regions=(0, 1, 2))


@seasons
def test_smard_gives_energy_in_each_quarter(tmp_path, season):
    lines = [
        "Datum von;Datum bis;Netzlast [MWh] Originalauflösungen;"
        "Residuallast [MWh] Originalauflösungen"
    ]
    for time in local_times("Europe/Berlin", EU[season][0], minutes=15):
        energy = f"{load(time) / 4:,.2f}".translate(str.maketrans(",.", ".,"))
        lines.append(f"{time:%d.%m.%Y %H:%M};{time + HOUR / 4:%d.%m.%Y %H:%M};{energy};1.000,00")
    assert_across_change(read(tmp_path, lines), EU, season)


def test_aemo_regions_in_files_whose_interval_shortens(tmp_path):
    files = []
    for region, name in enumerate(["SA1", "VIC1"]):
        lines = ["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE"]
        for first, minutes in ((date(2021, 9, 28), 30), (date(2021, 10, 1), 5)):
            for time in times(first, 3, minutes):
                end = time + timedelta(minutes=minutes)
                lines.append(f"{name},{end:%Y/%m/%d %H:%M:%S},{load(time, region)},-3.5,TRADE")
        files.append(lines)
    assert_holds(read(tmp_path, *files), date(2021, 9, 28), regions=(0, 1))


@seasons
def test_open_power_system_data_nests_its_areas(tmp_path, season):
    areas = ["AT", "DE", "DE_50hertz"]
    kinds = [
        "load_actual_entsoe_transparency",
        "load_forecast_entsoe_transparency",
        "solar_profile",
    ]
    lines = [
        "utc_timestamp,cet_cest_timestamp," + ",".join(f"{a}_{k}" for a in areas for k in kinds)
    ]
    for time in local_times("Europe/Berlin", EU[season][0]):
        cells = ",".join(f"{load(time, region)},{load(time, 4)},0.5" for region in range(3))
        lines.append(
            f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ},{time:%Y-%m-%dT%H:%M:%S%z},{cells}"
        )
    with pytest.raises(InputError, match=r"demand\.column"):
        read(tmp_path, lines)
    assert_across_change(read(tmp_path, lines, region=("AT",)), EU, season)
    assert_across_change(read(tmp_path, lines, region=("DE",)), EU, season, (1,))


def test_ons_verified_load_in_utc(tmp_path):
    lines = ["cod_areacarga,din_atualizacao,dat_referencia,din_referenciautc,val_cargaglobal"]
    for time in local_times("America/Sao_Paulo", date(2021, 6, 10), minutes=30):
        end = time.astimezone(UTC) + HOUR / 2
        updated = f"{end + 50 * HOUR:%Y-%m-%dT%H:%M:%S}.113Z"
        lines.append(f"SECO,{updated},{time:%Y-%m-%d},{end:%Y-%m-%dT%H:%M:%S}.000Z,{load(time)}")
    assert_holds(read(tmp_path, lines, zone="America/Sao_Paulo", hour_ending=True))
    assert_holds(read(tmp_path, lines, zone="America/Sao_Paulo"))


def test_ferc_form_714_has_a_spare_25th_hour(tmp_path):
    hours = ",".join(f"hour{hour:02}" for hour in range(1, 26))
    lines = [f"respondent_id,report_yr,plan_date,timezone,{hours}"]
    for day, loads in zip(times()[::24], expected(), strict=True):
        lines.append(f"101,2021,{day:%m/%d/%Y} 0:00:00,CST,{','.join(map(str, loads))},0.00")
    assert_holds(read(tmp_path, lines))


def test_iso_new_england_workbook_with_a_sheet_for_each_zone(tmp_path):
    book = openpyxl.Workbook()
    for name, regions in {"ISO NE CA": (0, 1), "ME": (0,), "NH": (1,)}.items():
        sheet = book.create_sheet(name)
        sheet.append(["Date", "Hr_End", "DA_Demand", "RT_Demand", "RT_LMP", "Dry_Bulb"])
        for time in times():
            mw = sum(load(time, region) for region in regions)
            sheet.append([time.date(), f"{time.hour + 1:02}", mw - 80, mw, 31.5, time.hour + 50])
    book.save(tmp_path / "smd.xlsx")
    assert_holds(read_history([tmp_path / "smd.xlsx"]), regions=(0, 1))
    assert_holds(read_history([tmp_path / "smd.xlsx"], Hints(region=("nh",))), regions=(1,))
