# SPDX-License-Identifier: GPL-3.0-or-later
"""Files as relays, simulators and analysis programs save them. The writers share no code with the readers."""

import zipfile

import numpy as np
import pytest
import scipy.io


def cev(
    path, x, per_cycle, freq=60.0, gain=2**-0.5, summary=None, settings="", trigger=20, mark=">", every=1,
    labels=("VA(kV)", "VB(kV)", "VC(kV)", "IA", "IB", "IC"),
):  # fmt: skip
    """Three voltages and three currents. 52A is closed until sample 40, and TRIP set from sample 32."""
    header = {"FREQ": freq, "SAM/CYC_A": per_cycle, "SAM/CYC_D": per_cycle // every}
    header |= {"NUM_OF_CYC": x.shape[1] / per_cycle, "EVENT": '"TRIG"', **(summary or {})}

    def titles(names):
        return ",".join(f'"{name}"' for name in names)

    lines = ['"FID"', '"FID=SEL-351S-7-R516-V2-Z106105-D20190111"']
    lines += [titles(["MONTH", "DAY", "YEAR", "HOUR", "MIN", "SEC", "MSEC"]), "3,25,2021,10,0,1,250"]
    lines += [titles(header), ",".join(map(str, header.values()))]
    lines += [titles([*labels, "VDC", "TRIG", "TRIP 51P 52A 50G 67Q LOP IN1 IN2"])]
    for k, row in enumerate((x * gain * np.repeat([1e-3, 1], 3)[:, None]).T):
        word = f"{0x80 * (k >= 32) + 0x20 * (k < 40):02X}" * (k % every == 0)
        lines.append(",".join(f"{v:.6f}" for v in row) + f',125,{mark if k == trigger else " "},"{word}"')
    lines += [
        '"SETTINGS"',
        f'"Group 1\r\nRID   =FEEDER 1       \r\nTID   =STATION A\r\n{settings}\r\n1,2,3,4\r\n"',
    ]
    path.write_bytes("".join(f'{line},"{sum(f"{line},".encode()):04X}"\r\n' for line in lines).encode())
    return path


def spice(path, t, nodes, flags="real forward", binary=True, encoding="utf-16-le", plot="Transient Analysis"):
    """As LTspice writes it."""
    lines = [
        "Title: * C:\\test.asc",
        "Date: Thu Mar 25 10:00:00 2021",
        f"Plotname: {plot}",
        f"Flags: {flags}",
    ]
    lines += [
        f"No. Variables: {len(nodes) + 1}",
        f"No. Points: {len(t):12}",
        "Offset:   0.0000000000000000e+000",
    ]
    lines += ["Command: Linear Technology Corporation LTspice XVII", "Variables:", "\t0\ttime\ttime"]
    lines += [
        f"\t{k + 1}\t{n}\t{'voltage' if n[0] == 'V' else 'device_current'}" for k, n in enumerate(nodes)
    ]
    x = np.array(list(nodes.values()), "<f8" if "double" in flags else "<f4")
    if not binary:
        points = [f"{k}\t\t{t[k]:.15e}\n" + "\n".join(f"\t{v:.15e}" for v in x[:, k]) for k in range(len(t))]
        path.write_bytes("\n".join([*lines, "Values:", *points, ""]).replace("\n", "\r\n").encode(encoding))
        return path
    signed = (t * np.where(np.arange(len(t)) % 3 == 1, -1, 1)).astype("<f8")
    if "fastaccess" in flags.lower():
        body = signed.tobytes() + x.tobytes()
    else:
        body = b"".join(time.tobytes() + row.tobytes() for time, row in zip(signed, x.T))
    path.write_bytes("\n".join([*lines, "Binary:\n"]).encode(encoding) + body)
    return path


def mat5(path, variables, **options):
    scipy.io.savemat(path, variables, **options)
    return path


def mat73(path, variables):
    """As MATLAB writes it: transposed, with text as 16-bit numbers, and cells as references."""
    h5py = pytest.importorskip("h5py")

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, member in value.items():
                put(item, key, member)
        elif isinstance(value, tuple):  # an array of structs
            item, kind = group.create_group(name), "struct"
            for key in value[0]:
                del put(item, key, [record[key] for record in value]).attrs["MATLAB_class"]
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            refs = [[put(store, str(len(store)), cell).ref] for cell in value]
            item, kind = group.create_dataset(name, data=np.array(refs, h5py.ref_dtype)), "cell"
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def hdf5(path, tree, attributes=None):
    def put(group, tree):
        for name, value in tree.items():
            if isinstance(value, dict):
                put(group.create_group(name), value)
            else:
                group[name] = value

    with pytest.importorskip("h5py").File(path, "w") as file:
        put(file, tree)
        for name, about in (attributes or {}).items():
            file[name].attrs.update(about)
    return path


def parquet(path, columns, metadata=None, **options):
    table = pytest.importorskip("pyarrow").table(columns, metadata=metadata)
    pytest.importorskip("pyarrow.parquet").write_table(table, path, **options)
    return path


def workbook(path, sheets):
    pytest.importorskip("openpyxl")
    options = {"default_date_format": "yyyy-mm-dd hh:mm:ss.000"}
    with pytest.importorskip("xlsxwriter").Workbook(path, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for k, row in enumerate(rows):
                sheet.write_row(k, 0, row)
    return path


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path
