"""Writing networks as XIIDM, JIIDM, CGMES and UCTE-DEF files, in seeded random variants."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pypowsybl

ENDINGS = {"xiidm": "xiidm", "jiidm": "jiidm", "cgmes": "zip", "ucte": "uct"}
NEWEST_IIDM = 18


def write(
    network, format: str, folder: Path, rng: np.random.Generator | None = None
) -> Path | None:
    """Write a network, with `rng` in a random version. Return None if pypowsybl cannot."""
    file = folder / f"case.{ENDINGS[format]}"
    try:
        if format == "cgmes":
            options = {"iidm.export.cgmes.cim-version": str(rng.choice([16, 100]))} if rng else {}
            archive = zipfile.ZipFile(network.save_to_binary_buffer("CGMES", options))
            with zipfile.ZipFile(file, "w") as copy:
                for name in archive.namelist():
                    text = archive.read(name).decode()
                    copy.writestr(name, _vary_taps(text, rng) if rng and "_EQ" in name else text)
        else:
            oldest = int(rng.integers(0 if format == "xiidm" else 11, 22)) if rng else NEWEST_IIDM
            file.write_text(_in_oldest_version(network, format, min(oldest, NEWEST_IIDM)))
    except pypowsybl.PyPowsyblError:
        return None
    return file


def _in_oldest_version(network, format: str, oldest: int) -> str:
    """Return the text in the first version, from 1.`oldest` on, that can hold the network."""
    try:
        return network.save_to_string(format.upper(), {"iidm.export.xml.version": f"1.{oldest}"})
    except pypowsybl.PyPowsyblError:
        if oldest == NEWEST_IIDM:
            raise
        return _in_oldest_version(network, format, oldest + 1)


def _vary_taps(equipment: str, rng: np.random.Generator) -> str:
    """Turn some tap changers into the other kinds, and move some to the second winding.

    pypowsybl writes only tables, on the first winding, but reads all of these.
    """

    def varied(found: re.Match) -> str:
        kind, head, body = found.groups()
        if rng.random() < 0.3:
            other = re.search(r'TransformerEnd rdf:resource="#([^"]*T\d+_TW)1"', body)
            body = body.replace(f'{other[1]}1"', f'{other[1]}2"') if other else body
        if rng.random() < 0.6:
            body = re.sub(r"<cim:\w+\.(\w+TapChangerTable|stepVoltageIncrement)\b.*\n", "", body)
            step = round(rng.uniform(-4, 4), 2)
            if kind == "RatioTapChanger":
                values = {"RatioTapChanger.stepVoltageIncrement": step}
            else:
                kind = "PhaseTapChanger" + rng.choice(["Linear", "Symmetrical", "Asymmetrical"])
                is_linear = kind.endswith("Linear")
                owner = kind if is_linear else "PhaseTapChangerNonLinear"
                name = "stepPhaseShiftIncrement" if is_linear else "voltageStepIncrement"
                values = {f"{owner}.{name}": step}
                if kind.endswith("Asymmetrical"):
                    values[f"{kind}.windingConnectionAngle"] = rng.choice([30, 60, 90, 120, -60])
                values[f"{owner}.xMin"] = rng.choice([0, round(rng.uniform(10, 100), 2)])
                values[f"{owner}.xMax"] = round(rng.uniform(50, 400), 2)
            body += "".join(f"<cim:{key}>{value}</cim:{key}>\n" for key, value in values.items())
        return f"<cim:{kind}{head}{body}</cim:{kind}>"

    pattern = r"<cim:(RatioTapChanger|PhaseTapChangerTabular)( [^>]*>)(.*?)</cim:\1>"
    return re.sub(pattern, varied, equipment, flags=re.DOTALL)


def random_ucte(rng: np.random.Generator, folder: Path) -> Path:
    """Write a UCTE-DEF file: two countries, transformers with regulation, couplers and X-nodes."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def real(low: float, high: float, width: int) -> str:
        return f"{rng.uniform(low, high):.1f}".rjust(width)

    def node(code: str, has_unit: bool) -> str:
        load = pick(real(-20, 200, 7), "    0.0")
        text = f"{code} {'':12} 0 {2 * has_unit} {'400.00' if code[6] == '1' else '220.00'} {load}"
        if not has_unit:
            return text + "     0.0     0.0     0.0"
        limits = pick(f"{real(-20, 0, 7)} {real(-500, -200, 7)}", " " * 15)
        text += f"     0.0 {real(-200, -20, 7)}     0.0 {limits}   999.0  -999.0"
        return text.ljust(127) + pick(*"HNLCGOWF ")

    def amperes() -> str:
        return pick(f"{rng.integers(300, 3000):6}", " " * 6)

    def line(one: str, other: str, order: int = 1, status: int = 0) -> str:
        ohms = "   0.0    0.0" if status in (2, 7) else f"{real(0, 3, 6)} {real(5, 60, 6)}"
        return f"{one} {other} {order} {status} {ohms} {real(0, 90, 8)} {amperes()}"

    sites = ["FAAAAA", "FBBBBB", "FCCCCC", "BDDDDD", "BEEEEE"]
    text = ["##C 2007.05.01", "##N"]
    for country in ("FR", "BE"):
        text.append(f"##Z{country}")
        for site in (site for site in sites if site[0] == country[0]):
            text += [node(site + end, end == "11" or pick(0, 0, 1)) for end in ("11", "12", "21")]
    text += ["##ZXX", *(node(f"X{name}11", False) for name in ("TIEAA", "TIEBB", "OUTER")), "##L"]
    for one, other in ((0, 1), (1, 2), (0, 2), (3, 4)):
        for order, end in enumerate(("11", "12", "21"), 1):
            text.append(line(sites[one] + end, sites[other] + end, order, pick(0, 0, 0, 1, 8, 9)))
    text += [line(site + "11", site + "12", status=pick(2, 2, 7)) for site in sites]
    for site, name in ((0, "TIEAA"), (3, "TIEAA"), (2, "TIEBB"), (4, "TIEBB"), (1, "OUTER")):
        text.append(line(sites[site] + "11", f"X{name}11", status=pick(0, 0, 0, 0, 0, 8)))
    transformers, regulations = ["##T"], ["##R"]
    for site in sites:
        ends = pick(("11", "21"), ("21", "11"))
        name = f"{site}{ends[0]} {site}{ends[1]} 1"
        kv = " ".join(real(380, 410, 5) if end == "11" else real(215, 235, 5) for end in ends)
        ohms = f"{real(0, 1, 6)} {real(10, 60, 6)}      0.0    0.0"
        transformers.append(f"{name} {pick(0, 0, 0, 1, 8)} {kv} 500.0 {ohms} {amperes()}")
        ratio = pick(f"{real(0.5, 2, 5)}  9 {rng.integers(-9, 10):3} {'':5}", " " * 18)
        kind, angle = pick(("SYMM", 90), ("ASYM", pick(90, 60, 30, -90)))
        phase = pick(
            f"{real(0.5, 2, 5)} {angle:5.1f}  9 {rng.integers(-9, 10):3} {'':5} {kind}", ""
        )
        if ratio.strip() or phase:
            regulations.append(f"{name} {ratio} {phase}")
    file = folder / "case.uct"
    file.write_text("\n".join(text + transformers + regulations) + "\n")
    return file
