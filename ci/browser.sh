#!/bin/sh
# The dashboard's tests drive a real Chromium. Install Debian's if there is none and we may.
set -eu
for name in chromium chromium-browser google-chrome; do
    if command -v "$name" >/dev/null; then exit 0; fi
done
if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium >/dev/null
else
    echo "No Chromium is on PATH, so the browser tests will be skipped. To run them, install it:" >&2
    echo "  sudo apt-get install chromium    (on macOS: brew install chromium)" >&2
fi
