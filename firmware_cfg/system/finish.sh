#!/bin/sh
# The part of an installation that needs the board's own Python. It does nothing when all is done.
# It works on the root that it lies in: ROOT/var/lib/branchline-setup/finish.sh.
set -eu
umask 022
here=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd -P)
root=${here%/var/lib/branchline-setup}
[ "$root" != "$here" ] || { echo "error: run install.sh, which puts this script in its place" >&2; exit 2; }
target=$root/opt/branchline
python=${PYTHON:-/usr/bin/python3}
export HOME="${HOME:-/root}" # a service has none, and pip asks for it
. "$here/settings"

# Raspberry Pi OS keeps the radio blocked until it is told the country.
if [ -z "$root" ] && [ -n "$COUNTRY" ] && [ "$(cat "$here/country.done" 2>/dev/null)" != "$COUNTRY" ] &&
    command -v raspi-config >/dev/null; then
    if raspi-config nonint do_wifi_country "$COUNTRY"; then
        echo "$COUNTRY" >"$here/country.done"
    else
        echo "warning: could not set the Wi-Fi country; set it with raspi-config" >&2
    fi
fi

found=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
[ "$(cat "$target/software.done" 2>/dev/null)" != "$SOFTWARE $found" ] || exit 0
if [ -n "$WHEELS_PYTHON" ] && [ "$found" != "$WHEELS_PYTHON" ]; then
    echo "error: the wheels are for Python $WHEELS_PYTHON and this system has $found;" \
        "put python = \"$found\" in the site file and provision again" >&2
    exit 2
fi

rm -f "$target/software.done"
set -- "$here"/wheels/branchline-*.whl
wanted=$1$EXTRAS
# Everything is installed afresh, since a power cut may have left a package half written.
if [ -n "$WHEELS_PYTHON" ]; then
    # pip runs from its own wheel, so the system needs no python3-venv.
    "$python" -m venv --without-pip $VENV_OPTIONS "$target"
    set -- "$here"/wheels/pip-*.whl
    PIP_CONFIG_FILE=/dev/null "$target/bin/python" -I "$1/pip" --isolated install --quiet --no-cache-dir \
        --disable-pip-version-check --force-reinstall --no-index --find-links "$here/wheels" "$wanted"
else
    "$python" -m venv $VENV_OPTIONS "$target"
    "$target/bin/python" -I -m pip install --quiet --no-cache-dir --disable-pip-version-check --force-reinstall \
        "$wanted" || {
        echo "error: cannot fetch the libraries; connect the board to the internet, or provision with --wheels" >&2
        exit 1
    }
fi
sync -f "$target"
echo "$SOFTWARE $found" >"$target/software.done"
echo "Branchline is installed in $target"
