# SPDX-License-Identifier: GPL-3.0-or-later
# Sourced by the launchers, with $root set to the checkout. `ensure GROUP EXTRAS` provides the Debian packages
# of GROUP (see apt.sh), then installs the project's dependencies and EXTRAS into $root/.venv, once.
# Bash ignores `set -e` in anything whose status is tested, so every step here checks its own.

venv=$root/.venv
python=$venv/bin/python
system_python=/usr/bin/python3
oldest_python=3.11
usual_extras=(formats mqtt web examples notebook)

say() { echo "gr-powerquality: $*" >&2; }
die() { say "$@"; exit 1; }

. "$root/setup/apt.sh"

# Read without Python, which may not be installed yet.
user_extras() {
    sed -nE '/^\[project.optional-dependencies\]/,/^\[/s/^([a-z0-9-]+) = .*/\1/p' "$root/pyproject.toml" |
        grep -vxE 'test|benchmark'
}

version_of() { "$1" -c 'import sys; print("%d.%d" % sys.version_info[:2])' 2>/dev/null; }
too_old() { [[ $1 ]] && ! printf '%s\n' "$oldest_python" "$1" | sort -CV; }
is_usable() { "$1" -c 'import gnuradio.gr, ensurepip' 2>/dev/null && ! too_old "$(version_of "$1")"; }

gnuradio_python() {
    local candidate
    for candidate in ${POWERQUALITY_PYTHON:+"$POWERQUALITY_PYTHON"} "$system_python" python3; do
        is_usable "$candidate" && command -v "$candidate" && return
    done
    return 1
}

refuse_if_old() {
    ! too_old "$2" || die "this needs Python $oldest_python or later with GNU Radio 3.10, and $1 is $2." \
        "Use Debian 12, Ubuntu 24.04 or later, or name a newer Python that has GNU Radio in POWERQUALITY_PYTHON."
}

# A distribution's GNU Radio works only with its own Python, so a newer one beside it is no help.
check_python() {
    [[ -z ${POWERQUALITY_PYTHON:-} ]] || refuse_if_old "$POWERQUALITY_PYTHON" "$(version_of "$POWERQUALITY_PYTHON")"
    gnuradio_python >/dev/null || refuse_if_old "this system's Python" "$(version_of "$system_python" ||
        LC_ALL=C apt-cache policy python3 2>/dev/null | sed -nE 's/^ *Candidate: ([0-9]+\.[0-9]+).*/\1/p')"
}

create_venv() {
    local base site
    base=$(gnuradio_python) || die "no Python here is $oldest_python or later and has GNU Radio 3.10 and the venv" \
        "module. Install them with your package manager, or name that Python in POWERQUALITY_PYTHON."
    say "creating $venv on $base"
    "$base" -m venv --clear --system-site-packages "$venv" &&
        site=$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))') &&
        mkdir -p "$site/gnuradio" &&
        ln -sr "$root/python/powerquality" "$site/gnuradio/powerquality" &&
        "$python" -c 'import numpy; print(f"numpy=={numpy.__version__}")' >"$venv/constraints.txt" ||
        die "could not create $venv"
}

install_python_packages() {
    "$python" - "$root/pyproject.toml" "$@" >"$venv/requirements.txt" <<'PY' || return
import sys, tomllib
project = tomllib.load(open(sys.argv[1], "rb"))["project"]
extras = [line for extra in sys.argv[2:] for line in project["optional-dependencies"][extra]]
print(*project["dependencies"], *extras, sep="\n")
PY
    "$python" -m pip install --quiet --disable-pip-version-check --no-warn-conflicts \
        -c "$venv/constraints.txt" -r "$venv/requirements.txt" >&2
}

install_group() {
    local group=$1 base
    shift
    check_python
    # The distribution's Python packages are of no use to a GNU Radio from elsewhere, such as conda's.
    if [[ $group != run ]] || ! base=$(gnuradio_python) || [[ $base -ef $system_python ]]; then
        install_system_packages "$group"
    fi
    [[ -s $venv/constraints.txt ]] && is_usable "$python" || create_venv
    unpack_packages "$group"
    say "installing Python packages into $venv${*:+, with the extras: $*}"
    install_python_packages "$@" || die "pip failed; check the network and try again."
}

# These only add formats and outputs, and each says so when it is missed. A machine that is offline for good
# must not wait or be told at every start, so later tries are brief and silent.
install_usual_extras() {
    shift
    if [[ -e $venv/missed-extras ]]; then
        PIP_RETRIES=0 PIP_TIMEOUT=3 PIP_DEFAULT_TIMEOUT=3 install_python_packages "$@" 2>/dev/null || return
    elif ! install_python_packages "$@"; then
        say "going on without the extras $*; they will be tried again at the next start"
        touch "$venv/missed-extras"
        return 1
    fi
    rm -f "$venv/missed-extras"
}

is_current() {
    local stamp=$venv/ready-$1 file
    [[ -x $python && -f $stamp && $(<"$stamp") == "$*" ]] || return
    for file in "$root/pyproject.toml" "$root/setup/$1".{apt,unpack}; do
        [[ $stamp -nt $file ]] || return
    done
}

# `once STEP GROUP EXTRAS` marks the group as ready only when STEP has succeeded.
once() {
    local step=$1
    shift
    is_current "$@" && return
    (
        flock 9 2>/dev/null || true
        is_current "$@" || { rm -f "$venv/ready-$1" && "$step" "$@" && echo "$*" >"$venv/ready-$1"; }
    ) 9<"$root/pyproject.toml"
}

ensure() {
    [[ $1 == run ]] || ensure run
    is_current "$@" && return
    [[ -w $root ]] || die "cannot write to $root; copy the checkout to a folder of your own."
    once install_group "$@" || exit 1
}

ensure_run() {
    ensure run
    [[ ! -w $root ]] || once install_usual_extras usual "${usual_extras[@]}" || true
}

ensure_tests() { ensure test $(user_extras) test; }

export GRC_BLOCKS_PATH=$root/grc${GRC_BLOCKS_PATH:+:$GRC_BLOCKS_PATH}
