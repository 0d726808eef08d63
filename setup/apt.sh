# SPDX-License-Identifier: GPL-3.0-or-later
# The Debian side of ensure.sh. GROUP.apt lists packages to install, where "a | b" is content with either.
# GROUP.unpack lists packages that would bring a service or displace another, and so are only unpacked in the venv.

has_apt() { command -v apt-get >/dev/null; }
listed() { [[ ! -f $root/setup/$1 ]] || sed -E '/^\s*(#|$)/d; s/\|/ /g' "$root/setup/$1"; }

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

can_be_root() { as_root true 2>/dev/null; }

# A stale or partly unreachable package list is no reason to give up before trying.
update_lists() { as_root apt-get update -qq >&2 || true; }

any_installed() { dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>/dev/null | grep -qx installed; }

install_system_packages() {
    local choices missing=() options=(--no-remove --no-install-recommends)
    has_apt || return 0
    while read -ra choices; do
        any_installed "${choices[@]}" || missing+=("${choices[0]}")
    done < <(listed "$1.apt")
    ((${#missing[@]})) || return 0

    say "installing system packages: ${missing[*]}"
    if can_be_root; then
        update_lists
        check_python # only now may apt know which Python it would bring
        # Ubuntu's needrestart would restart the services that use an updated library.
        as_root env DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 \
            apt-get install -qq -y "${options[@]}" "${missing[@]}" >/dev/null && return
    fi
    # pip can supply the rest of the run group when GNU Radio itself is there.
    [[ $1 == run ]] && gnuradio_python >/dev/null && return
    die "could not install them. Run this, then try again:
    sudo sh -c 'apt-get update && apt-get install ${options[*]} ${missing[*]}'"
}

# Into the current folder: the packages, and whatever they need that the system lacks.
download() {
    local plan
    plan=$(LC_ALL=C apt-get install --simulate --reinstall --no-install-recommends "$@") || return
    # apt's own user could not write here.
    apt-get download -qq -o APT::Sandbox::User=root \
        $(sed -nE 's/^Inst (\S+) (\[\S+\] )?\((\S+) .*/\1=\3/p' <<<"$plan") >&2
}

# Only these programs see the unpacked libraries.
write_wrapper() {
    cat >"bin/${1##*/}" <<SH && chmod +x "bin/${1##*/}"
#!/bin/sh
tree=\${0%/*}/../tree
LD_LIBRARY_PATH="$2\${LD_LIBRARY_PATH:+:\$LD_LIBRARY_PATH}" exec "\$tree/$1" "\$@"
SH
}

unpack_here() {
    local file package program libraries
    download "$@" 2>/dev/null || { can_be_root && update_lists; download "$@"; } || return
    for file in *.deb; do
        dpkg-deb --extract "$file" tree || return
    done
    libraries=$(cd tree && find . -name 'lib*.so*' -printf '$tree/%h\n' | sort -u | paste -sd:)
    for package; do
        for program in $(dpkg-deb --fsys-tarfile "$package"_*.deb | tar -t | grep -E '^\./(usr/)?s?bin/.'); do
            write_wrapper "$program" "${libraries:-\$tree}" || return
        done
    done
    rm ./*.deb
}

# No maintainer script runs and dpkg learns nothing. The programs appear in $venv/unpacked/GROUP/bin.
unpack_packages() {
    local packages folder=$venv/unpacked/$1
    packages=$(listed "$1.unpack" | xargs)
    has_apt && [[ $packages ]] || return 0
    [[ $(cat "$folder/packages" 2>/dev/null) != "$packages" ]] || return 0
    say "unpacking into $folder: $packages"
    rm -rf "$folder" && mkdir -p "$folder/bin" && (cd "$folder" && unpack_here $packages) ||
        die "could not unpack them. Check the network, run sudo apt-get update, and try again."
    echo "$packages" >"$folder/packages"
}
