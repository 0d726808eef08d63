# SPDX-License-Identifier: GPL-3.0-or-later
# Sourced by the launchers, with $root set to the checkout. `ensure GROUP EXTRAS` installs the Debian
# packages in setup/GROUP.apt, then the project's dependencies and EXTRAS into $root/.venv, once.

venv=$root/.venv
python=$venv/bin/python

say() { echo "gr-powerquality: $*" >&2; }
die() { say "$@"; exit 1; }

gnuradio_python() {
    local candidate
    for candidate in ${POWERQUALITY_PYTHON:-} /usr/bin/python3 python3; do
        if "$candidate" -c 'import gnuradio.gr, ensurepip' 2>/dev/null; then
            command -v "$candidate"
            return
        fi
    done
    return 1
}

install_system_packages() {
    local list=$root/setup/$1.apt package missing=() sudo=()
    [[ -f $list ]] && command -v apt-get >/dev/null || return 0
    while read -r package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done <"$list"
    ((${#missing[@]})) || return 0

    say "installing system packages: ${missing[*]}"
    ((EUID == 0)) || sudo=(sudo)
    if ((EUID == 0)) || sudo true 2>/dev/null; then
        # A stale or partly unreachable package list is no reason to give up before trying.
        "${sudo[@]}" apt-get update -qq >&2 || true
        "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -qq -y --no-remove --no-install-recommends "${missing[@]}" >/dev/null && return
    fi
    # pip can supply the rest of the run group when GNU Radio itself is there.
    [[ $1 == run ]] && gnuradio_python >/dev/null && return
    die "could not install them. Run this, then try again:
    sudo sh -c 'apt-get update && apt-get install --no-install-recommends ${missing[*]}'"
}

create_venv() {
    local base site
    base=$(gnuradio_python) || die "no Python here has GNU Radio 3.10 and the venv module. Install both with" \
        "your package manager, or name that Python in POWERQUALITY_PYTHON."
    say "creating $venv on $base"
    "$base" -m venv --clear --system-site-packages "$venv" || die "could not create $venv"
    site=$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    mkdir -p "$site/gnuradio"
    ln -sr "$root/python/powerquality" "$site/gnuradio/powerquality"
    "$python" -c 'import numpy; print(f"numpy=={numpy.__version__}")' >"$venv/constraints.txt"
}

install_python_packages() {
    say "installing Python packages into $venv"
    "$python" - "$root/pyproject.toml" "$@" >"$venv/requirements.txt" <<'PY'
import sys, tomllib
project = tomllib.load(open(sys.argv[1], "rb"))["project"]
extras = [line for extra in sys.argv[2:] for line in project["optional-dependencies"][extra]]
print(*project["dependencies"], *extras, sep="\n")
PY
    "$python" -m pip install --quiet --disable-pip-version-check --no-warn-conflicts \
        -c "$venv/constraints.txt" -r "$venv/requirements.txt" >&2
}

is_current() {
    [[ -x $python && $1 -nt $root/pyproject.toml && $1 -nt $root/setup/$2.apt ]]
}

ensure() {
    local group=$1 stamp=$venv/ready-$1
    shift
    is_current "$stamp" "$group" && return
    [[ -w $root ]] || die "cannot write to $root; copy the checkout to a folder of your own."
    (
        flock 9 2>/dev/null || true
        is_current "$stamp" "$group" && exit
        install_system_packages "$group"
        [[ -x $python && -s $venv/constraints.txt ]] || create_venv
        if ! install_python_packages "$@"; then
            # The run group's extras only add formats and outputs, and each says so when it is missed.
            [[ $group == run ]] && install_python_packages || die "pip failed; check the network and try again."
            say "going on without the optional packages; delete $stamp to try them again"
        fi
        touch "$stamp"
    ) 9<"$root/pyproject.toml" || exit 1
}

ensure run formats mqtt examples
export GRC_BLOCKS_PATH=$root/grc${GRC_BLOCKS_PATH:+:$GRC_BLOCKS_PATH}
