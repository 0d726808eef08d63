# SPDX-License-Identifier: GPL-3.0-or-later
"""The thread that does the disk's jobs."""

import queue
import threading

from gnuradio.powerquality.live.disk_jobs import DiskJobs


def test_one_thread_serves_jobs_that_keep_coming_and_ends_at_a_drain():
    jobs, served = DiskJobs("test"), queue.Queue()
    for _ in range(2):
        threads = set()
        for _ in range(5):
            jobs.add(lambda: served.put(threading.current_thread()), 1)
            threads.add(served.get(timeout=10))
        jobs.drain()
        (thread,) = threads
        thread.join(10)
        assert not thread.is_alive()
