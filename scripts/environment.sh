# Sourced by the other scripts. `install EXTRAS` makes .venv and installs the project into it,
# again only when pyproject.toml has changed.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
bin=$root/.venv/bin

install() {
    local python=${PYTHON:-python3} stamp=$root/.venv/installed-${1:-base}.toml
    if ! "$bin/python" -m pip --version >/dev/null 2>&1; then
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
            echo "pedfd-jax needs Python 3.11 or later. Name one with PYTHON=..." >&2
            exit 2
        }
        "$python" -m venv --clear "$root/.venv"
    fi
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing pedfd-jax into .venv ..." >&2
        "$bin/python" -m pip install --quiet --editable "$root${1:+[$1]}" >&2
        cp "$root/pyproject.toml" "$stamp"
    fi
    # pip compiles every package but an editable one. Where Python may not keep bytecode, each
    # command would otherwise compile all the sources again.
    "$bin/python" -m compileall -q "$root/pedfd_jax"
}
