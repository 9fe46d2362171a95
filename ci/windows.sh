#!/bin/sh
# Runs ci/tour.py on a Windows build of Python, under Wine. `make windows` runs this with uv on PATH.
set -eu
home="$PWD/build/windows"
python="$home/python"
export WINEPREFIX="$home/wine" WINEDEBUG=-all
# Do without Mono and Gecko, and use the C library that comes with Python, since Wine's lacks parts.
export WINEDLLOVERRIDES="mscoree,mshtml=;ucrtbase=n,b"

for program in wine x86_64-w64-mingw32-ld micromamba; do
    if ! command -v "$program" >/dev/null; then
        echo "$program is not on PATH. This needs micromamba, and on Debian:" >&2
        echo "  sudo apt-get install wine wine64 binutils-mingw-w64-x86-64" >&2
        exit 1
    fi
done

if [ ! -e "$home/ready" ]; then
    rm -rf "$home"
    mkdir -p "$home"
    # Before Python 3.13, Dask waits for the coarse clock of Windows, and under Wine it waits forever.
    micromamba create --yes --quiet --prefix "$python" --platform win-64 -c conda-forge python=3.13
    # Python asks WMI for the system's version, which Wine cannot answer. Without it, it asks otherwise.
    rm "$python/DLLs/_wmi.pyd"
    # Libraries that are written in Rust need this one, which Wine 8 lacks.
    printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$home/random.def"
    x86_64-w64-mingw32-ld --shared --entry 0 -o "$python/bcryptprimitives.dll" "$home/random.def"
    wine winecfg -v win10
    touch "$home/ready"
fi

uv pip install --quiet --target "$python/Lib/site-packages" --python-platform windows \
    --python-version 3.13 --reinstall-package tfmseries -c ci/pins.txt ".[all]"
unset PYTHONPATH PYTHONDONTWRITEBYTECODE
# Wine gives Python no usable streams unless they are pipes, and a pipe would hide the exit code.
{ true | wine "$python/python.exe" ci/tour.py "$@" 2>&1 && echo 0 >"$home/code" || echo 1 >"$home/code"; } | cat
exit "$(cat "$home/code")"
