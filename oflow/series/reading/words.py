"""What the words of a header or a label say, in the languages that operators publish in."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from oflow.io.header import fold

# A word between bars stands alone. Other words may be part of a longer one, as in TOTALDEMAND.
# An underscore stands for a space.
_MEANINGS = {
    "load": "load demand carga consum consomm verbrauch netzlast gesamtlast fabbisogno carico"
    " zapotrzebowanie forbruk forbrug kulutus tuketim zatizeni terheles потреблен нагрузк"
    " 需要 負荷 负荷 負載 수요 부하 |last| |nd| |tsd| |ail|",
    "actual": "actual verificad realis realiz measured metered observ medid ejecutad gemeten"
    " rzeczywist факт 実績 实际 實際 realtime echtzeit |real| |reel| |reale| |rt| |act| |fact|",
    "forecast": "forecast frcst fcst previs prevu progno programad predict schedul ahead"
    " pronost expected planned projected mtlf stlf ennuste verwacht tahmin прогноз план 予測 予想"
    " 想定 計画 预测 預測 예측 |da| |dam| |fc| |pred| |prev| |prog| |plan| |terv|",
    "price": "price preco precio prix preis prezzo |cost| custo tariff |rrp| |lmp| |pld| |cmo|"
    " |eur| |usd| |gbp| |brl| |hoep| |mcp| |smp| $ € £",
    "weather": "temperat humid umidade bulb dewp dew_p windspeed wind_speed irradia precip"
    " cloud pressure ° |temp| |deg| |degc| |degf| |hdd| |cdd| |rain|",
    "other": "generat geracao generac produ erzeug |wind| eolic eolien solar hydro hidr nucle"
    " thermal termic |coal| biomas interchange intercambio exchange import export"
    " capacity residu pump reserve losses perdas error factor percent frequen voltage"
    " reactive mvar emission co2 генерац 供給 発電 发电 發電 공급 발전 % |flow| |gas| |gaz| |pv|"
    " lignite battery |oil| |gen| |diff| |loss|",
    "gas": "|gas| |gaz|",
    "electricity": "electri eletri elettri elektri strom",
    "code": "unnamed flag status quality holiday feriado weekday weekend version verified |id|"
    " |ids| |ptid| |geoid| |cod| |code| |codigo| |index| |pos| |group| |dst| |dow|"
    " |week| |type| |lead| |horizon|",
    "variant": "market adjust ajustad imput gross brut liquid transmission national operational"
    " native corrected smooth estimat |net| |nd| |tsd| |peak| |max| |min| |maximum|"
    " |minimum| |avg| |average| |mean| |inkl| |incl| |excl| |raw| |lag| |previous|"
    " |yesterday| |ayer| |ontem|",
    "total": "total gesamt |sum| |soma| |sin| |rto| |system| |sistema| |all| |overall| |nacional|",
    "compass": "north south east west norte nordeste sudeste centr |sul| |sur| |nord| |sud| |ne|"
    " |se| |seco| oeste leste",
    "region": "region regiao subsist submerc country authority respondent perimetre geoname"
    " location |zone| |zona| |area| |name| |pais| |estado| |state|",
    "plant": "plant generator usina anlage resource |unit| |duid| |uid| |gen| |farm| |site|",
    "summary": "total average |sum| |soma| |mean| |media| |max| |min| |maximum| |minimum| |peak|",
    "end": "ending ended endtime intervalend |end| |he| |fim| |final| |fin| |bis| |ende| |to|"
    " |ate| |hasta| |termino|",
    "start": "start begin inicio inicial debut |hb| |von| |from| |anfang| |desde|",
    "revision": "status quality version versao revis verified flag nature provisional |dst| |run|",
    "issued": "updat publish creat issue modif retriev download atualiza lastchanged",
    "made": "issue publish creat emiss |made| |init| |run| |origin| |vintage| as_of |asof|"
    " reference_time evaluated erstell",
    "time": "time date hour hora heure period instant stamp epoch zeit datum fecha interval"
    " stunde |data| |dia| |day| |he| |hr| |ora| |ts| |dt| |ds| |sp| |mtu| |uur| 日時 日付 時刻 日期"
    " 时间 時間 일시 날짜 дата время",
    "time zone": "timezone time_zone fuso |tz|",
    "year": "|year| |yr| |yyyy| |ano| |annee| |jahr| |anno|",
    "month": "|month| |mon| |mo| |mm| |mes| |mois| |monat| |mese|",
    "day": "|day| |dd| |dy| |dia| |jour| |tag| |giorno|",
    "hour": "hour hora heure stunde |he| |hb| |hr| |hh| |h| |ora| |uur|",
    "minute": "minut |min|",
}
# These name a market or a kind of value, although they hold a word for time.
_NO_TIMES = re.compile(
    r"real ?time|(?:tempo|tiempo|temps) re[ae]le?|echtzeit|(?:day|hour) ?(?=ahead)|intra ?day"
)
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz maer", "apr abr avr", "may mai mag", "jun juin giu",
    "jul juil lug", "aug ago aou", "sep set", "oct out okt ott", "nov", "dec dez dic",
)  # fmt: skip
_PREFIXES = {"": 1e-6, "k": 1e-3, "kilo": 1e-3, "m": 1.0, "mega": 1.0, "g": 1e3, "giga": 1e3}
_SPELLINGS = {"千瓦时": "kWh", "千瓦": "kW", "兆瓦时": "MWh", "兆瓦": "MW"}
_UNIT = (
    r"(?:(?<![a-z])|(?=[kmg]wmed))(k|m|g|kilo|mega|giga|(?<=[(\[])(?=wh?[)\]]))"
    r"w(?:atts?)?[ -]?(h(?:ours?|oras?|r)?(?! ?/ ?h))?(?:h|med(?:ios?)?|e|avg)?(?![a-z])"
)


@lru_cache(maxsize=2**14)
def words(name: str) -> tuple[str, ...]:
    """Lower-case words without accents, split also at the humps of camelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:300])
    return tuple(re.findall(r"[^\W\d_]+|\d+|[$€£%°]", fold(spaced)))


