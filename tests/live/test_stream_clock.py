# SPDX-License-Identifier: GPL-3.0-or-later
"""The timing of live streams, on a simulated clock: so months take no time, and a busy machine no part."""

import numpy as np
import pytest

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality.live.feed import Notices, Piece
from gnuradio.powerquality.live.level_watch import LevelWatch
from gnuradio.powerquality.live.stream_clock import StreamClock

RATE = 4000
EPOCH_NS = 1_700_000_000 * 10**9


class Link:
    """A converter that took its sample n at n / rate seconds, and a clock that receives them."""

    def __init__(self, true_rate=RATE, amplitude=325.0, start_ns=None, follow=True):
        self.clock = StreamClock(RATE, Notices("test"), 30 * RATE, start_ns, follow)
        self.true_rate, self.amplitude = true_rate, amplitude
        self.taken, self.now, self.offset_ns = 0, 0.0, EPOCH_NS
        self.stretches, self.delivered = [], 0

    def samples(self, count):
        n = self.taken + np.arange(count)
        self.taken += count
        self.delivered += count
        return (self.amplitude * np.sin(2 * np.pi * 50 * n / RATE + [[0.3], [2.4]])).astype(np.float32)

    def arrive(self, samples, at=None, **join):
        self.now = max(self.now, self.taken / self.true_rate if at is None else at)
        self.stretches += self.clock.push([Piece(samples, **join)], self.now, self.offset_ns)

    def run(self, seconds, size=100, jitter=lambda: 0.0):
        for _ in range(round(seconds * RATE / size)):
            self.arrive(self.samples(size), self.taken / self.true_rate + jitter())

    def lose(self, count):
        self.taken += count

    def marks(self):
        """For the start and each gap: samples delivered before it, its time in s, and the samples missed."""
        stretches = self.stretches + self.clock.flush()
        before = np.cumsum([0, *(stretch.samples.shape[1] for stretch in stretches)])
        assert before[-1] == self.delivered
        timed = [(n, s) for n, s in zip(before, stretches) if s.time_ns is not None]
        return [(n, pytest.approx((s.time_ns - EPOCH_NS) / 1e9, abs=1e-3), s.missed) for n, s in timed]


def test_jitter_is_no_gap_and_does_not_shift_the_start():
    link, random = Link(), np.random.default_rng(1)
    link.run(120, jitter=lambda: random.choice([0, 0, 0.004, 0.03, 0.3], p=[0.5, 0.3, 0.1, 0.09, 0.01]))
    assert link.marks() == [(0, 0, 0)]


def test_a_backlog_at_the_start_is_dated_back():
    link = Link()
    link.arrive(link.samples(RATE), at=3.0)
    link.arrive(link.samples(2 * RATE), at=3.0)
    link.run(3)
    assert link.marks() == [(0, 0, 0)]


def test_a_long_backlog_is_dated_back_if_the_stream_goes_on_in_real_time(caplog):
    link = Link()
    link.arrive(link.samples(12 * RATE))
    link.run(10)
    assert link.marks() == [(0, 0, 0)]
    assert "its first 12.0 s had waited in a buffer" in caplog.text


@pytest.mark.parametrize("follow", [True, False])
@pytest.mark.parametrize(("backlog_s", "speed"), [(12, 3), (100, 1000)])
def test_a_backlog_that_looked_like_a_replay_is_put_right_with_one_gap(backlog_s, speed, follow, caplog):
    link = Link(follow=follow)
    for k in range(40 * (backlog_s + 80)):
        link.arrive(link.samples(100), max(backlog_s + k / 40 / speed, link.taken / RATE))
    _, (count, time_s, _) = link.marks()
    assert time_s == count / RATE
    assert count / RATE < backlog_s * speed / (speed - 1) + 8
    assert "had waited in a buffer, so the stamps before the gap" in caplog.text


def test_a_replay_starts_now():
    link = Link()
    for k in range(100):
        link.arrive(link.samples(RATE), at=500 + k / 50)
    assert link.marks() == [(0, 500, 0)]


