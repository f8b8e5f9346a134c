# Sourced by the other scripts: goes to the project's root and provides `need`.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
PATH="$PATH:$HOME/.cargo/bin"
target=${CARGO_TARGET_DIR:-target}

as_root() { if ((EUID == 0)); then "$@"; else sudo "$@"; fi; }

# Installs those of the given Debian packages that are missing.
need() {
    if ! command -v apt-get >/dev/null; then
        echo "This is not Debian; going on in the hope that you have the equivalents of: $*" >&2
        return
    fi
    local package missing=()
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing: ${missing[*]}" >&2
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

has_recent_rust() {
    local wanted found
    wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    found=$(cargo --version 2>/dev/null | cut -d' ' -f2)
    [[ $found && $(printf '%s\n' "$wanted" "$found" | sort -V | head -n1) == "$wanted" ]]
}

need_build_tools() {
    need build-essential ca-certificates pkg-config libclang-dev libasound2-dev libdbus-1-dev libpipewire-0.3-dev
    has_recent_rust && return
    # Debian's usual Rust is too old. Debian 12 has a current one for its browsers, and 13 has rustup.
    if ! command -v rustup >/dev/null; then
        if grep -qs bookworm /etc/os-release; then need cargo-web; else need rustup; fi
    fi
    if ! has_recent_rust && command -v rustup >/dev/null; then
        rustup toolchain install stable
        export RUSTUP_TOOLCHAIN=stable
    fi
    has_recent_rust || { echo "Install a newer Rust with rustup; Cargo.toml names the version." >&2; exit 1; }
}

need_window_tools() { need libgtk-4-dev libadwaita-1-dev; }

# Installing PulseAudio would remove a desktop's PipeWire, so the tests get a copy of their own.
unpack_pulseaudio() {
    local version folder=$target/tmp/pulseaudio
    version=$(dpkg-query -W -f '${Version}' pulseaudio-utils 2>/dev/null) || return 0
    [[ $(cat "$folder/version" 2>/dev/null) == "$version" ]] && return
    rm -rf "$folder" && mkdir -p "$folder"
    download() { (cd "$folder" && apt-get download -qq -o APT::Sandbox::User="$(id -un)" "pulseaudio=$version"); }
    download 2>/dev/null || { as_root apt-get update -qq && download; }
    dpkg-deb --extract "$folder"/pulseaudio_*.deb "$folder"
    ln -sr "$(dirname "$(find "$folder" -name 'libpulsecore*' -print -quit)")" "$folder/libraries"
    ln -sr "$(dirname "$(find "$folder" -name module-null-sink.so -print -quit)")" "$folder/modules"
    echo "$version" >"$folder/version"
}

need_test_tools() {
    need pipewire pipewire-bin pipewire-pulse wireplumber pulseaudio-utils dbus-daemon dbus-bin systemd \
        libmysofa1 libxml2-utils ffmpeg netcdf-bin tmux libltdl7 liborc-0.4-0 libsoxr0 libspeexdsp1 libtdb1 libwrap0 \
        xvfb xdotool x11-utils at-spi2-core python3-pyatspi adwaita-icon-theme fonts-cantarell sound-theme-freedesktop
    unpack_pulseaudio
}
