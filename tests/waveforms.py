"""Synthetic strong-motion files, in the layouts of NIED and JMA."""

import numpy as np

SECONDS = np.arange(2000) / 100


def burst(hz=1.0, gal=100.0):
    """A cosine that swells to its peak at 10 s and dies away."""
    return gal * np.cos(2 * np.pi * hz * (SECONDS - 10)) * np.exp(-(((SECONDS - 10) / 3) ** 2))


def knet_text(gal, direction="N-S", station="SYN001", origin="2020/01/02 03:04:00"):
    counts = np.round(gal * 8388608 / 2000).astype(int) + 7000
    header = {
        "Origin Time": origin,
        "Lat.": "38.0",
        "Long.": "142.0",
        "Depth. (km)": "20",
        "Mag.": "7.0",
        "Station Code": station,
        "Station Lat.": "37.6543",
        "Station Long.": "140.9876",
        "Station Height(m)": "5",
        "Record Time": "2020/01/02 03:04:30",
        "Sampling Freq(Hz)": "100Hz",
        "Duration Time(s)": f"{len(gal) // 100}",
        "Dir.": direction,
        "Scale Factor": "2000(gal)/8388608",
        "Max. Acc. (gal)": f"{np.abs(gal - gal.mean()).max():.3f}",
        "Last Correction": "2020/01/02 03:00:00",
        "Memo.": "",
    }
    rows = ("".join(f"{count:8d} " for count in row) for row in counts.reshape(-1, 8))
    return "\n".join([*(f"{label:18}{value}" for label, value in header.items()), *rows]) + "\n"


def write_knet(folder, components, station="SYN001", **header):
    for name, gal in components.items():
        (folder / f"{station}.{name}").write_text(knet_text(gal, "-".join(name), station, **header))


def jma_text(ns, ew, ud):
    header = (
        "SITE CODE= 000架空市   ,38.0000,142.0000, 20,7.0\n LAT.=   37.6543\n LON.=  140.9876\n"
        " SAMPLING RATE= 100Hz\n UNIT  = gal(cm/s/s)\nINITIAL TIME = 2020 01 02 03 04 20\n NS,EW,UD\n"
    )
    return header + "".join(f"{a:.3f},{b:.3f},{c:.3f}\n" for a, b, c in zip(ns, ew, ud, strict=True))