def test_going_over_to_the_sender_s_time_is_one_gap_and_ends_the_corrections():
    link = Link(RATE * 1.0001)
    link.run(60, size=400)
    link.arrive(link.samples(400), time_ns=EPOCH_NS + 78_000_000_123)
    first = len(link.stretches) - 1
    link.run(60, size=400)
    assert link.stretches[first][1:4] == (EPOCH_NS + 78_000_000_123, 0, (0, 0))
    assert len(link.marks()) == 2
    assert not any(stretch.correction for stretch in link.stretches[first + 1 :])


def test_a_delay_that_is_made_up_is_no_gap():
    link = Link()
    link.run(3)
    for _ in range(5):
        link.arrive(link.samples(RATE), at=8.0)
    link.run(3)
    assert link.marks() == [(0, 0, 0)]


@pytest.mark.parametrize(
    ("lost", "amplitude"), [(330, 325), (3 * RATE, 325), (3 * RATE, 0), (86_400 * RATE + 7, 325)]
)
def test_a_loss_is_a_gap_of_its_length(lost, amplitude):
    link = Link(amplitude=amplitude)
    link.run(3)
    link.lose(lost)
    link.run(3)
    assert link.marks() == [(0, 0, 0), (3 * RATE, 3 + lost / RATE, lost)]


def test_a_loss_behind_buffered_samples_is_found_where_the_waveform_breaks():
    link = Link()
    link.run(3)
    waiting = link.samples(1234)
    link.lose(8030)
    link.arrive(np.hstack([waiting, link.samples(66)]))
    link.run(3)
    assert link.marks()[1:] == [(13_234, (13_234 + 8030) / RATE, 8030)]


def test_two_losses_close_together_are_two_gaps():
    link = Link()
    link.run(3)
    for lost in (430, 2830):
        link.lose(lost)
        link.run(0.3)
    link.run(3)
    assert [(n, missed) for n, _, missed in link.marks()[1:]] == [(12_000, 430), (13_200, 2830)]


def test_a_sender_that_falls_a_little_behind_with_an_unbroken_waveform_has_no_gap():
    link = Link()
    link.run(3)
    link.run(3, jitter=lambda: 0.3)
    assert len(link.marks()) == 1


@pytest.mark.parametrize("seed", range(8))
def test_a_fast_or_bursty_pipe_has_no_gaps_and_no_rate(seed):
    link, random = Link(), np.random.default_rng(seed)
    for _ in range(200):
        pause = random.choice([0.001, 0.05, 0.8, 3.0])
        link.arrive(link.samples(random.choice([1, 700, 4000, 50_000])), at=link.now + pause)
    assert len(link.marks()) == 1
    assert link.clock.pace.estimate() is None


def test_a_dip_that_starts_with_a_slow_pipe_s_next_burst_is_no_gap():
    link = Link()
    for burst in range(8):
        link.amplitude = 160 if burst == 4 else 325
        link.arrive(link.samples(RATE), at=2.5 * burst)
    assert len(link.marks()) == 1


def test_counted_losses_are_exact_and_a_new_connection_is_always_a_gap():
    link = Link()
    link.run(2)
    link.lose(3)
    link.arrive(link.samples(97), missed=3)
    link.run(2)
    link.arrive(link.samples(100), missed=None)
    link.run(2)
    assert [(n, missed) for n, _, missed in link.marks()[1:]] == [(8000, 3), (16_097, 1)]


@pytest.mark.parametrize(("lost", "gaps"), [(0, 0), (30, 1)])
def test_a_skipped_packet_is_a_gap_only_if_the_waveform_breaks(lost, gaps):
    link = Link()
    link.run(2)
    link.lose(lost)
    link.arrive(link.samples(100), doubtful=True)
    link.run(2)
    assert len(link.marks()) == 1 + gaps


