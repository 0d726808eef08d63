# SPDX-License-Identifier: GPL-3.0-or-later
"""The built-in limits against the published tables, and mistakes in a user's copy."""

import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.results.assessment import limits

EN = limits.BUILT_IN["en50160"].read_text()


def test_the_harmonic_limits_of_en_50160():
    (orders,) = (limit.orders for limit in limits.load("en50160").limits if limit.orders)
    assert [orders[h] for h in range(3, 26, 2)] == [5, 6, 5, 1.5, 3.5, 3, 0.5, 2, 1.5, 0.5, 1.5, 1.5]
    assert [orders[h] for h in range(2, 25, 2)] == [2, 1] + [0.5] * 10


@pytest.mark.parametrize(
    ("kv", "ratio", "odd", "tdd"),
    [
        (0, 0, [4, 2, 1.5, 0.6, 0.3], 5),
        (0, 100, [12, 5.5, 5, 2, 1], 15),
        (69, 50, [5, 2.25, 2, 0.75, 0.35], 6),
        (161, 50, [3, 1.5, 1.15, 0.45, 0.22], 3.75),
    ],
)
def test_the_current_limits_of_ieee_519(kv, ratio, odd, tdd):
    rows = [limit for limit in limits.load("ieee519").limits if limit.isc_ratio]
    (row,) = (row for row in rows if (row.system_kv[0], row.isc_ratio[0]) == (kv, ratio))
    assert [row.orders[h] for h in (9, 11, 17, 23, 35)] == odd and row.total == tdd
    assert [row.orders[h] for h in (6, 8)] == [odd[0] / 2, odd[0]]


@pytest.mark.parametrize("name", limits.BUILT_IN)
def test_every_built_in_limit_says_whether_it_was_checked(name):
    assert all("checked" in limit.source.lower() for limit in limits.load(name).limits)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_copy_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(EN.replace("\n", "\r\n").encode(encoding))
    assert limits.load(tmp_path / "a.toml").limits == limits.load("en50160").limits


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("high = 8", "high = 8,5", "decimal points"),
        ("high = 8", 'high = "8"', "`high` must be a number above 0"),
        ("high = 8", "high = nan", "`high` must be a number above 0"),
        ("high = 8", "high = true", "`high` must be a number above 0"),
        ("high = 8", "hihg = 8", "`hihg` has no meaning here"),
        ("low = -6", "low = 6", "`low` must be a number below 0"),
        ('"thd"', '"THD"', "`quantity` must be one of"),
        ('["year"]', '["yaer"]', "`tests` must list names out of"),
        ("share_pct = 99.5", "share_pct = 995", "from 1 to 100"),
        ("share_pct = 99.5", 'interval = "3s", share_pct = 99.5', "frequency has the intervals 10s"),
        ("[1, 36]", "[36, 1]", "two rising numbers"),
        ("15 = 0.5", "15 = -0.5", "`15` must be a number above 0"),
        ("25 = 1.5", "55 = 1.5", "orders run from 2 to 50"),
        ('"6-24 even"', '"6-24"', "order 7 is given twice"),
        ("[500, 9]", "[50, 9]", "rising in Hz"),
        ("Flicker", "Flick\xe9r", "not UTF-8"),
    ],
)
def test_a_mistake_is_named_by_file_and_line(tmp_path, old, new, message):
    (tmp_path / "mine.toml").write_bytes(EN.replace(old, new, 1).encode("latin-1"))
    line = EN[: EN.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=f"mine.toml, line {line}: .*{message}"):
        limits.load(tmp_path / "mine.toml")


def test_copies_never_replace_edited_ones(tmp_path):
    first, _ = limits.copy_built_in(tmp_path)
    first.write_text("mine")
    with pytest.raises(InputError, match="may hold your changes"):
        limits.copy_built_in(tmp_path)
    assert first.read_text() == "mine"
