# SPDX-License-Identifier: GPL-3.0-or-later
"""One file for each format. A reader reports what the file says, and guesses nothing about the supply."""
