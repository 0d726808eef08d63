# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that say who may see the live page."""

import click

from ._options import options

access_options = options(
    click.option(
        "--web-password-file",
        metavar="FILE",
        help="The page's password or token. Default: that in POWERQUALITY_WEB_PASSWORD.",
    ),
    click.option(
        "--web-no-password", is_flag=True, help="Let everyone who can reach the named host see the page."
    ),
    click.option("--web-names", metavar="NAME,...", help="Further host names by which the page is reached."),
)
