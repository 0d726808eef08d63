# SPDX-License-Identifier: GPL-3.0-or-later
"""The live page's server, which only reads a results folder. See docs/web.md."""