@lru_cache(maxsize=2**16)
def says(name: str, *meanings: str) -> bool:
    """Say whether a name holds a word with any of these meanings, which are keys of _MEANINGS."""
    text = " ".join(words(name))
    if "forecast" in meanings:  # "da" is Portuguese too: Carga da região
        text = re.sub(r"(carga|demanda|consumo|energia|curva) da(?= \w)", r"\1", text)
    if "time" in meanings or "day" in meanings or "hour" in meanings:
        text = _NO_TIMES.sub("", text)
    return any(_meaning(meaning)(text) for meaning in meanings)


def says_plainly(name: str, *meanings: str) -> bool:
    """Say whether a name has a meaning without its short words, which plants' names have too.

    Hoover Dam is no day-ahead market, and Villa Real is no real-time value.
    """
    return says(" ".join(w for w in words(name) if len(w) > 4 or not w.isascii()), *meanings)


def is_compass_point(name: str) -> bool:
    """Return whether a name is a point of the compass.

    A lone letter counts only beside words for load: S and Load S, but not E_USE.
    """
    own = [word for word in words(name) if not says(word, "load", "region") and not unit_in(word)]
    return says(name, "compass") or (bool(own) and set(own) <= set("nsew"))


def not_demand(names: Sequence[str]) -> set[str]:
    """Return the EIA's other codes, if its D for demand is there.

    Elsewhere DF, NG and TI are places.
    """
    others = {"DF", "NG", "TI"}.intersection(names)
    return others if ("D" in names and len(others) > 1) or {*names} == {"D", "DF"} else set()


def month_number(word: str) -> int:
    """Return a month's number from 1 to 12, or 0 if the word is no month."""
    return next((n for n, stems in enumerate(_MONTHS, 1) if word.startswith((*stems.split(),))), 0)


def unit_in(text: str) -> tuple[str, float, bool] | None:
    """Return the unit that a text names: its symbol, its size in MW or MWh, and if it is energy."""
    text = re.sub("|".join(_SPELLINGS), lambda unit: _SPELLINGS[unit[0]], text[:300])
    found = re.search(_UNIT, fold(re.sub(r"(?<=[a-z]{2})(?=[kMG]W)", " ", text)))
    if not found:
        return None
    if "\u4e07" in text:  # East Asian operators count in units of 10,000 kW
        return f"10,000 kW{'h' * bool(found[2])}", 10.0, bool(found[2])
    prefix = found[1][:1].replace("m", "M").replace("g", "G")
    return f"{prefix}W{'h' * bool(found[2])}", _PREFIXES[found[1]], bool(found[2])


@lru_cache
def _meaning(meaning: str) -> Callable[[str], bool]:
    entries = fold(_MEANINGS[meaning]).split()
    whole = {entry.strip("|") for entry in entries if entry.startswith("|")}
    parts = [entry.replace("_", " ") for entry in entries if not entry.startswith("|")]
    return lambda text: any(map(text.__contains__, parts)) or not whole.isdisjoint(text.split())
