# SPDX-License-Identifier: GPL-3.0-or-later
"""Live samples and results on their way in and out, without GNU Radio.

A ``Feed`` fetches samples from one kind of transport. ``StreamClock`` places them in time and finds the gaps.
"""