@pytest.mark.parametrize("step_s", [0.2, 3600.0, -3600.0])
def test_a_step_of_the_system_clock_moves_the_time(step_s):
    link = Link()
    link.run(3)
    link.offset_ns += round(step_s * 1e9)
    link.run(1)
    assert link.marks()[1:] == [(3 * RATE, 3 + step_s, 0)]


def test_a_given_start_ignores_the_system_clock():
    link = Link(start_ns=EPOCH_NS - 10**9)
    link.run(3)
    link.offset_ns += 10**10
    link.lose(5 * RATE)
    link.run(3)
    assert link.marks() == [(0, -1, 0)]


@pytest.mark.parametrize("ppm", [-80, 0, 37])
def test_the_clock_error_is_estimated_through_jitter_and_gaps(ppm):
    link, random = Link(RATE * (1 + ppm * 1e-6)), np.random.default_rng(2)
    for _ in range(2):
        link.run(300, size=200, jitter=lambda: random.exponential(0.004))
        link.lose(9999)
    rate, uncertainty = link.clock.pace.estimate()
    assert (rate / RATE - 1) * 1e6 == pytest.approx(ppm, abs=0.5)
    assert abs(rate / link.true_rate - 1) < uncertainty < 1e-5


@pytest.mark.parametrize("true_rate", [RATE * 44.1 / 48, RATE * 48 / 44.1])
def test_a_wrong_rate_is_measured_in_seconds_and_is_no_gap(true_rate):
    link = Link(true_rate)
    link.run(9)
    assert link.clock.pace.estimate()[0] == pytest.approx(true_rate, rel=1e-3)
    assert len(link.marks()) == 1


@pytest.mark.parametrize("ppm", [-100, 100])
def test_a_trusted_sample_clock_never_takes_the_time_further_than_a_second_from_the_system_clock(ppm):
    link, piece = Link(RATE * (1 + ppm * 1e-6), follow=False), np.zeros((1, RATE), np.float32)
    for _ in range(12 * 3600):
        link.taken += RATE
        link.delivered += RATE
        link.arrive(piece)
    # 100 ppm is a second in 10 000 s.
    steps = [(n / RATE, time_s.expected - n / link.true_rate) for n, time_s, _ in link.marks()[1:]]
    assert [t_s for t_s, _ in steps] == pytest.approx([10_000, 20_000, 30_000, 40_000], abs=50)
    assert max(abs(error) for _, error in steps) < 0.005


@pytest.mark.parametrize("residual", [0.0, 0.85, 1.15, np.nan])
def test_samples_are_urgent_from_a_cycle_into_a_disturbance_until_shortly_after_it(residual):
    t = np.arange(2 * RATE) / RATE
    x = 7 + 2**0.5 * np.sin(2 * np.pi * 49.5 * t) * np.where((t >= 1) & (t < 1.2), residual, 1)
    watch = LevelWatch(RATE / 50, 1, 7.0, 0.92, 1.08)
    urgent = np.array([watch.is_urgent(part) for part in np.split(np.array([t, x]), 160, axis=1)])
    ends = np.arange(1, 161) / 80
    assert urgent[(ends >= 1.025) & (ends <= 1.3)].all()
    assert not urgent[((ends > 0.2) & (ends <= 1)) | (ends > 1.4)].any()


@pytest.mark.parametrize("dated", [False, True])
def test_a_sender_that_restarts_without_a_date_is_timed_by_the_system_clock(dated):
    link = Link()
    link.arrive(link.samples(100), time_ns=EPOCH_NS - 500 * 10**9)
    link.run(3)
    assert (link.clock.time_source, link.clock.time_quality) == ("sender", "unknown")
    link.lose(2 * RATE)
    link.arrive(link.samples(100), missed=None)
    if dated:
        link.arrive(link.samples(100), time_ns=EPOCH_NS - 494_950_000_000)
    link.run(3)
    expected = ("sender", "unknown") if dated else ("system", "unlocked")
    assert (link.clock.time_source, link.clock.time_quality) == expected
    assert link.marks() == [(0, -500, 0), (12_100, 5.025 - 500 * dated, 2 * RATE)]
