# SPDX-License-Identifier: GPL-3.0-or-later
"""What the live sources share.

A ``Feed`` fetches samples from one kind of transport. ``StreamClock`` places them in time and finds the gaps.
``LiveSource`` runs both in a thread of its own, and is the base of the blocks.
"""
