#!/usr/bin/env bash
# Reproduce arXiv:2507.14076; see ./reproduce.sh --help. The first use builds .venv from requirements.txt.
# Runs on bash 3.2, and never changes directory, so a relative --out is the caller's.
set -eu

script=$0
while [ -L "$script" ]; do
    link=$(readlink "$script")
    case $link in /*) script=$link ;; *) script=$(dirname "$script")/$link ;; esac
done
root=$(CDPATH='' cd -- "$(dirname "$script")" && pwd)
venv=$root/.venv

# The copy of the pins is made last, so a half-built or outdated environment has none that matches.
ready() {
    cmp -s "$root/requirements.txt" "$venv/installed.txt" &&
        "$venv/bin/python" -I -c 'import importlib.util as u; assert u.find_spec("jax")' 2>/dev/null
}

find_python() {
    for candidate in "$@"; do
        if "$candidate" -I -c 'import sys, ensurepip; assert (3, 11) <= sys.version_info < (3, 15)' 2>/dev/null; then
            python=$candidate
            return
        fi
    done
    echo "error: needs Python 3.11 to 3.14, for which the pinned jaxlib has wheels," >&2
    echo "with its venv module (python3-venv on Debian); tried: $*." >&2
    echo "Install one, or name it: PYTHON=/path/to/python $0" >&2
    exit 2
}

if ! ready; then
    if [ -n "${PYTHON:-}" ]; then
        find_python "$PYTHON"
    else
        find_python python3.13 python3.12 python3.11 python3.14 python3 python
    fi
    "$python" -I -c '
import platform, sys
library, version = platform.libc_ver()
sys.exit(library == "glibc" and [int(n) for n in version.split(".")[:2]] < [2, 28])' || {
        echo "error: the pinned wheels need glibc 2.28 or newer, as in Debian 10, Ubuntu 20.04 or RHEL 8." >&2
        exit 2
    }
    if ! touch "$root/.venv.lock" 2>/dev/null; then
        echo "error: cannot write to $root, where .venv goes. Copy the checkout to a folder of yours." >&2
        exit 2
    fi
    # One set-up at a time. macOS has no flock command; the kernel frees this lock however we end.
    exec 9>>"$root/.venv.lock"
    "$python" -I -c 'import fcntl; fcntl.flock(9, fcntl.LOCK_EX)'
    if ! ready; then
        echo "Setting up $venv from requirements.txt (once, a minute or two)" >&2
        rm -rf "$venv"
        # Python compiles the few modules that we import as it goes, unless it may not keep the result.
        bytecode=--no-compile
        [ -z "${PYTHONDONTWRITEBYTECODE:-}" ] || bytecode=--compile
        if ! { "$python" -I -m venv "$venv" &&
            "$venv/bin/python" -I -m pip install --quiet --disable-pip-version-check "$bytecode" \
                --no-deps --prefer-binary -r "$root/requirements.txt"; } >&2; then
            echo "error: the set-up failed for the reason above. Run the same command to try again." >&2
            exit 1
        fi
        cp "$root/requirements.txt" "$venv/installed.txt"
    fi
    exec 9>&-
fi

export PYTHONPATH="$root${PYTHONPATH:+:$PYTHONPATH}"
exec "$venv/bin/python" -P -m figures "$@"
