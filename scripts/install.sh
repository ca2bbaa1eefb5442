# Functions that install what a machine lacks. The scripts that source this file set $root to the checkout.

have() { command -v "$1" >/dev/null 2>&1; }

fail() {
    echo "error: $*" >&2
    exit 1
}

can_install() { have apt-get && { [ "$(id -u)" = 0 ] || { have sudo && sudo true; }; }; }

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# A package that brings no command can only be looked for where there is dpkg.
is_present() {
    if [ -n "$1" ]; then have "$1"; else ! have dpkg || dpkg -s "$2" 2>/dev/null | grep -q 'ok installed'; fi
}

# Each argument is COMMAND:PACKAGE, with Debian's name for the package, or only :PACKAGE.
need_packages() {
    missing=
    for pair in "$@"; do
        is_present "${pair%%:*}" "${pair#*:}" || missing="$missing ${pair#*:}"
    done
    [ -n "$missing" ] || return 0
    can_install || fail "install these with your package manager (the names are Debian's):$missing"
    echo "installing$missing" >&2
    as_root apt-get update -qq >&2
    # shellcheck disable=SC2086 # one word for each package
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $missing >&2
}

need_ice40_tools() { need_packages yosys:yosys nextpnr-ice40:nextpnr-ice40 icepack:fpga-icestorm "$@"; }

need_verilator() { need_packages verilator:verilator g++:g++ make:make "$@"; }

need_python() {
    python3 -c 'import ensurepip' 2>/dev/null || need_packages python3:python3 :python3-venv
}

rust_is_recent() {
    found=$(cargo --version 2>/dev/null | cut -d ' ' -f 2)
    [ -n "$found" ] && [ "$(printf '%s\n' "$1" "$found" | sort -V | head -n 1)" = "$1" ]
}

need_rust() {
    need_packages cc:build-essential
    wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
    rust_is_recent "$wanted" || PATH="${CARGO_HOME:-$HOME/.cargo}/bin:$PATH"
    rust_is_recent "$wanted" && return
    echo "installing Rust $wanted" >&2
    if ! have rustup; then
        need_packages curl:curl :ca-certificates
        installer=$(curl --proto '=https' --tlsv1.2 -sSf https://sh.rustup.rs)
        sh -c "$installer" rustup-init -y --no-modify-path --default-toolchain none >&2
    fi
    rustup toolchain install "$wanted" --profile minimal --component clippy,rustfmt >&2
    export RUSTUP_TOOLCHAIN="$wanted"
}

# Installs a requirements file into the project's own Python environment, and puts that first on PATH.
need_python_packages() {
    need_python
    environment="$root/target/python"
    [ -x "$environment/bin/pip" ] || python3 -m venv "$environment"
    "$environment/bin/pip" install --quiet --disable-pip-version-check --requirement "$1" >&2
    PATH="$environment/bin:$PATH"
}

build_tests() { cargo test --locked --workspace --no-run; }

# After build_tests. YoWASP's tools compile themselves at their first start, which two tests must not both pay for.
need_ecp5_and_gowin_tools() {
    need_python
    "${CARGO_TARGET_DIR:-$root/target}/debug/goi-synth" doctor --install-tools ecp5 gowin >&2
}
