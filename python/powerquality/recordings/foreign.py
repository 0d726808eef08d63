# SPDX-License-Identifier: GPL-3.0-or-later
"""Formats that we know and do not read: what each is, and the way to one that we do."""

import re

_SCOPE = "save the waveform as CSV, on the oscilloscope or in its maker's program"
_SHEET = "save it as .xlsx or CSV"
_UNPACK = "unpack it first"
_PSCAD = "in PSCAD, save the channels in the legacy .out format, or as COMTRADE with a recorder"

# Suffixes, a pattern for the first bytes, what it is, and the remedy.
_FORMATS = (
    (
        ".pl4",
        None,
        "an ATP/EMTP plot file (.pl4)",
        "convert it to COMTRADE or MATLAB, as with GTPPLOT or Pl42mat",
    ),
    (".psout", None, "PSCAD output", _PSCAD),
    (
        ".infx",
        rb"PGB\(\d+\) +Output",
        "PSCAD's list of channels",
        "name the .out file that holds the samples",
    ),
    (".mda", None, "EMTP output", "export it from ScopeView as COMTRADE or MATLAB"),
    (".tr0", None, "HSPICE output", "export the waveforms as CSV"),
    (".smv", None, "PSIM output", "save it from Simview as CSV"),
    (".fig", None, "a MATLAB figure", "save its samples in a .mat file"),
    (".xls", None, "an Excel 97-2003 workbook (.xls)", _SHEET),
    (".xlsb", None, "a binary Excel workbook", _SHEET),
    (".ods", None, "an OpenDocument spreadsheet", _SHEET),
    (".numbers", None, "a Numbers spreadsheet", _SHEET),
    (".npz", None, "a NumPy archive", "unzip it, and name one of its .npy files"),
    (".feather .arrow", rb"ARROW1", "an Arrow or Feather table", "save it as Parquet or CSV"),
    (".pkl .pickle", None, "a Python pickle", "save its samples as .npy, Parquet or CSV"),
    ("", rb"CDF[\x01\x02\x05]", "a classic netCDF file", "convert it with nccopy -k nc4"),
    (".isf", rb":WFMP(RE)?:", "a Tektronix waveform (.isf)", _SCOPE),
    (".wfm", rb"(\x0f\x0f|\xf0\xf0):WFM#", "a Tektronix or Rigol waveform (.wfm)", _SCOPE),
    (".trc", rb"(#9\d{9})?WAVEDESC", "a LeCroy trace", _SCOPE),
    ("", rb"AG(10|0[1-3])", "a Keysight binary waveform", _SCOPE),
    ("", rb"RG0[1-3]", "a Rigol binary waveform", _SCOPE),
    ("", rb"SPB[A-Z]", "an Owon binary waveform", _SCOPE),
    (".psdata", None, "a PicoScope file", "save it from PicoScope as CSV or MATLAB"),
    (".wdf .wvf", None, "a Yokogawa waveform", _SCOPE),
    (".mem", None, "a Hioki recorder's waveform", "save it as text, on the recorder or in Hioki's viewer"),
    (".sr", None, "a sigrok session", "export it from PulseView as CSV or WAV"),
    (".sal", None, "a Saleae capture", "export its analog channels as CSV"),
    (
        ".fpq .fpqo .fca .fca2 .fel .fvf",
        None,
        "a Fluke recording",
        "export its waveforms as PQDIF or CSV in Fluke's program",
    ),
    (
        ".ddb .ddbx .dnv",
        None,
        "a Dranetz recording",
        "export its waveforms from Dran-View as PQDIF, COMTRADE or text",
    ),
    (
        ".pqz .pqzip",
        None,
        "an Elspec PQZIP file",
        "export its waveforms as COMTRADE or PQDIF in Elspec's program",
    ),
    (".dxd .d7d .dxz", None, "a Dewesoft recording", "export it from DewesoftX as COMTRADE, MATLAB or CSV"),
    (".mf4", rb"MDF {5}\d", "an ASAM MDF file", "export it as MATLAB, HDF5 or CSV, as with asammdf"),
    (".tdm .tdx", None, "a DIAdem TDM file", "save it as TDMS"),
    (".mp3 .m4a .aac .opus .ogg", None, "compressed audio", "convert it to WAV, or better record it as WAV"),
    ("", rb"\xd0\xcf\x11\xe0", "a spreadsheet or other Office file", _SHEET),
    ("", rb"SQLite format 3", "an SQLite database", "export the samples as CSV"),
    (
        "",
        rb"%PDF-|\x89PNG|\xff\xd8\xff[\xe0\xe1]",
        "a document or a picture",
        "save the samples themselves, as CSV",
    ),
    ("", rb"\x1f\x8b\x08", "compressed with gzip", _UNPACK),
    ("", rb"7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd", "a compressed archive", _UNPACK),
)


def describe(suffix: str, head: bytes, textual: bool) -> str | None:
    """What the file is and what to do, or None. Text is a table whatever its suffix."""
    for suffixes, magic, what, remedy in _FORMATS:
        by_suffix = suffix in suffixes.split() and (
            not textual or suffix in (".pl4", ".infx", ".tdm", ".tr0")
        )
        if by_suffix or (
            magic and re.match(magic, head) and (not textual or magic.startswith((b"PGB", b":")))
        ):
            return f"{what}, which is not read; {remedy}"
    if textual and all(word in head for word in (b"FID=SEL", b"Date:", b"Time:")):
        return "an SEL event report in plain text, which is not read; retrieve it with CEV, or as COMTRADE"
    if head.startswith(b"# Created by Octave"):
        return "in Octave's text format, which is not read; save it with -v7"
    return None
